"""Where the sensors have shown free space.

Each scan gives a polygon about its sensor, stored as a range for each sector. A sensor keeps the polygon of its newest
scan, and a few from along the way.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import bearing, compose, cos_sin, in_body_frame, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle.motion import as_pose, set_pose
from agv_fbde_mpc.world.sensing.scan import beam_index

POLYGONS_PER_SENSOR = 9
SECTORS = 360
POLYGON_SPACING, POLYGON_TURN = 0.25, 0.6  # metres and radians between the polygons that are kept
FREE_SPACE_LIFETIME = 10.0  # seconds for which ground that was seen free still counts as free
SEEN_MARGIN = 0.1  # metres round the body that count as seen: no mount is perfect
OUT_OF_VIEW = -1.0
_SECTOR_ANGLES = np.array([wrap(sector * math.tau / SECTORS) for sector in range(SECTORS)])

FREE_SPACE = layout(
    ("is_fresh", bool),  # younger than FREE_SPACE_LIFETIME
    ("time",),
    ("origin", 3),  # the sensor's place and the yaw of sector 0, in the odometry's frame
    ("x",),  # the same in the path's
    ("y",),
    ("cos",),
    ("sin",),
    ("range_min",),
    ("reach", np.float32, SECTORS),  # the free range in each sector, or OUT_OF_VIEW
    ("frontiers", int),  # of the newest polygon; see occlusion.py
    ("frontier", np.complex64, SECTORS, 3),  # in its own frame: two ends, and the way from them to the edge
)


def new_free_space() -> np.ndarray:
    free_space = np.zeros(POLYGONS_PER_SENSOR, FREE_SPACE)
    free_space["time"] = -math.inf
    return free_space


@kernel
def update_free_space(scan: Record, beams: np.ndarray, free_space: np.ndarray) -> None:
    """`free_space` holds one sensor's polygons, and the first is its newest."""
    _fill(scan, beams, free_space[0])
    oldest = newest = 1
    for i in range(1, len(free_space)):
        free_space[i].is_fresh = scan.time - free_space[i].time < FREE_SPACE_LIFETIME
        oldest = i if free_space[i].time < free_space[oldest].time else oldest
        newest = i if free_space[i].time > free_space[newest].time else newest
    last = free_space[newest]
    has_moved = norm(scan.x - last.origin[X], scan.y - last.origin[Y]) > max(POLYGON_SPACING, scan.range_min / 4)
    if has_moved or abs(wrap(scan.yaw - last.origin[YAW])) > POLYGON_TURN or last.time == -math.inf:
        free_space[oldest] = free_space[0]


@kernel
def place_free_space(free_space: np.ndarray, frame: Pose) -> None:
    """`frame` is where the odometry's lies in the path's."""
    for polygon in free_space:
        polygon.x, polygon.y, yaw = compose(frame, as_pose(polygon.origin))
        polygon.cos, polygon.sin = cos_sin(yaw)


@kernel
def _fill(scan: Record, beams: np.ndarray, polygon: Record) -> None:
    polygon.is_fresh, polygon.time, polygon.range_min = True, scan.time, scan.range_min
    set_pose(polygon.origin, (scan.x, scan.y, scan.yaw))
    n, half = len(beams), 0.5 * math.tau / SECTORS / scan.step
    for sector in range(SECTORS):
        index = beam_index(scan, _SECTOR_ANGLES[sector])
        reach = math.inf if index >= 0.0 else OUT_OF_VIEW
        for i in range(max(int(index - half), 0), min(int(index + half) + 2, n) if index >= 0.0 else 0):
            reach = min(reach, beams[i].open)
        polygon.reach[sector] = reach


@inlined
def reach_towards(polygon: Record, x: float, y: float) -> tuple[float, float]:
    """The polygon's reach in a point's direction, and the point's distance."""
    ahead, left = in_body_frame(x - polygon.x, y - polygon.y, polygon.cos, polygon.sin)
    sector = int(bearing(ahead, left) * (SECTORS / math.tau) + SECTORS + 0.5) % SECTORS
    return polygon.reach[sector], norm(ahead, left)


@inlined
def is_free(free_space: np.ndarray, x: float, y: float) -> bool:
    for i in range(len(free_space)):
        if free_space[i].is_fresh:
            reach, distance = reach_towards(free_space[i], x, y)
            if free_space[i].range_min <= distance <= reach:
                return True
    return False


@entry(FREE_SPACE, np.dtype(complex), float64, np.dtype(bool))
def note_seen_through(free_space: np.ndarray, places: np.ndarray, beyond: float, is_seen_through: np.ndarray) -> None:
    """Mark the places that a sensor's newest scan sees through, by more than `beyond` metres."""
    for polygon in free_space[::POLYGONS_PER_SENSOR]:
        for i in range(len(places) if polygon.is_fresh else 0):
            reach, distance = reach_towards(polygon, places[i].real, places[i].imag)
            is_seen_through[i] |= polygon.range_min <= distance < reach - beyond


@kernel
def is_watched(free_space: np.ndarray, x: float, y: float) -> bool:
    """Whether a sensor looks towards a point now, or has seen it to be free."""
    for i in range(len(free_space)):
        if free_space[i].time > -math.inf:
            reach, distance = reach_towards(free_space[i], x, y)
            if distance <= reach or (i % POLYGONS_PER_SENSOR == 0 and reach != OUT_OF_VIEW):
                return True
    return not len(free_space)
