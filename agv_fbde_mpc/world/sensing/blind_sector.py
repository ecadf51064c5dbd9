"""Notice a sector that has gone blind, as under dirt, where the driver writes the same as for open space.

Part of a surface vanishes from one scan to the next. If it has really gone, the edge that is left stays in the world.
If the sector is blind, the edge stays on the robot, and the surface slides past it.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import in_body_frame, norm, wrap
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.driver import BEARINGS, FADING_SHARE, beam_at
from agv_fbde_mpc.world.sensing.point import is_measured_by
from agv_fbde_mpc.world.sensing.scan import DISCARDED, beam_end

NARROWEST = 10  # bearings, each of one degree
EDGE_JITTER = 3  # bearings
SLID = math.radians(8)  # by which the edge's first place must have moved off
SAME_SURFACE = 0.3  # metres by which a range may change from one scan to the next
PATIENCE = 3  # scans in a row without the edge, since beams get lost

BLIND_SECTOR = layout(
    ("patience", int),  # 0 while no sector is in question
    ("is_blind", bool),
    ("edge", int),  # the bearing of the last return before it
    ("side", int),  # on which it lies: 1 is anticlockwise
    ("width", int),
    ("hit",),  # that return's range in the last scan
    ("x",),  # where it was when it came onto its present surface
    ("y",),
)


@kernel
def watch(scan: Record, beams: np.ndarray, last_hits: np.ndarray, points: np.ndarray, sector: Record) -> bool:
    """Returns whether the lidar is blind straight ahead. `last_hits` are the last scan's, by bearing."""
    if not sector.patience and _longest_gap(beams) * scan.step * BEARINGS / math.tau >= NARROWEST / 2:
        _find_loss(scan, beams, last_hits, points, sector)
    if not sector.patience:
        return False
    edge, side = sector.edge, sector.side
    sector.width = _empty_bearings(scan, beams, edge + side * EDGE_JITTER, side) + EDGE_JITTER
    inset = _empty_bearings(scan, beams, edge + side * EDGE_JITTER, -side)
    last_return = edge + side * (EDGE_JITTER - inset - 1)
    if has_edge := inset < 2 * EDGE_JITTER and _hit_at(scan, beams, last_return) > 0.0:
        _follow_edge(scan, beams, last_return, sector)
    sector.patience = 0 if sector.width < NARROWEST else PATIENCE if has_edge else sector.patience - 1
    has_slid = has_edge and abs(_beyond_edge(scan, sector.x, sector.y, edge)) > SLID
    sector.is_blind = sector.patience > 0 and (sector.is_blind or has_slid)
    if sector.is_blind:
        _discard(scan, beams, sector)
    return sector.is_blind and (-side * edge) % BEARINGS <= sector.width


@inlined
def _follow_edge(scan: Record, beams: np.ndarray, bearing: int, sector: Record) -> None:
    """Only one surface can slide. A wall that is seen edge on also ends at a fixed bearing, but its range leaps."""
    hit = _hit_at(scan, beams, bearing)
    if not abs(hit - sector.hit) < SAME_SURFACE:
        sector.x, sector.y = beam_end(scan, beam_at(scan, bearing), hit)
    sector.hit = hit


@inlined
def _longest_gap(beams: np.ndarray) -> int:
    """Of beams with no return. The seam of a full circle may cut it in two."""
    longest = run = 0
    for beam in beams:
        run = (run + 1) * (beam.hit == math.inf)
        longest = max(longest, run)
    return longest


@inlined
def _hit_at(scan: Record, beams: np.ndarray, bearing: int) -> float:
    """0 outside the view."""
    i = beam_at(scan, bearing)
    return beams[i].hit if i >= 0 else 0.0


@kernel
def _empty_bearings(scan: Record, beams: np.ndarray, after: int, side: int) -> int:
    count = 0
    while count < BEARINGS and _hit_at(scan, beams, after + side * (count + 1)) == math.inf:
        count += 1
    return count


@inlined
def _find_loss(scan: Record, beams: np.ndarray, last_hits: np.ndarray, points: np.ndarray, sector: Record) -> None:
    for edge in range(BEARINGS):
        hit = _hit_at(scan, beams, edge)
        if not (0.0 < hit < FADING_SHARE * scan.range_max and abs(hit - last_hits[edge]) < SAME_SURFACE):
            continue
        for side in (-1, 1):
            lost = found = 0
            while lost < NARROWEST and _hit_at(scan, beams, edge + side * (lost + 1)) == math.inf:
                lost, found = lost + 1, found + (last_hits[(edge + side * (lost + 1)) % BEARINGS] < math.inf)
            if lost == NARROWEST and 2 * found > NARROWEST and _has_vanished(scan, points, edge, side):
                sector.patience, sector.edge, sector.side, sector.hit = PATIENCE, edge, side, math.inf
                return


@kernel
def _has_vanished(scan: Record, points: np.ndarray, edge: int, side: int) -> bool:
    """Whether the memory has a surface in the empty bearings. Otherwise the robot's motion has only shifted it."""
    for point in points:
        bearings = side * _beyond_edge(scan, point.x, point.y, edge) * BEARINGS / math.tau
        is_in_range = scan.range_min < norm(point.x - scan.x, point.y - scan.y) < scan.range_max
        if EDGE_JITTER < bearings < NARROWEST and is_in_range and is_measured_by(point, scan):
            return True
    return False


@inlined
def _beyond_edge(scan: Record, x: float, y: float, edge: int) -> float:
    """The angle from that bearing to a place."""
    ahead, left = in_body_frame(x - scan.x, y - scan.y, scan.robot_cos, scan.robot_sin)
    return wrap(math.atan2(left, ahead) - edge * math.tau / BEARINGS)


@inlined
def _discard(scan: Record, beams: np.ndarray, sector: Record) -> None:
    for i in range(len(beams)):
        angle = sector.side * (scan.mount_yaw + i * scan.mount_step - sector.edge * math.tau / BEARINGS)
        if beams[i].hit == math.inf and angle % math.tau <= (sector.width + 1) * math.tau / BEARINGS:
            beams[i].reading, beams[i].clear, beams[i].open = DISCARDED, 0.0, 0.0
