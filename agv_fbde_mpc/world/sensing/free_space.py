"""Where the sensors have shown free space: each one's newest sweep, and a few from along the way."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import bearing, cos_sin, in_body_frame, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import NORMAL_X, NORMAL_Y, is_on_body
from agv_fbde_mpc.world.sensing.scan import place_of

VIEWS_PER_SENSOR = 9
SECTORS = 360
SPACING, SPACING_ANGLE = 0.25, 0.6  # metres and radians from one view that is kept to the next
LIFETIME = 10.0  # seconds for which ground that was free is taken to be
SLIVER = 0.1  # metres round the body that count as seen: no mount is perfect
STRIDE = 0.1  # metres between the poses that are worth testing
GLANCING = 0.05  # of its speed; a part of the outline that moves outwards more slowly only slides
OUT_OF_VIEW = -1.0

FREE_SPACE = layout(
    ("is_fresh", bool),
    ("time",),
    ("x",),
    ("y",),
    ("yaw",),  # of sector 0
    ("cos",),
    ("sin",),
    ("range_min",),
    ("reach", np.float32, SECTORS),  # of the free space
)


def new_views() -> np.ndarray:
    views = np.zeros(VIEWS_PER_SENSOR, FREE_SPACE)
    views["time"] = -math.inf
    return views


@kernel
def add_view(sweeps: np.ndarray, beams: np.ndarray, views: np.ndarray) -> None:
    """`views` are one sensor's, and the first is its newest."""
    sweep = sweeps[0]
    _fill(sweep, beams, views[0])
    oldest = newest = 1
    for i in range(1, len(views)):
        views[i].is_fresh = sweep.time - views[i].time < LIFETIME
        oldest = i if views[i].time < views[oldest].time else oldest
        newest = i if views[i].time > views[newest].time else newest
    last = views[newest]
    has_moved = norm(sweep.x - last.x, sweep.y - last.y) > max(SPACING, sweep.range_min / 4)
    if has_moved or abs(wrap(sweep.yaw - last.yaw)) > SPACING_ANGLE or last.time == -math.inf:
        views[oldest] = views[0]


@kernel
def _fill(sweep: Record, beams: np.ndarray, view: Record) -> None:
    view.is_fresh, view.time, view.range_min = True, sweep.time, sweep.range_min
    view.x, view.y, view.yaw, view.cos, view.sin = sweep.x, sweep.y, sweep.yaw, sweep.cos, sweep.sin
    n, half = len(beams), 0.5 * math.tau / SECTORS / abs(sweep.step)
    for sector in range(SECTORS):
        place = place_of(sweep, n, wrap(sector * math.tau / SECTORS))
        reach = math.inf if place >= 0.0 else OUT_OF_VIEW
        for i in range(max(int(place - half), 0), min(int(place + half) + 2, n) if place >= 0.0 else 0):
            reach = min(reach, beams[i].open)
        view.reach[sector] = reach


@inlined
def _reach_towards(view: Record, x: float, y: float) -> tuple[float, float]:
    """The view's reach in a point's direction, and the point's distance."""
    ahead, left = in_body_frame(x - view.x, y - view.y, view.cos, view.sin)
    sector = int(bearing(ahead, left) * (SECTORS / math.tau) + SECTORS + 0.5) % SECTORS
    return view.reach[sector], norm(ahead, left)


@inlined
def is_free(views: np.ndarray, x: float, y: float) -> bool:
    for i in range(len(views)):
        if views[i].is_fresh:
            reach, distance = _reach_towards(views[i], x, y)
            if views[i].range_min <= distance <= reach:
                return True
    return False


@entry(FREE_SPACE, np.dtype(complex), float64, np.dtype(bool))
def note_seen_through(views: np.ndarray, places: np.ndarray, beyond: float, marks: np.ndarray) -> None:
    """Mark the places that a sensor's newest sweep passes by more than `beyond`."""
    for view in views[::VIEWS_PER_SENSOR]:
        for i in range(len(places) if view.is_fresh else 0):
            reach, distance = _reach_towards(view, places[i].real, places[i].imag)
            marks[i] |= view.range_min <= distance < reach - beyond


@kernel
def is_watched(views: np.ndarray, x: float, y: float) -> bool:
    """Whether a sensor looks towards a point now, or has seen it to be free."""
    for i in range(len(views)):
        if views[i].time > -math.inf:
            reach, distance = _reach_towards(views[i], x, y)
            if distance <= reach or (i % VIEWS_PER_SENSOR == 0 and reach != OUT_OF_VIEW):
                return True
    return not len(views)


@kernel
def enters_unseen(
    robot: Record, views: np.ndarray, here: np.ndarray, x: float, y: float, yaw: float, v: float, omega: float
) -> bool:
    """Whether the body, moving so at a pose, takes ground that nothing shows to be free. The robot is `here`."""
    cos, sin = cos_sin(yaw)
    for i in range(robot.rim_points):
        rim = robot.rim[i]
        ahead, left = v - omega * rim[Y], omega * rim[X]
        if ahead * rim[NORMAL_X] + left * rim[NORMAL_Y] <= GLANCING * (abs(ahead) + abs(left)) + 1e-9:
            continue
        off_x, off_y = in_body_frame(rim[X], rim[Y], cos, -sin)
        if not is_free(views, x + off_x, y + off_y):
            here_cos, here_sin = cos_sin(here[YAW])
            ahead, left = in_body_frame(x + off_x - here[X], y + off_y - here[Y], here_cos, here_sin)
            if not is_on_body(robot, ahead, left, SLIVER):
                return True
    return False
