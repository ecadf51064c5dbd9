"""Keeping to one side of the course. Robots that all keep to the same side need no luck to get past each other."""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.road import BEHIND, station
from agv_fbde_mpc.world.scene import clearance

# Cosines to the road of those who are met. Who crosses counts only as a track, whose velocity lags: two robots that
# see each other's swerves late both try to pass behind the other, again and again.
ONCOMING, CROSSING = -0.5, 0.3
ABREAST = 1.0  # metres behind the robot up to which they still count
WRONG_SIDE = 1.3  # metres of delay for each metre
OTHER_LANE, SWERVE = 0.4, 1.2  # metres beyond which it is no worse, for a listed mover and for a track

# Robots that come from all sides keep further out, so that they circle and tie no knot.
LANE_FOR_EACH, FEW, WIDEST_LANE = 0.2, 3.0, 1.2  # metres for each beyond so many, and at most

# In an aisle, the first of a queue hides the rest, and one robot on the middle line jams both queues.
OWN_LANE, OUT_OF_LANE = 0.5, 3.3  # metres from the course, and metres of delay for each one short of that
AISLE_LENGTH, AISLE_SIDE, AISLE_SLACK = 2.0, 1.2, 0.6  # metres: a body so far to either side is so near to something


class Keeping(NamedTuple):
    weight: float  # 0 while nobody is met
    lane: float  # metres to the side of `keep_to` from which nothing is owed
    limit: float  # and to the other


@kernel
def keeping_among(robot: Record, motion: Record, road: Record, scene: np.ndarray, movers: np.ndarray) -> Keeping:
    limit = _limit_among(road, movers)
    if not limit:
        return Keeping(0.0, 0.0, 0.0)
    if _is_aisle(robot, motion, road, scene):
        return Keeping(OUT_OF_LANE, OWN_LANE, SWERVE)
    return Keeping(WRONG_SIDE, clip(LANE_FOR_EACH * (_out_of_stream(movers) - FEW), 0.0, WIDEST_LANE), limit)


@inlined
def wrong_side(robot: Record, keeping: Keeping, aside: float) -> float:
    return keeping.weight * clip(robot.side * aside + keeping.lane, 0.0, keeping.limit + keeping.lane)


@inlined
def _limit_among(road: Record, movers: np.ndarray) -> float:
    cos, sin = road.gear * road.cos[BEHIND], road.gear * road.sin[BEHIND]
    limit = 0.0
    for mover in movers:
        if mover.x * cos + mover.y * sin > -ABREAST:
            along, is_track = mover.heading_x * cos + mover.heading_y * sin, mover.doubt > 0.0
            limit = max(limit, SWERVE * (is_track and along < CROSSING), OTHER_LANE * (along < ONCOMING))
    return limit


@inlined
def _out_of_stream(movers: np.ndarray) -> float:
    """0 if all go one way or the opposite, and their number if they go every way. Squaring makes opposites alike."""
    count, stream = 0.0, 0j
    for mover in movers:
        axis = complex(mover.heading_x, mover.heading_y) ** 2
        count, stream = count + abs(axis), stream + axis
    return count - abs(stream)


@inlined
def _is_aisle(robot: Record, motion: Record, road: Record, scene: np.ndarray) -> bool:
    """A door is too short for one."""
    for along in (-AISLE_LENGTH / 2, AISLE_LENGTH / 2):
        i = station(road, along)
        for left in (-AISLE_SIDE, AISLE_SIDE):
            x, y = motion.start[X] + road.x[i] - left * road.sin[i], motion.start[Y] + road.y[i] + left * road.cos[i]
            if clearance(robot, scene, x, y, road.yaw[i], AISLE_SLACK) >= AISLE_SLACK:
                return False
    return True
