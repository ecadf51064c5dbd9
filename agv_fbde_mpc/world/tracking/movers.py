"""What moves, listed or tracked: capsules that are taken to keep their velocity."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import distance_to_point, may_be_within, segment_gap

SLOWEST = 0.12  # m/s; what is slower is driven round like something fixed
STANDING_TIME, STANDING_SPREAD = 3.5, 1.5  # seconds for which a mover that has stopped is expected to go on
SAME_CIRCLE = 0.25  # metres within which a listed circle is the one of the last list

MOVING, STANDING, PHANTOM = range(3)  # the kinds. The last two are only among the world's `people`
MOVER = layout(
    ("time",),  # at which it is at x, y
    ("x",),
    ("y",),
    ("dx",),
    ("dy",),
    ("radius",),
    ("vx",),
    ("vy",),
    ("is_tracked_body", bool),  # neither listed nor legs
    ("kind", np.int8),
    ("heading_x",),  # the way that it last went
    ("heading_y",),
    ("moved_at",),  # -inf if it counts as fixed
)
X, Y, CIRCLE_RADIUS, VX, VY = range(5)  # of a listed circle


@inlined
def place_at(mover: Record, time: float) -> tuple[float, float]:
    return mover.x + (time - mover.time) * mover.vx, mover.y + (time - mover.time) * mover.vy


@inlined
def has_settled(mover: Record, now: float) -> bool:
    """Whether it has stood for so long that it counts as fixed.

    The time depends on its heading, so that of two robots which wait for each other, one goes first.
    """
    return (
        now - mover.moved_at > STANDING_TIME + STANDING_SPREAD * math.atan2(mover.heading_y, mover.heading_x) / math.pi
    )


@kernel
def mover_clearance(
    body: Record, movers: np.ndarray, x: float, y: float, yaw: float, enough: float, time: float
) -> float:
    """The gap between the body and the nearest mover at a time of the controller's clock, or `enough` if less."""
    cos, sin = cos_sin(yaw)
    least = enough
    for mover in movers:
        at_x, at_y = place_at(mover, time)
        at_x, at_y = in_body_frame(at_x - x, at_y - y, cos, sin)
        if mover.dx != 0.0 or mover.dy != 0.0:
            dx, dy = in_body_frame(mover.dx, mover.dy, cos, sin)
            least = min(least, segment_gap(body, at_x, at_y, dx, dy) - mover.radius)
        elif may_be_within(body, at_x, at_y, least + mover.radius):
            least = min(least, distance_to_point(body, at_x, at_y) - mover.radius)
    return least


@entry(float64[:, ::1], MOVER, float64, float64, MOVER, np.dtype(bool))
def sort_listed(
    circles: np.ndarray, before: np.ndarray, listed_at: float, now: float, movers: np.ndarray, is_fixed: np.ndarray
) -> int:
    """Write the movers among listed circles, and return their number. One that only creeps counts as fixed too."""
    count = 0
    for i in range(len(circles)):
        circle, mover = circles[i], movers[count]
        mover.time, mover.x, mover.y, mover.radius = listed_at, circle[X], circle[Y], circle[CIRCLE_RADIUS]
        mover.vx, mover.vy, speed = circle[VX], circle[VY], norm(circle[VX], circle[VY])
        mover.dx = mover.dy = mover.heading_x = mover.heading_y = 0.0
        mover.is_tracked_body = False
        mover.moved_at, mover.kind = -math.inf, MOVING
        if speed >= SLOWEST:
            mover.moved_at, mover.heading_x, mover.heading_y = now, mover.vx / speed, mover.vy / speed
        else:
            _recognise(mover, before)
        is_fixed[i] = has_settled(mover, now)
        if is_fixed[i]:
            mover.moved_at = -math.inf
        count += speed > 0.0 or not is_fixed[i]
    return count


@inlined
def _recognise(mover: Record, before: np.ndarray) -> None:
    """Listed circles have no ids, so each is matched by its position with one of the last list."""
    for old in before:
        x, y = place_at(old, mover.time)
        if old.moved_at > mover.moved_at and norm(x - mover.x, y - mover.y) < SAME_CIRCLE:
            mover.moved_at, mover.heading_x, mover.heading_y = old.moved_at, old.heading_x, old.heading_y
