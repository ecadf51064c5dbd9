"""The zones near the robot, and the limits that hold for its body at a pose."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.geometry.pose import Pose, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.parameters.zones import SETTINGS, Zone
from agv_fbde_mpc.vehicle.body import segment_gap, segment_may_be_within
from agv_fbde_mpc.vehicle.robot import ROBOT

ZONE_SPARE, ZONE_SHARE = 0.07, 0.99  # metres round a zone, and the share of its speed, that plans go by

ZONE = layout(
    ("low", 2),  # the box round it
    ("high", 2),
    ("first", int),  # its corners
    ("end", int),
    *((name,) for name in SETTINGS),  # NaN where it sets none
    ("contact", bool),
)


class Zones(NamedTuple):
    table: Annotated[np.ndarray, ZONE]
    corners: Annotated[np.ndarray, float64[:, ::1]]

    def near(self, place: complex, reach: float) -> "Zones":
        (low_x, low_y), (high_x, high_y) = self.table["low"].T, self.table["high"].T
        is_near = (low_x < place.real + reach) & (high_x > place.real - reach)
        is_near &= (low_y < place.imag + reach) & (high_y > place.imag - reach)
        return Zones(self.table[is_near], self.corners)

    def are_outside(self, points: np.ndarray) -> np.ndarray:
        are_outside = np.ones(len(points), bool)
        _note_inside(_POINT_BODY, self, points, are_outside)
        return are_outside

    def most_lenient(self, robot: np.ndarray) -> np.ndarray:
        """The robot with the least margins and the widest detour that hold anywhere."""
        robot, table = robot.copy(), self.table
        margins = table["safety_margin"] + robot["margin_for_error"]
        robot["safety_margin"] = np.fmin.reduce(margins, initial=robot["safety_margin"].item())
        robot["max_detour"] = np.fmax.reduce(table["max_detour"], initial=robot["max_detour"].item())
        return robot

    def robot_at(self, robot: np.ndarray, pose: Pose) -> np.ndarray:
        """The robot with the margins that hold at a pose."""
        robot = robot.copy()
        _set_margins(robot, self, pose)
        return robot


_POINT_BODY = np.zeros(1, ROBOT)
_POINT_BODY["corners"] = _POINT_BODY["is_own_box"] = 1
NO_ZONES = Zones(np.zeros(0, ZONE), np.zeros((0, 2)))


class Limits(NamedTuple):
    speed: float  # of the body's fastest point
    max_detour: float
    safety_margin: float
    comfort_margin: float
    hidden_walker_speed: float


def new_zones(given: Sequence[Zone], rectangles: np.ndarray, speeds: np.ndarray) -> Zones:
    """The `rectangles` of a speed mask, as four corners each, follow the zones that were `given`."""
    counts = np.array([len(zone.polygon) for zone in given] + [4] * len(rectangles), int)
    if not len(counts):
        return NO_ZONES
    table, corners = np.zeros(len(counts), ZONE), np.vstack([*(z.polygon for z in given), rectangles.reshape(-1, 2)])
    table["end"] = counts.cumsum()
    table["first"] = table["end"] - counts
    table["low"], table["high"] = (extreme.reduceat(corners, table["first"]) for extreme in (np.minimum, np.maximum))
    for name in SETTINGS:
        table[name][: len(given)] = [getattr(zone, name) for zone in given]
        table[name][len(given) :] = speeds if name == "speed" else math.nan
    table["contact"][: len(given)] = [zone.contact for zone in given]
    return Zones(table, corners)


@inlined
def limits_at(robot: Record, zones: Zones, x: float, y: float, yaw: float, spare: float) -> Limits:
    """A zone holds while the body is within `spare` of it. It overrides the parameters, and the strictest zone wins."""
    speed = detour = margin = comfort = walker = math.nan
    for zone in zones.table:
        if is_near(robot, zone, x, y, spare) and touches(robot, zone, zones.corners, x, y, yaw, spare):
            speed, detour = np.fmin(speed, zone.speed), np.fmin(detour, zone.max_detour)
            margin, comfort = np.fmax(margin, zone.safety_margin), np.fmax(comfort, zone.comfort_margin)
            walker = np.fmax(walker, zone.hidden_walker_speed)
    return Limits(
        math.inf if math.isnan(speed) else speed,
        robot.max_detour if math.isnan(detour) else detour,
        robot.safety_margin if math.isnan(margin) else margin + robot.margin_for_error,
        robot.comfort_margin if math.isnan(comfort) else comfort,
        robot.hidden_walker_speed if math.isnan(walker) else walker,
    )


@inlined
def planned_limits(robot: Record, zones: Zones, x: float, y: float, yaw: float) -> Limits:
    """Plans take a zone to be a little larger and slower than it is, since the robot does not keep to them exactly."""
    limits = limits_at(robot, zones, x, y, yaw, ZONE_SPARE + robot.margin_for_error)
    return Limits(ZONE_SHARE * limits.speed, *limits[1:])


@inlined
def is_near(robot: Record, zone: Record, x: float, y: float, spare: float) -> bool:
    reach = robot.circumscribed_radius + robot.radius + spare
    return (zone.low[X] - reach <= x <= zone.high[X] + reach) and (zone.low[Y] - reach <= y <= zone.high[Y] + reach)


@kernel
def touches(robot: Record, zone: Record, corners: np.ndarray, x: float, y: float, yaw: float, spare: float) -> bool:
    """Either an edge comes within `spare` of the body, or all the body is on one side, and one corner tells which."""
    (cos, sin), is_inside = cos_sin(yaw), False
    before_x, before_y = in_body_frame(corners[zone.end - 1, X] - x, corners[zone.end - 1, Y] - y, cos, sin)
    for i in range(zone.first, zone.end):
        at_x, at_y = in_body_frame(corners[i, X] - x, corners[i, Y] - y, cos, sin)
        edge = at_x, at_y, before_x - at_x, before_y - at_y
        if segment_may_be_within(robot, *edge, spare) and segment_gap(robot, *edge) <= spare:
            return True
        corner_x, corner_y = robot.corner[0, X], robot.corner[0, Y]
        if (at_y > corner_y) != (before_y > corner_y):
            is_inside ^= at_x + (corner_y - at_y) * (before_x - at_x) / (before_y - at_y) > corner_x
        before_x, before_y = at_x, at_y
    return is_inside


@entry(ROBOT, Zones, (float64,) * 3)
def _set_margins(robots: np.ndarray, zones: Zones, pose: Pose) -> None:
    limits = planned_limits(robots[0], zones, *pose)
    robots[0].safety_margin, robots[0].comfort_margin = limits.safety_margin, limits.comfort_margin


@entry(ROBOT, Zones, float64[:, ::1], np.dtype(bool))
def _note_inside(bodies: np.ndarray, zones: Zones, points: np.ndarray, are_outside: np.ndarray) -> None:
    for zone in zones.table:
        for i in range(len(points)):
            x, y = points[i, X], points[i, Y]
            if is_near(bodies[0], zone, x, y, 0.0) and touches(bodies[0], zone, zones.corners, x, y, 0.0, 0.0):
                are_outside[i] = False
