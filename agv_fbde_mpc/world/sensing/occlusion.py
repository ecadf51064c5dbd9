"""The frontiers of a scan: lines just inside its shadows and beyond its range, on which somebody could be unseen."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.world.sensing.scan import neighbour

PERSON_WIDTH = 0.4  # metres of a shadow or an opening that it takes
ARC_ANGLE = 0.2  # radians of the range's end for which one line stands
FARTHEST = 30.0  # metres; a range may be infinite
HALF = PERSON_WIDTH / 2
START, END, TO_EDGE = range(3)


@kernel
def find_frontiers(scan: Record, beams: np.ndarray, tracks: np.ndarray, polygon: Record) -> None:
    polygon.frontiers, arc = 0, 0
    for i in range(len(beams)):
        beam, last = beams[i], min(beams[i].open - HALF, FARTHEST)
        for side in (-1, 1):  # of the shadow
            near = _reach_beside(scan, beams, i, side)
            if beam.open - near > PERSON_WIDTH and _is_opening(scan, beams, i, side):
                first = _first_hiding_place(scan, beams, i, side)
                if first < last and not _is_walker(beams[neighbour(scan, i, side)], tracks):
                    start, end = _place(scan, i, first, side), _place(scan, i, last, side)
                    _add(polygon, start, end, _place(scan, i, 0.0, -side))
        if not _ends_unseen(beam):
            arc = i + 1
        elif i == len(beams) - 1 or not _ends_unseen(beams[i + 1]) or (i - arc) * scan.step > ARC_ANGLE:
            reach = math.inf
            for other in beams[arc : i + 1]:
                reach = min(reach, other.open + HALF)
            if reach < FARTHEST and (i + 1 - arc) * scan.step * reach > PERSON_WIDTH:
                _add(polygon, _place(scan, arc, reach, 0), _place(scan, i, reach, 0), _place(scan, i, -HALF, 0))
            arc = i + 1


@inlined
def _ends_unseen(beam: Record) -> bool:
    return beam.hit == math.inf and beam.clear > 0.0


@inlined
def _reach_beside(scan: Record, beams: np.ndarray, i: int, offset: int) -> float:
    """0 out of view."""
    j = i + offset
    if 0 <= j < len(beams):
        return beams[j].open
    return beams[j % len(beams)].open if scan.is_full_circle else 0.0


@kernel
def _is_opening(scan: Record, beams: np.ndarray, i: int, side: int) -> bool:
    """Whether a beam passes a corner, and the gap beside that is wide enough to walk through."""
    corner, before = _reach_beside(scan, beams, i, side), _reach_beside(scan, beams, i, 2 * side)
    if corner == 0.0 or beams[neighbour(scan, i, side)].hit == math.inf:
        return True
    # Along a wall the inverse of the range changes evenly, however far apart the returns are.
    if before > 0.0 and (beams[i].open - HALF) * (2 / corner - 1 / before) < 1.0:
        return False
    for k in range(int(min(min(PERSON_WIDTH / corner, 1.0) * scan.density, len(beams)))):
        other = beams[(i - side * k) % len(beams)]
        if not other.track and norm(other.hit - corner, (k + 1) * scan.step * corner) < PERSON_WIDTH:
            return False
    return True


@kernel
def _first_hiding_place(scan: Record, beams: np.ndarray, i: int, side: int) -> float:
    """The least range at which the shadow beside a beam is wide enough."""
    behind, first = 0.0, math.inf
    for k in range(1, len(beams) + 1):
        behind = max(behind, _reach_beside(scan, beams, i, side * k) + HALF)
        if behind >= min(first, beams[i].open):
            break
        is_in_view = scan.is_full_circle or 0 <= i + side * k < len(beams)
        first = max(behind, PERSON_WIDTH / (k * scan.step) * is_in_view)
    return first


@inlined
def _is_walker(beam: Record, tracks: np.ndarray) -> bool:
    """Their shadow comes and goes with each step, and the robot heeds them anyway."""
    for track in tracks:
        if track.id == beam.track:
            return track.is_mover and not track.has_outline
    return False


@inlined
def _place(scan: Record, i: int, length: float, side: int) -> complex:
    """So far along a beam, and half a person to one side of it."""
    return complex(*cos_sin(i * scan.step)) * complex(length, side * HALF)


@inlined
def _add(polygon: Record, start: complex, end: complex, to_edge: complex) -> None:
    if polygon.frontiers < len(polygon.frontier):
        line = polygon.frontier[polygon.frontiers]
        line[START], line[END], line[TO_EDGE] = start, end, to_edge
        polygon.frontiers += 1
