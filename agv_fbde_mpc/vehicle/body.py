"""The robot's body, a polygon or a disc, and its distance to things in its own frame."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.parameters.footprint import MAX_CORNERS

# A disc is one corner with a radius. Corners run anticlockwise, and each has the edge that leaves it.
CORNER = X, Y, EDGE_X, EDGE_Y, EDGE_LENGTH = range(5)
BOX = CENTRE_X, CENTRE_Y, HALF_LENGTH, HALF_WIDTH = range(4)
RIM = _, _, NORMAL_X, NORMAL_Y = range(4)  # a point of the outline, and the way out from it
RIM_SPACING, MAX_RIM = 0.2, 4 * MAX_CORNERS
BODY_FIELDS = (
    ("corners", int),
    ("corner", MAX_CORNERS, len(CORNER)),
    ("radius",),
    ("rim_points", int),
    ("rim", MAX_RIM, len(RIM)),
    ("box", len(BOX)),  # the rectangle round the corners
    ("is_own_box", bool),  # a disc, or a rectangle along the axes
    ("circumscribed_radius",),  # how far a turn of one radian moves any corner
    ("inscribed_radius",),  # of the largest disc about the axle that the body contains; negative for an axle outside it
)


def describe_body(body: Record, footprint: np.ndarray, radius: float) -> None:
    """Fill a record's BODY_FIELDS."""
    corners = _outline(footprint) if len(footprint) else np.zeros((1, 2))
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.hypot(*edges.T)
    edges /= np.maximum(lengths, 1e-12)[:, None]
    low, high = corners.min(axis=0), corners.max(axis=0)
    body["corners"] = len(corners)
    body["corner"][: len(corners)] = np.column_stack([corners, edges, lengths])
    body["radius"] = 0.0 if len(footprint) else radius
    body["box"] = [*(high + low) / 2, *(high - low) / 2]
    body["is_own_box"] = len(corners) == 1 or (len(corners) == 4 and not edges.prod(axis=1).any())
    body["circumscribed_radius"] = np.hypot(*corners.T).max()
    body["inscribed_radius"] = -point_gap(np.array([body]).view(np.recarray)[0], 0.0, 0.0)[0]
    rim = _polygon_rim(corners, edges, lengths) if len(footprint) else _disc_rim(radius)
    body["rim_points"], body["rim"][: len(rim)] = len(rim), rim


def _outline(footprint: np.ndarray) -> np.ndarray:
    """The corners, anticlockwise. If the edges between them cross or touch, their order means nothing."""
    corners = footprint @ [1, 1j]
    corners = corners[abs(corners - np.roll(corners, -1)) > 1e-9]
    edges = np.roll(corners, -1) - corners
    sides = (edges.conj()[:, None] * (corners - corners[:, None])).imag  # of each corner, from each edge
    straddles = sides * np.roll(sides, -1, axis=1) <= 0
    in_line = (sides == 0) & (np.roll(sides, -1, axis=1) == 0)
    apart = np.abs(np.subtract.outer(*[np.arange(len(corners))] * 2)) % (len(corners) - 1) > 1
    if (straddles & straddles.T & ~in_line & apart).any():
        return _convex_hull(footprint)
    corners = corners if (corners.conj() * edges).imag.sum() > 0 else corners[::-1]
    return np.column_stack([corners.real, corners.imag])


