"""Distances and rays in the plane. Shares no code with the controller, whose work it judges.

An obstacle is a row `x1, y1, x2, y2, r`: a circle, whose two ends coincide, or a segment, whose r is 0.
"""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.jit import entry, kernel

VECTOR, TABLE = float64[::1], float64[:, ::1]


@kernel
def point_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy = bx - ax, by - ay
    squared_length = dx * dx + dy * dy
    along = min(max(((x - ax) * dx + (y - ay) * dy) / squared_length, 0.0), 1.0) if squared_length > 0 else 0.0
    return math.sqrt((x - ax - along * dx) ** 2 + (y - ay - along * dy) ** 2)


@kernel
def _between_segments(a: np.ndarray, b: np.ndarray) -> float:
    """Their distance; where they cross, minus the shortest shift that parts them."""
    nearest = min(
        point_to_segment(a[0], a[1], b[0], b[1], b[2], b[3]),
        point_to_segment(a[2], a[3], b[0], b[1], b[2], b[3]),
        point_to_segment(b[0], b[1], a[0], a[1], a[2], a[3]),
        point_to_segment(b[2], b[3], a[0], a[1], a[2], a[3]),
    )
    cross = _side(a, b[0], b[1]) * _side(a, b[2], b[3]) < 0 and _side(b, a[0], a[1]) * _side(b, a[2], a[3]) < 0
    return -nearest if cross else nearest


@kernel
def _side(segment: np.ndarray, x: float, y: float) -> float:
    return (segment[2] - segment[0]) * (y - segment[1]) - (segment[3] - segment[1]) * (x - segment[0])


@kernel
def _depth_inside(edges: np.ndarray, x: float, y: float) -> float:
    """How far a point lies inside the polygon with these edges; 0 outside."""
    inside = False
    for edge in edges:
        if (edge[1] > y) != (edge[3] > y) and (_side(edge, x, y) > 0) == (edge[3] > edge[1]):
            inside = not inside
    if not inside:
        return 0.0
    depth = math.inf
    for edge in edges:
        depth = min(depth, point_to_segment(x, y, edge[0], edge[1], edge[2], edge[3]))
    return depth


@kernel
def _place_body(edges: np.ndarray, corners: np.ndarray, pose: np.ndarray, previous: np.ndarray) -> None:
    """A disc becomes the stroke of its centre since `previous`, so that not even a point slips through a wall."""
    if len(corners) == 0:
        edges[0, 0], edges[0, 1], edges[0, 2], edges[0, 3] = previous[0], previous[1], pose[0], pose[1]
    c, s = math.cos(pose[2]), math.sin(pose[2])
    for i in range(len(corners)):
        edges[i, 0] = edges[i - 1, 2] = pose[0] + c * corners[i, 0] - s * corners[i, 1]
        edges[i, 1] = edges[i - 1, 3] = pose[1] + s * corners[i, 0] + c * corners[i, 1]


@entry(TABLE, TABLE, float64, TABLE, int64[:, ::1], allocates=True)
def least_clearance(
    poses: np.ndarray, corners: np.ndarray, radius: float, obstacles: np.ndarray, polygons: np.ndarray
) -> float:
    """The least gap between the body at successive `poses` and the obstacles; negative where they overlap.

    The body is the polygon `corners`, or a disc if there are none. A row of `polygons` is a range of `obstacles`.
    """
    reach = 0.0
    for corner in corners:
        reach = max(reach, math.hypot(corner[0], corner[1]))
    travel = 0.0
    for pose in poses:
        travel = max(travel, math.hypot(pose[0] - poses[0, 0], pose[1] - poses[0, 1]))
    from_start = np.empty(len(obstacles))
    least = math.inf
    for j, o in enumerate(obstacles):
        from_start[j] = point_to_segment(poses[0, 0], poses[0, 1], o[0], o[1], o[2], o[3]) - o[4]
        least = min(least, from_start[j] + reach)  # an upper bound, which spares most obstacles the exact test

    body = np.empty((max(len(corners), 1), 4))
    for k in range(len(poses)):
        _place_body(body, corners, poses[k], poses[max(k - 1, 0)])
        for j, o in enumerate(obstacles):
            if from_start[j] - reach - travel > max(least, 0.0):
                continue
            for edge in body:
                least = min(least, _between_segments(edge, o) - o[4])
            depth = _depth_inside(body, o[0], o[1]) if len(corners) else 0.0
            if depth > 0:
                least = min(least, -depth - o[4])
    for first, end in polygons:
        depth = _depth_inside(obstacles[first:end], body[0, 2], body[0, 3])
        if depth > 0:
            least = min(least, -depth)
    return least - radius


@entry(VECTOR, float64, float64, TABLE, TABLE, allocates=True)
def cast_rays(
    sensor: np.ndarray, first: float, step: float, directions: np.ndarray, obstacles: np.ndarray
) -> np.ndarray:
    """The range along each beam, at the angles `first + i * step` whose cosines and sines are `directions`."""
    ranges = np.full(len(directions), np.inf)
    c, s = math.cos(sensor[2]), math.sin(sensor[2])
    for o in obstacles:
        dx1, dy1, dx2, dy2, r = o[0] - sensor[0], o[1] - sensor[1], o[2] - sensor[0], o[3] - sensor[1], o[4]
        ax, ay, bx, by = c * dx1 + s * dy1, c * dy1 - s * dx1, c * dx2 + s * dy2, c * dy2 - s * dx2
        distance, cross = math.hypot(ax, ay), ax * by - ay * bx
        if r > 0 and distance <= r:
            ranges[:] = 0.0
            break
        if r == 0 and cross == 0:
            continue
        subtended = math.atan2(cross, ax * bx + ay * by)
        middle = math.atan2(ay, ax) + subtended / 2 - first
        half = (math.asin(r / distance) if r > 0 else abs(subtended) / 2) + 1e-12  # no beam slips between two edges
        for turn in range(-1, 2):
            low, high = middle + turn * math.tau - half, middle + turn * math.tau + half
            for i in range(max(math.ceil(low / step), 0), min(math.floor(high / step) + 1, len(ranges))):
                ux, uy = directions[i, 0], directions[i, 1]
                if r > 0:
                    hit = ax * ux + ay * uy - math.sqrt(max(r * r - (ax * uy - ay * ux) ** 2, 0.0))
                else:
                    slant = ux * (by - ay) - uy * (bx - ax)
                    hit = cross / slant if slant * cross > 0 else math.inf
                ranges[i] = min(ranges[i], hit)
    return ranges
