"""Keeping to one side of the course. Robots that all keep to the same side need no luck to get past each other."""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.road import BEHIND, station
from agv_fbde_mpc.world.scene import clearance

# Cosines to the road of those who are met. Who crosses counts only as a tracked body, which may be a robot: two that
# see each other's swerves late both try to pass behind the other, again and again.
ONCOMING, CROSSING = -0.5, 0.3
ABREAST = 1.0  # metres behind the robot up to which they still count
WRONG_SIDE = 1.3  # metres of delay for each metre
OTHER_LANE, SWERVE = 0.4, 1.2  # metres beyond which it is no worse, for anybody and for a tracked body

# Robots that come from all sides keep further out, so that they circle and tie no knot.
LANE_FOR_EACH, FEW, WIDEST_LANE = 0.2, 3.0, 1.2  # metres for each beyond so many, and at most

# In an aisle, the first of a queue hides the rest from a lidar, and one robot on the middle line jams both queues.
OWN_LANE, OUT_OF_LANE = 0.5, 3.3  # metres from the course, and metres of delay for each one short of that
AISLE_LENGTH, AISLE_SIDE, AISLE_SLACK = 2.0, 1.2, 0.6  # metres: a body so far to either side is so near to something


class Keeping(NamedTuple):
    weight: float  # 0 while nobody is met
    lane: float  # metres to the side of `keep_to` from which nothing is owed
    limit: float  # and to the other


@kernel
def keeping_among(robot: Record, motion: Record, road: Record, scene: np.ndarray, movers: np.ndarray) -> Keeping:
    meets_anybody, meets_body = _who_is_met(road, movers)
    if not (meets_anybody or meets_body):
        return Keeping(0.0, 0.0, 0.0)
    if meets_body and _is_aisle(robot, motion, road, scene):
        return Keeping(OUT_OF_LANE, OWN_LANE, SWERVE)
    lane = clip(LANE_FOR_EACH * (_out_of_stream(movers) - FEW), 0.0, WIDEST_LANE)
    return Keeping(WRONG_SIDE, lane, SWERVE if meets_body else OTHER_LANE)


@inlined
def wrong_side(robot: Record, keeping: Keeping, aside: float) -> float:
    return keeping.weight * clip(robot.side * aside + keeping.lane, 0.0, keeping.limit + keeping.lane)


@inlined
def _who_is_met(road: Record, movers: np.ndarray) -> tuple[bool, bool]:
    """Whether anybody comes the other way, and whether a tracked body comes or crosses."""
    cos, sin = road.gear * road.cos[BEHIND], road.gear * road.sin[BEHIND]
    anybody = body = False
    for mover in movers:
        if mover.x * cos + mover.y * sin > -ABREAST:
            along = mover.heading_x * cos + mover.heading_y * sin
            anybody |= along < ONCOMING
            body |= mover.is_tracked_body and along < CROSSING
    return anybody, body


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
