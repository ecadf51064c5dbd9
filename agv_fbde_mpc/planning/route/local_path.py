"""A course: poses a few centimetres apart that the robot can drive through, one leg after another.

A leg is a run of rows in one gear, and ends in a stop. Turning on the spot is a gear too.
"""

import math

import numpy as np
from numba import float64
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.plane import cos_sin, norm, wrap
from agv_fbde_mpc.jit import Record, entry, inlined, layout
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, static_clearance

FORWARD, REVERSE, LEFT, RIGHT = 1, -1, 2, -2
PIVOT_STEP = 0.05  # radians between the rows of a turn on the spot
TIE = 1e-5  # radians; a half turn goes to the left, however its angles were rounded
SHARE = 0.9  # of each limit that the reference uses; the rest is for feedback
BEND_ROWS = 3  # each way, over which curvature is measured

PATH_POINT = layout(
    ("x",),
    ("y",),
    ("yaw",),
    ("gear", int),
    ("mark", int),  # the number of the lane's row that this one is, or stands in for
    ("to_go",),  # metres of route
    ("promised",),  # the clearance that a detour was planned with
    ("off_lane",),  # metres, on a detour
    # From `shape_course`:
    ("last", bool),  # of its leg
    ("along",),  # metres into the leg, or radians on the spot
    ("cos",),
    ("sin",),
    ("curvature",),
    ("twist",),  # the change of curvature in a metre
    # From each tick's look ahead:
    ("clearance",),
    ("rate",),  # slow enough for what lies ahead
)


def new_rows(points: np.ndarray, yaws: ArrayLike, gear: ArrayLike, to_go: ArrayLike) -> np.ndarray:
    rows = np.zeros(len(points), PATH_POINT)
    rows["x"], rows["y"], rows["yaw"], rows["gear"], rows["to_go"] = points[:, 0], points[:, 1], yaws, gear, to_go
    return rows


def pivot_rows(position: ArrayLike, yaw: float, to_yaw: float, to_go: float) -> np.ndarray:
    turn = math.remainder(to_yaw - yaw - TIE, math.tau) + TIE
    yaws = np.linspace(yaw, yaw + turn, math.ceil(abs(turn) / PIVOT_STEP) + 1)
    return new_rows(np.broadcast_to(position, (len(yaws), 2)), yaws, LEFT if turn > 0 else RIGHT, to_go)


def offset_by(rows: np.ndarray, offset: complex) -> np.ndarray:
    """Move rows from the axle's centre to a point that lies so far ahead and to the left of it."""
    if offset:
        shifts = offset * np.exp(1j * rows["yaw"])
        rows["x"], rows["y"] = rows["x"] + shifts.real, rows["y"] + shifts.imag
    return rows


def positions(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows["x"], rows["y"]])


@inlined
def is_pivot(row: Record) -> bool:
    return abs(row.gear) == LEFT


@inlined
def has_row_before(course: np.ndarray, i: int) -> bool:
    """In the same leg."""
    return i > 0 and not course[i - 1].last


@inlined
def ahead_of(row: Record, x: float, y: float, yaw: float) -> float:
    """How far a pose is past a row, in the leg's own unit."""
    if is_pivot(row):
        return wrap(yaw - row.yaw) * (row.gear // LEFT)
    return ((x - row.x) * row.cos + (y - row.y) * row.sin) * row.gear


@entry(PATH_POINT)
def shape_course(course: np.ndarray) -> None:
    """Work out the legs and their bends."""
    first = 0
    for i in range(len(course)):
        row, before = course[i], course[max(i - 1, 0)]
        row.yaw = before.yaw + wrap(row.yaw - before.yaw)
        row.cos, row.sin = cos_sin(row.yaw)
        step = abs(row.yaw - before.yaw) if is_pivot(row) else norm(row.x - before.x, row.y - before.y)
        row.along = 0.0 if i == first else before.along + max(step, 1e-9)
        row.last = i == len(course) - 1 or course[i + 1].gear != row.gear
        if row.last:
            _measure_bends(course[first : i + 1])
            first = i + 1


@inlined
def _measure_bends(leg: np.ndarray) -> None:
    for i in range(len(leg)):
        before, after = leg[max(i - BEND_ROWS, 0)], leg[min(i + BEND_ROWS, len(leg) - 1)]
        leg[i].curvature = (after.yaw - before.yaw) / (after.along - before.along + 1e-9)
    for i in range(len(leg)):
        before, after = leg[max(i - BEND_ROWS, 0)], leg[min(i + BEND_ROWS, len(leg) - 1)]
        leg[i].twist = abs(after.curvature - before.curvature) / (after.along - before.along + 1e-9)


@inlined
def top_rate(robot: Record, row: Record, doubt: float) -> float:
    """Of `along`, as the robot's limits allow. Bends are slower by the `doubt` about how well it turns."""
    yaw_rate = robot.wz_max if row.curvature >= 0.0 else -robot.wz_min
    if is_pivot(row):
        return SHARE * min(yaw_rate, robot.wheel_speed / (robot.half_track + 1e-9))
    bend = abs(row.curvature) + 1e-9
    possible = min(SHARE * yaw_rate / bend, robot.wheel_speed / (1 + bend * robot.half_track))
    smooth = math.sqrt(min(robot.centripetal_acceleration_max / bend, robot.turning / (row.twist + 1e-9)))
    cruise = robot.cruise_speed if row.gear == FORWARD else min(robot.cruise_speed, -robot.vx_min)
    return min(cruise, possible, max(min(smooth, possible) / (1 + min(doubt, 1.0)), robot.vx_min))


@entry(ROBOT, ITEM, PATH_POINT, float64)
def measure_clearance(robots: np.ndarray, scene: np.ndarray, rows: np.ndarray, enough: float) -> None:
    for row in rows:
        row.clearance = static_clearance(robots[0], scene, row.x, row.y, row.yaw, enough + 1e-6)
