"""Everybody who may step into the robot's way, in one table: movers, bystanders at rest, and phantoms.

A phantom stands for somebody whom no sensor would see. Only the newest scans count against one.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.vehicle.body import MAX_RIM, NORMAL_X, NORMAL_Y, RIM, box_gap
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, POLYGONS_PER_SENSOR, reach_towards
from agv_fbde_mpc.world.sensing.occlusion import END, HALF, START, TO_EDGE
from agv_fbde_mpc.world.strike import caution_range
from agv_fbde_mpc.world.tracking.bystanders import BYSTANDER
from agv_fbde_mpc.world.tracking.movers import MOVER, PHANTOM, STANDING
from agv_fbde_mpc.world.zones import ZONE, Zones

SPACING = 0.15  # metres between phantoms, and for each metre from the sensor
FORESIGHT = 1.5  # seconds of driving for which phantoms are placed ahead of need
NO_BLIND_RIM = np.zeros((0, len(RIM)))


class People:
    def __init__(self) -> None:
        self._table, self._blind_rim = np.zeros(256, MOVER), np.zeros((MAX_RIM, len(RIM)))

    def gather(
        self, state: RobotState, zones: Zones, free_space: np.ndarray, movers: np.ndarray, bystanders: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The people, and the blind part of the body's rim. The next call reuses both arrays."""
        if not len(free_space):
            return movers, NO_BLIND_RIM
        while True:
            count, blind = _gather(state, zones.table, free_space, movers, bystanders, self._table, self._blind_rim)
            if count < len(self._table):
                return self._table[:count], self._blind_rim[:blind]
            self._table = np.zeros(2 * count, MOVER)


@entry(RobotState, ZONE, FREE_SPACE, MOVER, BYSTANDER, MOVER, float64[:, ::1], each_tick=True)
def _gather(
    state: RobotState,
    zones: np.ndarray,
    free_space: np.ndarray,
    movers: np.ndarray,
    bystanders: np.ndarray,
    people: np.ndarray,
    blind_rim: np.ndarray,
) -> tuple[int, int]:
    """Returns the number of each. What does not fit overwrites the last row."""
    robot, motion, newest = state.robot[0], state.motion[0], free_space[::POLYGONS_PER_SENSOR]
    last, count, walker_speed = len(people) - 1, 0, robot.hidden_walker_speed
    for mover in movers:
        people[min(count, last)], count = mover, count + 1
    for one in bystanders:
        _set_at_rest(robot, people[min(count, last)], one.seen_at, one.x, one.y, STANDING)
        count += 1
    for zone in zones:
        walker_speed = np.fmax(walker_speed, zone.hidden_walker_speed)
    if not walker_speed:
        return count, 0
    reach = caution_range(robot, robot.cruise_speed, walker_speed) + FORESIGHT * robot.cruise_speed
    for sensor in range(len(newest)):
        polygon = newest[sensor]
        origin, turn = complex(polygon.x, polygon.y), complex(polygon.cos, polygon.sin)
        for line in polygon.frontier[: polygon.frontiers if polygon.is_fresh else 0]:
            length, along = abs(line[END] - line[START]) + 1e-6, 0.0
            while along < length:
                place = line[START] + (line[END] - line[START]) * (along / length)
                along, place = along + SPACING * max(abs(place), 1.0), origin + turn * place
                if _is_near(robot, motion, place, reach) and _is_hidden(newest, sensor, place, turn * line[TO_EDGE]):
                    _set_at_rest(robot, people[min(count, last)], polygon.time, place.real, place.imag, PHANTOM)
                    count += 1
    return count, _find_blind_rim(robot, motion, newest, blind_rim)


@inlined
def _set_at_rest(robot: Record, person: Record, time: float, x: float, y: float, kind: int) -> None:
    person.time, person.x, person.y, person.radius, person.kind = time, x, y, robot.person_radius, kind
    person.dx = person.dy = person.vx = person.vy = person.heading_x = person.heading_y = 0.0
    person.moved_at, person.is_tracked_body = -math.inf, False


@inlined
def _is_near(robot: Record, motion: Record, place: complex, reach: float) -> bool:
    """But not on the body."""
    ahead, left = in_body_frame(place.real - motion.pose[X], place.imag - motion.pose[Y], *cos_sin(motion.pose[YAW]))
    return norm(ahead, left) < reach and box_gap(robot, ahead, left) > 0.5 * HALF


@kernel
def _is_hidden(newest: np.ndarray, sensor: int, place: complex, to_edge: complex) -> bool:
    """From the other sensors. Where they see the shadow's edge, the place itself may lie in a wall."""
    for other in range(len(newest)):
        for point in (place, place + 0.75 * to_edge):
            seen, distance = reach_towards(newest[other], point.real, point.imag)
            if other != sensor and newest[other].is_fresh and distance < seen:
                return False
    return True


@kernel
def _find_blind_rim(robot: Record, motion: Record, newest: np.ndarray, blind_rim: np.ndarray) -> int:
    """The points of the outline beside which somebody could stand with no sensor looking their way."""
    (cos, sin), count = cos_sin(motion.pose[YAW]), 0
    for rim in robot.rim[: robot.rim_points]:
        is_blind = True
        for aside in (0.0, -HALF, HALF):
            ahead, left = in_body_frame(1.5 * HALF, aside, rim[NORMAL_X], -rim[NORMAL_Y])
            x, y = in_body_frame(rim[X] + ahead, rim[Y] + left, cos, -sin)
            is_blind = is_blind and not _is_in_view(newest, motion.pose[X] + x, motion.pose[Y] + y)
        for i in range(len(rim) if is_blind else 0):
            blind_rim[count, i] = rim[i]
        count += is_blind
    return count


@inlined
def _is_in_view(newest: np.ndarray, x: float, y: float) -> bool:
    is_in_view = False
    for polygon in newest:
        is_in_view = is_in_view or (polygon.is_fresh and reach_towards(polygon, x, y)[0] > 0.0)
    return is_in_view
