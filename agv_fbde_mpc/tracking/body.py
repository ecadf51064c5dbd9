"""The robot's body, a convex polygon or a disc, and its distance to things in its own frame."""

import math

import numpy as np

from agv_fbde_mpc.compiled import Record, inlined, kernel
from agv_fbde_mpc.tracking.kinematics import clip, norm
from agv_fbde_mpc.tracking.parameters import MAX_CORNERS

# A disc is one corner with a radius. Corners run anticlockwise, and each has the edge that leaves it.
CORNER = ("x", "y", "edge_x", "edge_y", "edge_length")
BODY_FIELDS = (
    ("corners", int),
    ("corner", MAX_CORNERS, len(CORNER)),
    ("radius",),
    ("box", 4),  # centre and half sides of the rectangle round the corners
    ("swing",),  # how far a turn of one radian moves any corner
    ("inner_radius",),  # of the largest disc about the axle that the body contains
)


def describe_body(body: Record, footprint: np.ndarray, radius: float) -> None:
    """Fill a record's BODY_FIELDS."""
    corners = _convex_hull(footprint) if len(footprint) else np.zeros((1, 2))
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.hypot(*edges.T)
    edges /= np.maximum(lengths, 1e-12)[:, None]
    low, high = corners.min(axis=0), corners.max(axis=0)
    body["corners"] = len(corners)
    body["corner"][: len(corners)] = np.column_stack([corners, edges, lengths])
    body["radius"] = 0.0 if len(footprint) else radius
    body["box"] = [*(high + low) / 2, *(high - low) / 2]
    body["swing"] = np.hypot(*corners.T).max()
    body["inner_radius"] = body["radius"] + (corners[:, 0] * edges[:, 1] - corners[:, 1] * edges[:, 0]).min()


def _convex_hull(points: np.ndarray) -> np.ndarray:
    """Andrew's monotone chain."""
    ordered = sorted({complex(*point) for point in points}, key=lambda point: (point.real, point.imag))
    hull: list[complex] = []
    for side in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for point in side:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-1])).imag <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return np.array([[point.real, point.imag] for point in hull])


@inlined
def _beyond_box(body: Record, x: float, y: float) -> tuple[float, float]:
    return max(abs(x - body.box[0]) - body.box[2], 0.0), max(abs(y - body.box[1]) - body.box[3], 0.0)


@inlined
def box_gap(body: Record, x: float, y: float) -> float:
    """Where it is positive, a lower bound on a point's gap."""
    beyond_x, beyond_y = _beyond_box(body, x, y)
    return norm(beyond_x, beyond_y) - body.radius


@inlined
def may_be_within(body: Record, x: float, y: float, gap: float) -> bool:
    """A quick test on the bounding box. False means that the point is farther than `gap` from the body."""
    beyond_x, beyond_y = _beyond_box(body, x, y)
    reach = max(gap + body.radius, 0.0)
    return beyond_x * beyond_x + beyond_y * beyond_y <= reach * reach


@kernel
def point_gap(body: Record, x: float, y: float) -> tuple[float, float, float, float]:
    """The signed distance, the direction in which it grows, and the curvature of its contour."""
    if body.corners > 1:
        height, best = -math.inf, 0
        for i in range(body.corners):
            above = (x - body.corner[i, 0]) * body.corner[i, 3] - (y - body.corner[i, 1]) * body.corner[i, 2]
            if above > height:
                height, best = above, i
        edge = body.corner[best]
        x, y = x - edge[0], y - edge[1]
        along = x * edge[2] + y * edge[3]
        if height <= 0.0 or 0.0 <= along <= edge[4]:
            return height, edge[3], -edge[2], 0.0
        if along > 0.0:
            x, y = x - edge[4] * edge[2], y - edge[4] * edge[3]
    distance = norm(x, y)
    if distance == 0.0:
        return -body.radius, 1.0, 0.0, 0.0
    inverse = 1 / distance
    return distance - body.radius, x * inverse, y * inverse, inverse


@inlined
def nearest_on_segment(x: float, y: float, dx: float, dy: float, to_x: float, to_y: float) -> tuple[float, float]:
    """The point of the segment from (x, y) along (dx, dy) that is nearest to (to_x, to_y)."""
    share = clip(((to_x - x) * dx + (to_y - y) * dy) / (dx * dx + dy * dy + 1e-30), 0.0, 1.0)
    return x + share * dx, y + share * dy


@kernel
def segment_gap(body: Record, x: float, y: float, dx: float, dy: float) -> float:
    """The distance to the segment from (x, y) along (dx, dy). Negative where they cross."""
    gap = min(point_gap(body, x, y)[0], point_gap(body, x + dx, y + dy)[0])
    left = right = apart = False
    for i in range(body.corners):
        corner = body.corner[i]
        near_x, near_y = nearest_on_segment(x, y, dx, dy, corner[0], corner[1])
        gap = min(gap, norm(near_x - corner[0], near_y - corner[1]) - body.radius)
        side = (corner[1] - y) * dx - (corner[0] - x) * dy
        left, right = left or side > 0.0, right or side < 0.0
        above = (x - corner[0]) * corner[3] - (y - corner[1]) * corner[2]
        apart = apart or min(above, above + dx * corner[3] - dy * corner[2]) > 0.0
    return -abs(gap) if left and right and not apart else gap