def _polygon_rim(corners: np.ndarray, edges: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    spacing = max(RIM_SPACING, lengths.sum() / MAX_CORNERS)
    sides = [
        [*(corner + along * edge), edge[Y], -edge[X]]
        for corner, edge, length in zip(corners, edges, lengths, strict=True)
        for along in np.linspace(0, length, math.ceil(length / spacing) + 1)
    ]
    bisectors = np.exp(1j * np.angle((edges + np.roll(edges, 1, axis=0)) @ [-1j, 1]))
    return np.vstack([sides, np.column_stack([corners, bisectors.real, bisectors.imag])])


def _disc_rim(radius: float) -> np.ndarray:
    angles = np.linspace(0, math.tau, 16, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.hstack([radius * normals, normals])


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
def squared_box_distance(body: Record, x: float, y: float) -> float:
    beyond_x, beyond_y = _beyond_box(body, x, y)
    return beyond_x * beyond_x + beyond_y * beyond_y


@inlined
def box_gap(body: Record, x: float, y: float) -> float:
    """Where it is positive, a lower bound on a point's gap."""
    return math.sqrt(squared_box_distance(body, x, y)) - body.radius


@inlined
def may_be_within(body: Record, x: float, y: float, gap: float) -> bool:
    """A quick test on the bounding box. False means that the point is farther than `gap` from the body."""
    reach = max(gap + body.radius, 0.0)
    return squared_box_distance(body, x, y) <= reach * reach


@inlined
def segment_may_be_within(body: Record, x: float, y: float, dx: float, dy: float, gap: float) -> bool:
    """As `may_be_within`: the box is held against the segment's own box, and against its line."""
    x, y, reach = x + dx / 2 - body.box[CENTRE_X], y + dy / 2 - body.box[CENTRE_Y], max(gap + body.radius, 0.0)
    beyond_x = max(abs(x) - abs(dx) / 2 - body.box[HALF_LENGTH], 0.0)
    beyond_y = max(abs(y) - abs(dy) / 2 - body.box[HALF_WIDTH], 0.0)
    across = max(abs(x * dy - y * dx) - abs(dy) * body.box[HALF_LENGTH] - abs(dx) * body.box[HALF_WIDTH], 0.0)
    return (beyond_x**2 + beyond_y**2 <= reach**2) & (across**2 <= reach**2 * (dx * dx + dy * dy))


@inlined
def point_gap(body: Record, x: float, y: float) -> tuple[float, float, float, float]:
    """The signed distance, the direction in which it grows, and the curvature of its contour."""
    beyond_x, beyond_y = _beyond_box(body, x, y)
    if not (body.is_own_box and beyond_x + beyond_y > 0.0):
        return _gap_to_outline(body, x, y)
    distance = norm(beyond_x, beyond_y)
    inverse, is_round = 1 / distance, min(beyond_x, beyond_y) > 0.0 or body.corners == 1
    normal_x = math.copysign(beyond_x * inverse, x - body.box[CENTRE_X])
    normal_y = math.copysign(beyond_y * inverse, y - body.box[CENTRE_Y])
    return distance - body.radius, normal_x, normal_y, inverse if is_round else 0.0


@inlined
def distance_to_point(body: Record, x: float, y: float) -> float:
    """Signed, in the body's frame."""
    distance, _, _, _ = point_gap(body, x, y)
    return distance


@kernel
def _gap_to_outline(body: Record, x: float, y: float) -> tuple[float, float, float, float]:
    least, best, is_abreast, is_inside = math.inf, 0, False, False
    from_x = from_y = 0.0  # the nearest place of the outline
    for i in range(body.corners):
        edge = body.corner[i]
        to_x, to_y = x - edge[X], y - edge[Y]
        along = to_x * edge[EDGE_X] + to_y * edge[EDGE_Y]
        on_edge = clip(along, 0.0, edge[EDGE_LENGTH])
        off_x, off_y = to_x - on_edge * edge[EDGE_X], to_y - on_edge * edge[EDGE_Y]
        if off_x * off_x + off_y * off_y < least:
            least, best, is_abreast, from_x, from_y = off_x * off_x + off_y * off_y, i, along == on_edge, off_x, off_y
        passes = (edge[Y] > y) != (body.corner[i + 1 if i + 1 < body.corners else 0, Y] > y)
        is_inside ^= passes & ((to_y * edge[EDGE_X] > to_x * edge[EDGE_Y]) == (edge[EDGE_Y] > 0.0))
    if is_abreast and body.corners > 1:
        normal_x, normal_y = body.corner[best, EDGE_Y], -body.corner[best, EDGE_X]
        return math.copysign(math.sqrt(least), 0.5 - is_inside), normal_x, normal_y, 0.0
    if least == 0.0:
        return -body.radius, 1.0, 0.0, 0.0
    distance = math.copysign(math.sqrt(least), 0.5 - is_inside)
    inverse = 1 / distance
    return distance - body.radius, from_x * inverse, from_y * inverse, inverse


@kernel
def segment_gap(body: Record, x: float, y: float, dx: float, dy: float) -> float:
    """The distance to the segment from (x, y) along (dx, dy). Where they cross, minus the depth of the overlap."""
    gap = at_ends = min(point_gap(body, x, y)[0], point_gap(body, x + dx, y + dy)[0])
    crosses, left, right = False, 0.0, 0.0  # the body's reach to each side of the segment, times its length
    for i in range(body.corners):
        corner = body.corner[i]
        near_x, near_y = nearest_on_segment(x, y, dx, dy, corner[X], corner[Y])
        gap = min(gap, norm(near_x - corner[X], near_y - corner[Y]) - body.radius)
        slant = dx * corner[EDGE_Y] - dy * corner[EDGE_X]
        side = (corner[Y] - y) * dx - (corner[X] - x) * dy
        above = (x - corner[X]) * corner[EDGE_Y] - (y - corner[Y]) * corner[EDGE_X]
        crosses |= side * (side + slant * corner[EDGE_LENGTH]) < 0.0 and above * (above + slant) < 0.0
        left, right = max(left, side), max(right, -side)
    if not crosses:
        return gap
    return max(-min(left, right) / norm(dx, dy), at_ends if at_ends < 0.0 else -math.inf)


@inlined
def is_on_body(body: Record, x: float, y: float, spare: float = 0.0) -> bool:
    return may_be_within(body, x, y, spare) and point_gap(body, x, y)[0] <= spare


@inlined
def nearest_of_segment(body: Record, i: int, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """A segment is nearest abreast of a corner of the body, or at an end. `i` counts the corners, then the ends."""
    if i < body.corners:
        return nearest_on_segment(x, y, dx, dy, body.corner[i, X], body.corner[i, Y])
    return (x + dx, y + dy) if i == body.corners else (x, y)


@inlined
def rim_velocity(rim: np.ndarray, v: float, omega: float) -> tuple[float, float, float]:
    """Of a point of the outline: ahead, to the left, and outwards."""
    ahead, left = v - omega * rim[Y], omega * rim[X]
    return ahead, left, ahead * rim[NORMAL_X] + left * rim[NORMAL_Y]
