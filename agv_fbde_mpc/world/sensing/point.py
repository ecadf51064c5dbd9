"""A remembered point, and what a new scan says about it."""

from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, layout, vectorised
from agv_fbde_mpc.world.sensing.scan import locate

SQUARE_SIDE = 0.015  # metres; one point is remembered in each square of this side
SAME_DEPTH = 0.06  # metres along a beam within which a return is an old point seen again
SAME_SIDE = 0.03  # and across it, for a thin thing
THINNEST = 0.005  # metres from a thin point within which a beam must pass to clear it
ON_BEAM = 0.001  # the same for a point on an edge
CONFIRM_TIME = 1.0  # seconds within which a second return must confirm a thin point
HIDDEN_MEMORY = 10.0  # times as long as points out of view; the far side of a dead end is worth keeping
_COLUMN_HASH, _ROW_HASH = 66_115, 7  # weights of a square's column and row, counted from the sensor's
_MOST_HASH = 2.0**30 - 1  # it is reached 240 m away

# A point's flags: it stays in the memory, it is an obstacle too, and it confirms the return of the beam to either side.
KEEP, OCCUPIES, CONFIRMS_BEFORE, CONFIRMS_AFTER = 1, 2, 4, 8


class PointKind(IntEnum):
    SOLID = 0
    THIN = 1  # one beam wide, and seen in two scans
    GUESSED = 2  # for something too close to measure; each scan guesses anew
    UNCONFIRMED = 3  # one beam wide, and seen once. It may be dust, so it is no obstacle yet


POINT = layout(
    ("x",),
    ("y",),
    ("time",),
    ("kind", np.int32),
    ("track", np.int32),  # the id of the track that it was a return from, or 0
)


class Projection(NamedTuple):
    """The remembered points as a new scan sees them. Each array has an element for each point."""

    distance: Annotated[np.ndarray, np.dtype(float)]
    beam_index: Annotated[np.ndarray, np.dtype(float)]  # see `locate`
    square: Annotated[np.ndarray, np.dtype(np.uint32)]  # a hash of the square that it lies in
    before: Annotated[np.ndarray, np.dtype(np.uint32)]  # the beams to either side
    after: Annotated[np.ndarray, np.dtype(np.uint32)]
    flags: Annotated[np.ndarray, np.dtype(np.uint32)]


def new_projection(points: int) -> Projection:
    return Projection(*np.zeros((2, points)), *np.zeros((4, points), np.uint32))


@vectorised
def project_points(scan: Record, beams: int, points: np.ndarray, projection: Projection) -> None:
    """Fill in all but the flags."""
    after_last, own = 0.0 if scan.is_full_circle else beams - 1.0, _square(scan.x, scan.y)
    for n in range(len(points)):
        x, y = points[n].x, points[n].y
        projection.distance[n], projection.beam_index[n] = _, index = locate(scan, beams, x, y)
        projection.square[n] = np.int32(clip(_square(x, y) - own, -_MOST_HASH, _MOST_HASH) + _MOST_HASH)
        before = np.floor(index) if index >= 0.0 else 0.0
        projection.before[n] = np.int32(before)
        projection.after[n] = np.int32(before + 1 if before + 1 < beams else after_last)


@inlined
def _square(x: float, y: float) -> float:
    return np.trunc(x / SQUARE_SIDE) * _COLUMN_HASH + np.trunc(y / SQUARE_SIDE) * _ROW_HASH


@vectorised
def flag_points(
    scan: Record,
    beams: np.ndarray,
    points: np.ndarray,
    projection: Projection,
    lifetime: float,
    reach: float,
) -> None:
    """A point is dropped when it is old, or when the beams about it have seen it again or have passed through it."""
    now, step, range_min, range_max = scan.time, abs(scan.step), scan.range_min, scan.range_max
    for n in range(len(points)):
        kind, age = points[n].kind, now - points[n].time
        distance, index = projection.distance[n], projection.beam_index[n]
        before, after, spacing = beams[projection.before[n]], beams[projection.after[n]], distance * step
        clear_before, clear_after, aside = before.clear, after.clear, (index - np.floor(index)) * spacing
        is_relevant = (kind != PointKind.GUESSED.value) & (distance <= reach)
        is_in_view = is_relevant & (index >= 0.0) & (range_min <= distance) & (distance < range_max)
        is_reached = is_in_view & (max(clear_before, clear_after) >= distance - SAME_DEPTH)
        seen_before = is_reached & _is_same(before, distance, aside, spacing)
        seen_after = is_reached & _is_same(after, distance, spacing - aside, spacing)
        is_passed = _is_passed(clear_before, clear_after, distance, aside, spacing, kind == PointKind.SOLID.value)
        is_superseded = (is_reached & is_passed) | ((seen_before | seen_after) & (kind != PointKind.SOLID.value))
        is_hidden = is_in_view & (min(clear_before, clear_after) > 0.0)
        lasts = HIDDEN_MEMORY * lifetime if is_hidden else lifetime
        is_young = (age < lasts) & ((age < CONFIRM_TIME) | (kind != PointKind.UNCONFIRMED.value))
        projection.flags[n] = (
            (KEEP + OCCUPIES * (kind != PointKind.UNCONFIRMED.value)) * (is_relevant & is_young & (not is_superseded))
            + CONFIRMS_BEFORE * (seen_before & before.is_unconfirmed)
            + CONFIRMS_AFTER * (seen_after & after.is_unconfirmed)
        )


@inlined
def _is_same(beam: Record, distance: float, aside: float, spacing: float) -> bool:
    return (abs(beam.hit - distance) < SAME_DEPTH) & (aside < max(SAME_SIDE, 0.5 * spacing)) & (beam.point >= 0)


@inlined
def _is_passed(before: float, after: float, distance: float, aside: float, spacing: float, is_solid: bool) -> bool:
    """Whether two beams pass through a point. They are clear up to `before` and `after`, the first `aside` from it."""
    nearest, miss = before if aside < 0.5 * spacing else after, min(aside, spacing - aside)
    both_reach = min(before, after) >= distance - SAME_DEPTH  # or a wall seen at a grazing angle would get holes
    has_no_edge = (before > distance + SAME_DEPTH) == (after > distance + SAME_DEPTH)  # somewhere between the two
    passes_solid = both_reach & (has_no_edge | (miss < ON_BEAM))
    return passes_solid if is_solid else (miss < THINNEST) & (nearest > distance)
