"""A remembered point, and what a new sweep says about it."""

from enum import IntEnum

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, layout, vectorised
from agv_fbde_mpc.world.sensing.scan import locate

RESOLUTION = 0.015  # metres; one point is remembered in each square of this side
SAME_DEPTH = 0.06  # metres along a beam within which a return is an old point seen again
SAME_SIDE = 0.03  # and across it, for a thin thing
THINNEST = 0.005  # metres from a thin point within which a beam must pass to disprove it
ON_BEAM = 0.001  # the same for a point on an edge
CONFIRM_TIME = 1.0  # seconds for a second return
HIDDEN_MEMORY = 10.0  # times as long as points out of view; the far side of a dead end is worth keeping
_HASH = 66_115, 7  # of a square's column and row, counted from the sensor's
_MOST_HASH = 2.0**30 - 1  # it is reached 240 m away

# Rows of two tables, with a column for each point.
NOTES = DISTANCE, PLACE = range(2)
MARKS = SQUARE, BEFORE, AFTER, VERDICT = range(4)  # a hash, the beams about it, and a sum of the next
STANDS, BLOCKS, CONFIRMS_BEFORE, CONFIRMS_AFTER = 1, 2, 4, 8  # one that blocks stands, and is an obstacle


class Kind(IntEnum):
    SOLID = 0
    THIN = 1  # one beam wide, and seen in two sweeps
    GUESSED = 2  # for something too close to measure; each sweep guesses anew
    UNCONFIRMED = 3  # one beam wide, and seen once. It may be dust, so it is no obstacle yet


POINT = layout(
    ("x",),
    ("y",),
    ("time",),
    ("kind", np.int32),
    ("track", np.int32),  # the id of the track that it was a return from, or 0
)


@vectorised
def take_notes(sweep: Record, beams: int, points: np.ndarray, notes: np.ndarray, marks: np.ndarray) -> None:
    """All but the verdicts."""
    after_last, own = 0.0 if sweep.is_full_circle else beams - 1.0, _square(sweep.x, sweep.y)
    for n in range(len(points)):
        x, y = points[n].x, points[n].y
        notes[DISTANCE, n], notes[PLACE, n] = _, place = locate(sweep, beams, x, y)
        marks[SQUARE, n] = np.int32(clip(_square(x, y) - own, -_MOST_HASH, _MOST_HASH) + _MOST_HASH)
        before = np.floor(place) if place >= 0.0 else 0.0
        marks[BEFORE, n], marks[AFTER, n] = np.int32(before), np.int32(before + 1 if before + 1 < beams else after_last)


@inlined
def _square(x: float, y: float) -> float:
    return np.trunc(x / RESOLUTION) * _HASH[0] + np.trunc(y / RESOLUTION) * _HASH[1]


@vectorised
def judge(
    sweep: Record,
    beams: np.ndarray,
    points: np.ndarray,
    notes: np.ndarray,
    marks: np.ndarray,
    lifetime: float,
    reach: float,
) -> None:
    """A point goes when it is old, or when the beams about it have seen it again or have passed through it."""
    now, step, range_min, range_max = sweep.time, abs(sweep.step), sweep.range_min, sweep.range_max
    for n in range(len(points)):
        kind, age, distance, place = points[n].kind, now - points[n].time, notes[DISTANCE, n], notes[PLACE, n]
        before, after, spacing = beams[marks[BEFORE, n]], beams[marks[AFTER, n]], distance * step
        clear_before, clear_after, aside = before.clear, after.clear, (place - np.floor(place)) * spacing
        counts = (kind != Kind.GUESSED.value) & (distance <= reach)
        is_in_view = counts & (place >= 0.0) & (range_min <= distance) & (distance < range_max)
        is_reached = is_in_view & (max(clear_before, clear_after) >= distance - SAME_DEPTH)
        seen_before = is_reached & _is_same(before, distance, aside, spacing)
        seen_after = is_reached & _is_same(after, distance, spacing - aside, spacing)
        is_passed = _is_passed(clear_before, clear_after, distance, aside, spacing, kind == Kind.SOLID.value)
        is_superseded = (is_reached & is_passed) | ((seen_before | seen_after) & (kind != Kind.SOLID.value))
        is_hidden = is_in_view & (min(clear_before, clear_after) > 0.0)
        lasts = HIDDEN_MEMORY * lifetime if is_hidden else lifetime
        is_young = (age < lasts) & ((age < CONFIRM_TIME) | (kind != Kind.UNCONFIRMED.value))
        marks[VERDICT, n] = (
            (STANDS + BLOCKS * (kind != Kind.UNCONFIRMED.value)) * (counts & is_young & (not is_superseded))
            + CONFIRMS_BEFORE * (seen_before & before.is_unconfirmed)
            + CONFIRMS_AFTER * (seen_after & after.is_unconfirmed)
        )


@inlined
def _is_same(beam: Record, distance: float, aside: float, spacing: float) -> bool:
    return (abs(beam.hit - distance) < SAME_DEPTH) & (aside < max(SAME_SIDE, 0.5 * spacing)) & (beam.point >= 0)


@inlined
def _is_passed(before: float, after: float, distance: float, aside: float, spacing: float, is_solid: bool) -> bool:
    """By two beams that are clear so far, the first of them `aside` from the point."""
    nearest, miss = before if aside < 0.5 * spacing else after, min(aside, spacing - aside)
    both_reach = min(before, after) >= distance - SAME_DEPTH  # or a wall seen at a grazing angle would get holes
    has_no_edge = (before > distance + SAME_DEPTH) == (after > distance + SAME_DEPTH)  # somewhere between the two
    passes_solid = both_reach & (has_no_edge | (miss < ON_BEAM))
    return passes_solid if is_solid else (miss < THINNEST) & (nearest > distance)
