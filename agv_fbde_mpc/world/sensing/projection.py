"""What a new scan shows of the remembered points. That is hard to predict, so the loops here do not branch."""

from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel, reserve, vectorised
from agv_fbde_mpc.world.sensing.point import MOST_EVIDENCE, RETURN_EVIDENCE, PointKind
from agv_fbde_mpc.world.sensing.scan import is_skewed, locate_near, neighbour

SAME_DEPTH = 0.06  # metres along a beam within which a return is an old point seen again
SAME_SIDE = 0.03  # and across it, for a thin thing
THINNEST = 0.005  # metres from a thin point within which a beam must pass to clear it
ON_BEAM = 0.001  # the same for a point on an edge
MISALIGNED = 0.1  # metres by which two sensors may disagree about an edge
HEIGHT_TOLERANCE = 0.01  # metres
FADING, BESIDE = 0.2, 0.05  # evidence against an unconfirmed point in each scan, and a thin one between two beams
SQUARE_SIDE = 0.015  # metres; one old point is remembered in each square of this side
_COLUMN_HASH, _ROW_HASH = 66_115, 7  # weights of a square's column and row, counted from the sensor's
_MOST_HASH = 2.0**30 - 1  # it is reached 240 m away


class Sight(IntEnum):
    OUT_OF_VIEW = 0
    HIDDEN = 1
    GLANCED = 2  # one beam meets it, but the new returns cannot stand for it
    SEEN = 3
    BESIDE = 4  # beams pass to either side of a thin point
    NO_RETURN = 5
    SEEN_THROUGH = 6


class Projection(NamedTuple):
    """Each array has an element for each point."""

    distance: Annotated[np.ndarray, np.dtype(float)]
    beam_index: Annotated[np.ndarray, np.dtype(float)]  # see `locate`
    square: Annotated[np.ndarray, np.dtype(np.uint32)]  # a hash of the square that it lies in
    sight: Annotated[np.ndarray, np.dtype(np.int32)]
    seen_by: Annotated[np.ndarray, np.dtype(np.int32)]  # the beam that has a return from it, or -1


def new_projection(capacity: int) -> Projection:
    return Projection(*(reserve((capacity,), kind) for kind in (float, float, np.uint32, np.int32, np.int32)))


@vectorised
def project(scan: Record, beams: np.ndarray, points: np.ndarray, projection: Projection) -> None:
    distances, indices, own = projection.distance, projection.beam_index, _square(scan.x, scan.y)
    sights, seen_by = projection.sight, projection.seen_by
    indices[: len(points)] = -1.0
    for _ in range(1 + is_skewed(scan)):  # as in `locate`
        for n in range(len(points)):
            x, y = points[n].x, points[n].y
            distances[n], indices[n] = locate_near(scan, x, y, indices[n])
            projection.square[n] = np.int32(clip(_square(x, y) - own, -_MOST_HASH, _MOST_HASH) + _MOST_HASH)
    for n in range(len(points)):
        sights[n], seen_by[n] = _look_at(scan, beams, points[n], distances[n], indices[n])
    for n in range(len(points) if scan.has_heights else 0):
        sights[n] = _allow_for_height(scan, beams, points[n], distances[n], indices[n], sights[n])
    for n in range(len(points)):
        seen_by[n] = seen_by[n] if (sights[n] == Sight.SEEN.value) | (sights[n] == Sight.GLANCED.value) else -1


@inlined
def _square(x: float, y: float) -> float:
    return np.trunc(x * (1 / SQUARE_SIDE)) * _COLUMN_HASH + np.trunc(y * (1 / SQUARE_SIDE)) * _ROW_HASH


@inlined
def _look_at(scan: Record, beams: np.ndarray, point: Record, distance: float, index: float) -> tuple[int, int]:
    """A Sight, and the beam that is likelier to have met the point. Each verdict overrules those before it."""
    before = np.floor(max(index, 0.0))
    after = before + 1 if before + 1 < scan.beams else 0.0 if scan.is_full_circle else before
    i, j = np.int32(before if index - before < 0.5 else after), np.int32(after if index - before < 0.5 else before)
    spacing, is_thin = distance * scan.step, point.kind != PointKind.SOLID.value
    aside = spacing * min(index - before, before + 1 - index)  # from the nearer beam, which is `i`
    near, far = beams[i].clear - distance, beams[j].clear - distance  # by how much each passes the point
    other = near if is_thin else far  # a surface is judged by both, or one seen at a grazing angle would get holes
    end = scan.range_max - distance  # which only a beam with no return reaches

    has_returns = (near < end) & ((other < end) | (aside < ON_BEAM))
    sight = Sight.SEEN_THROUGH.value if has_returns else Sight.NO_RETURN.value
    is_at_edge = (other <= SAME_DEPTH) & (aside >= ON_BEAM)
    sight = Sight.HIDDEN.value if is_at_edge | (min(near, other) < -SAME_DEPTH) else sight
    sight = Sight.OUT_OF_VIEW.value if min(near, other) <= -distance else sight  # a discarded beam
    sight = Sight.BESIDE.value if is_thin & (near > SAME_DEPTH) & (aside >= THINNEST) else sight
    is_met, is_met_by_far = abs(near) <= SAME_DEPTH, is_thin & (abs(far) <= SAME_DEPTH) & (spacing - aside < SAME_SIDE)
    is_covered = (other >= -SAME_DEPTH) & ((other <= SAME_DEPTH) | (aside < ON_BEAM))
    sight = Sight.GLANCED.value if is_met else sight
    sight = Sight.SEEN.value if (is_met & is_covered) | is_met_by_far else sight
    is_in_view = (index >= 0.0) & (scan.sees_from <= distance) & (distance < scan.range_max)
    return sight if is_in_view else Sight.OUT_OF_VIEW.value, int(i if is_met else j)


@inlined
def _allow_for_height(scan: Record, beams: np.ndarray, point: Record, distance: float, index: float, sight: int) -> int:
    """A point may lie above or below a cloud's view, and a ray that passes under it proves little."""
    rise, slack = (max(point.height, scan.least_height) - scan.height) / distance, HEIGHT_TOLERANCE / distance
    if not scan.least_rise - slack <= rise <= scan.most_rise + slack:
        return Sight.OUT_OF_VIEW.value
    is_too_low = sight == Sight.SEEN_THROUGH.value and beams[int(index + 0.5) % len(beams)].rise < rise
    return Sight.NO_RETURN.value if is_too_low else sight


@inlined
def evidence_against(point: Record, sight: int) -> float:
    """A point that is seen lives on in the new return."""
    loss = RETURN_EVIDENCE * (sight == Sight.NO_RETURN.value) + BESIDE * (sight == Sight.BESIDE.value)
    loss = FADING if point.kind == PointKind.UNCONFIRMED.value else loss
    return MOST_EVIDENCE if (sight == Sight.SEEN.value) | (sight == Sight.SEEN_THROUGH.value) else loss


@kernel
def passes_wide(scan: Record, beams: np.ndarray, distance: float, index: float) -> bool:
    """Whether the scan has no return anywhere near a point."""
    for side in (-1, 1):
        i = int(index)
        for _ in range(int(min(MISALIGNED / distance, 1.0) * scan.density) + 2):
            if beams[i].hit < distance + MISALIGNED:
                return False
            i = neighbour(scan, i, side)
    return True
