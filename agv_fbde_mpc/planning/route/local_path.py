"""A local path: path points a few centimetres apart that the robot can drive through, one leg after another.

A leg is a run of points in one gear, and ends in a stop. Turning on the spot is a gear too. Distances and speeds along
a leg are in metres, or in radians if it turns on the spot.
"""

import math

import numpy as np
from numba import float64
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.plane import cos_sin, norm, wrap
from agv_fbde_mpc.jit import Record, entry, inlined, layout
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, static_clearance
from agv_fbde_mpc.world.zones import Zones, planned_limits

FORWARD, REVERSE, LEFT, RIGHT = 1, -1, 2, -2
PIVOT_STEP = 0.05  # radians between the points of a turn on the spot
HALF_TURN_BIAS = 1e-5  # radians; a half turn goes to the left, however its angles were rounded
LIMIT_SHARE = 0.9  # of each limit that the reference uses; the rest is for feedback
MOVING_SHARE = 0.1  # of vx_max, above which the robot counts as moving
CURVATURE_WINDOW = 3  # each way, over which curvature is measured
RATE_WINDOW = 7  # and its change. To spread a step in curvature so far costs only millimetres

PATH_POINT = layout(
    ("x",),
    ("y",),
    ("yaw",),
    ("gear", int),
    ("smoothed_index", int),  # of the smoothed path's point that this one is, or stands in for
    ("to_go",),  # metres of route
    ("lateral_offset",),  # metres from the smoothed path, on a detour
    # From `compute_geometry`:
    ("last", bool),  # of its leg
    ("along",),  # metres into the leg, or radians on the spot
    ("cos",),
    ("sin",),
    ("curvature",),
    ("curvature_rate",),  # the change of curvature in a metre
    # From each tick's look ahead:
    ("zone_speed",),
    ("max_detour",),
    ("safety_margin",),
    ("comfort_margin",),
    ("hidden_walker_speed",),
    ("clearance",),
    ("field_speed",),  # at which no protective field is tripped; 0 until it is tried
    ("speed",),  # slow enough for what lies ahead
    ("site_speed",),  # the same for zones and protective fields alone, which allow no excess
    ("steady_speed",),  # and worth speeding up to
)


def new_points(xy: np.ndarray, yaws: ArrayLike, gear: ArrayLike, to_go: ArrayLike) -> np.ndarray:
    points = np.zeros(len(xy), PATH_POINT)
    points["x"], points["y"] = xy.T
    points["yaw"], points["gear"], points["to_go"] = yaws, gear, to_go
    return points


def pivot_points(position: ArrayLike, yaw: float, to_yaw: float, to_go: float) -> np.ndarray:
    turn = math.remainder(to_yaw - yaw - HALF_TURN_BIAS, math.tau) + HALF_TURN_BIAS
    yaws = np.linspace(yaw, yaw + turn, math.ceil(abs(turn) / PIVOT_STEP) + 1)
    return new_points(np.broadcast_to(position, (len(yaws), 2)), yaws, LEFT if turn > 0 else RIGHT, to_go)


def offset_by(points: np.ndarray, offset: complex) -> np.ndarray:
    """Move points from the axle's centre to a place on the body that lies so far ahead and to the left of it."""
    if offset:
        shifts = offset * np.exp(1j * points["yaw"])
        points["x"], points["y"] = points["x"] + shifts.real, points["y"] + shifts.imag
    return points


def positions(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points["x"], points["y"]])


@inlined
def is_pivot(point: Record) -> bool:
    return abs(point.gear) == LEFT


@inlined
def has_point_before(path: np.ndarray, i: int) -> bool:
    """In the same leg."""
    return i > 0 and not path[i - 1].last


@inlined
def ahead_of(point: Record, x: float, y: float, yaw: float) -> float:
    """How far a pose is past a point, along its leg."""
    if is_pivot(point):
        return wrap(yaw - point.yaw) * (point.gear // LEFT)
    return ((x - point.x) * point.cos + (y - point.y) * point.sin) * point.gear


@entry(PATH_POINT)
def compute_geometry(path: np.ndarray) -> None:
    """Find the legs, and the distance, direction and curvature along each."""
    first = 0
    for i in range(len(path)):
        point, before = path[i], path[max(i - 1, 0)]
        point.yaw = before.yaw + wrap(point.yaw - before.yaw)
        point.cos, point.sin = cos_sin(point.yaw)
        step = abs(point.yaw - before.yaw) if is_pivot(point) else norm(point.x - before.x, point.y - before.y)
        point.along = 0.0 if i == first else before.along + max(step, 1e-9)
        point.last = i == len(path) - 1 or path[i + 1].gear != point.gear
        if point.last:
            _measure_curvature(path[first : i + 1])
            first = i + 1


@inlined
def _measure_curvature(leg: np.ndarray) -> None:
    for i in range(len(leg)):
        before, after = leg[max(i - CURVATURE_WINDOW, 0)], leg[min(i + CURVATURE_WINDOW, len(leg) - 1)]
        leg[i].curvature = (after.yaw - before.yaw) / (after.along - before.along + 1e-9)
    for i in range(len(leg)):
        near, least, most = leg[max(i - RATE_WINDOW, 0) : i + RATE_WINDOW + 1], math.inf, -math.inf
        for point in near:
            least, most = min(least, point.curvature), max(most, point.curvature)
        leg[i].curvature_rate = (most - least) / (near[-1].along - near[0].along + 1e-9)


@inlined
def note_limits(robot: Record, zones: Zones, point: Record) -> None:
    limits = planned_limits(robot, zones, point.x, point.y, point.yaw)
    point.zone_speed, point.max_detour = limits.speed, limits.max_detour
    point.safety_margin, point.comfort_margin = limits.safety_margin, limits.comfort_margin
    point.hidden_walker_speed = limits.hidden_walker_speed


@entry(ROBOT, Zones, PATH_POINT)
def measure_limits(robots: np.ndarray, zones: Zones, points: np.ndarray) -> None:
    for point in points:
        note_limits(robots[0], zones, point)


@entry(ROBOT, ITEM, PATH_POINT, float64)
def measure_clearance(robots: np.ndarray, scene: np.ndarray, points: np.ndarray, enough: float) -> None:
    for point in points:
        point.clearance = static_clearance(robots[0], scene, point.x, point.y, point.yaw, enough + 1e-6)
