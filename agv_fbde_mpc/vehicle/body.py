"""The robot's body, a convex polygon or a disc, and its distance to things in its own frame."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.parameters.controller import MAX_CORNERS

# A disc is one corner with a radius. Corners run anticlockwise, and each has the edge that leaves it.
CORNER = X, Y, EDGE_X, EDGE_Y, EDGE_LENGTH = range(5)
BOX = CENTRE_X, CENTRE_Y, HALF_LENGTH, HALF_WIDTH = range(4)
BODY_FIELDS = (
    ("corners", int),
    ("corner", MAX_CORNERS, len(CORNER)),
    ("radius",),
    ("box", len(BOX)),  # the rectangle round the corners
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
    return max(abs(x - body.box[CENTRE_X]) - body.box[HALF_LENGTH], 0.0), max(
        abs(y - body.box[CENTRE_Y]) - body.box[HALF_WIDTH], 0.0
    )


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
            above = (x - body.corner[i, X]) * body.corner[i, EDGE_Y] - (y - body.corner[i, Y]) * body.corner[i, EDGE_X]
            if above > height:
                height, best = above, i
        edge = body.corner[best]
        x, y = x - edge[X], y - edge[Y]
        along = x * edge[EDGE_X] + y * edge[EDGE_Y]
        if height <= 0.0 or 0.0 <= along <= edge[EDGE_LENGTH]:
            return height, edge[EDGE_Y], -edge[EDGE_X], 0.0
        if along > 0.0:
            x, y = x - edge[EDGE_LENGTH] * edge[EDGE_X], y - edge[EDGE_LENGTH] * edge[EDGE_Y]
    distance = norm(x, y)
    if distance == 0.0:
        return -body.radius, 1.0, 0.0, 0.0
    inverse = 1 / distance
    return distance - body.radius, x * inverse, y * inverse, inverse


@kernel
def segment_gap(body: Record, x: float, y: float, dx: float, dy: float) -> float:
    """The distance to the segment from (x, y) along (dx, dy). Negative where they cross."""
    gap = min(point_gap(body, x, y)[0], point_gap(body, x + dx, y + dy)[0])
    left = right = apart = False
    for i in range(body.corners):
        corner = body.corner[i]
        near_x, near_y = nearest_on_segment(x, y, dx, dy, corner[X], corner[Y])
        gap = min(gap, norm(near_x - corner[X], near_y - corner[Y]) - body.radius)
        side = (corner[Y] - y) * dx - (corner[X] - x) * dy
        left, right = left or side > 0.0, right or side < 0.0
        above = (x - corner[X]) * corner[EDGE_Y] - (y - corner[Y]) * corner[EDGE_X]
        apart = apart or min(above, above + dx * corner[EDGE_Y] - dy * corner[EDGE_X]) > 0.0
    return -abs(gap) if left and right and not apart else gap
