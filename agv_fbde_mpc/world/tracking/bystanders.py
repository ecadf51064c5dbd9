"""Bystanders: what looks like a pair of standing legs, with a body above that no lidar sees.

Two posts can look the same, so a bystander is no obstacle. It slows the robot, and makes it keep wide.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.point import PointKind
from agv_fbde_mpc.world.sensing.scan import beam_end, neighbour
from agv_fbde_mpc.world.tracking.segments import NARROWEST_LEG, Change
from agv_fbde_mpc.world.tracking.track import WIDEST_LEG

MAX_BYSTANDERS = 32
BYSTANDER_RANGE = 5.0  # metres from the sensor
STANCE = 0.45  # metres between two legs, at most
LEG_OUTLINE, BODY_RADIUS = 0.15, 0.3  # metres from the centre of a leg, between which there is nothing else
GROUP_RADIUS, GROUP_LEGS = 2.0, 6  # metres, and the legs that may stand within them: its own, and two companions'
SIGHTINGS = 3  # scans that must show both legs
BYSTANDER_LIFETIME = 1.0  # seconds unseen
HANDOVER_TIME = 0.3  # seconds for which it outlasts its first step, until a track has taken over
_NO_LEG = math.inf

BYSTANDER = layout(("x",), ("y",), ("seen_at",), ("set_off_at",), ("sightings", int))
BYSTANDER_HEADER = layout(("count", int))


class BystanderTable(NamedTuple):
    slots: Annotated[np.ndarray, BYSTANDER]  # the first `count` are in use, and those with enough sightings count
    header: Annotated[np.ndarray, BYSTANDER_HEADER]  # one record

    def forget(self) -> None:
        self.header["count"] = 0


def new_bystanders() -> BystanderTable:
    return BystanderTable(np.zeros(MAX_BYSTANDERS, BYSTANDER), np.zeros(1, BYSTANDER_HEADER))


@kernel
def update_bystanders(
    scan: Record, beams: np.ndarray, segments: np.ndarray, points: np.ndarray, table: BystanderTable
) -> None:
    """Two legs side by side make a bystander. After that one leg keeps it, since it may hide the other."""
    bystanders, count = table.slots, table.header[0].count
    last_x, last_y = _standing_leg(scan, beams, segments[-1]) if len(segments) > 2 else (_NO_LEG, _NO_LEG)
    for segment in segments:
        leg_x, leg_y = _standing_leg(scan, beams, segment)
        if leg_x == _NO_LEG:
            continue
        is_pair = 0.0 < norm(leg_x - last_x, leg_y - last_y) < STANCE
        is_pair = is_pair and _stand_alone(points, leg_x, leg_y, last_x, last_y)
        x, y = ((leg_x + last_x) / 2, (leg_y + last_y) / 2) if is_pair else (leg_x, leg_y)
        last_x, last_y, k = leg_x, leg_y, _index_at(bystanders[:count], x, y)
        if is_pair and k < len(bystanders):
            bystanders[k].sightings = bystanders[k].sightings + 1 if k < count else 1
            bystanders[k].set_off_at = bystanders[k].set_off_at if k < count else math.inf
            bystanders[k].x, bystanders[k].y, count = x, y, max(count, k + 1)
        if k < count:
            bystanders[k].seen_at = scan.time

    kept = 0
    for one in bystanders[:count]:
        has_set_off, legs = _survey(scan, beams, segments, one.x, one.y)
        if has_set_off:
            one.set_off_at = min(one.set_off_at, scan.time if one.sightings >= SIGHTINGS else -math.inf)
        is_current = abs(scan.time - one.seen_at) < BYSTANDER_LIFETIME and scan.time < one.set_off_at + HANDOVER_TIME
        if is_current and legs <= GROUP_LEGS:
            bystanders[kept], kept = one, kept + 1
    table.header[0].count = kept


@kernel
def _stand_alone(points: np.ndarray, x: float, y: float, other_x: float, other_y: float) -> bool:
    """The gaps in a dark surface cut it into pieces that look like legs, but in the memory they fill in."""
    for point in points:
        if abs(point.x - x) < STANCE + BODY_RADIUS and point.kind == PointKind.SOLID.value:
            nearest = min(norm(point.x - x, point.y - y), norm(point.x - other_x, point.y - other_y))
            if LEG_OUTLINE < nearest < BODY_RADIUS:
                return False
    return True


@inlined
def _index_at(bystanders: np.ndarray, x: float, y: float) -> int:
    """The index of the bystander that stands there, or else of the first free slot."""
    k = 0
    while k < len(bystanders) and norm(x - bystanders[k].x, y - bystanders[k].y) > STANCE / 2:
        k += 1
    return k


@kernel
def _survey(scan: Record, beams: np.ndarray, segments: np.ndarray, x: float, y: float) -> tuple[bool, int]:
    """Whether its legs have set off, and how many small things stand near. Walls do not count: people stand by them."""
    distance, has_set_off, legs = norm(x - scan.x, y - scan.y), False, 0
    for segment in segments:
        middle = _middle(beams, segment)
        hit = beams[middle].hit
        if segment.is_small and abs(hit - distance) < GROUP_RADIUS:
            other_x, other_y = beam_end(scan, middle, hit)
            apart, is_standing = norm(other_x - x, other_y - y), _is_standing(beams, segment)
            has_set_off |= apart < STANCE and not is_standing
            if apart < GROUP_RADIUS and is_standing:
                legs += 1 if _width(scan, beams, segment) < WIDEST_LEG else 2
    return has_set_off, legs


@inlined
def _is_standing(beams: np.ndarray, segment: Record) -> bool:
    return segment.change < Change.MOVED_IN_PART.value and not beams[_middle(beams, segment)].is_moving


@inlined
def _middle(beams: np.ndarray, segment: Record) -> int:
    return (segment.first + segment.end - 1) // 2 % len(beams)


@inlined
def _width(scan: Record, beams: np.ndarray, segment: Record) -> float:
    return (segment.end - segment.first) * scan.step * beams[_middle(beams, segment)].hit


@inlined
def _is_partly_hidden(scan: Record, beams: np.ndarray, segment: Record) -> bool:
    """By what may be the other leg."""
    first, last = segment.first % len(beams), (segment.end - 1) % len(beams)
    before, after = beams[neighbour(scan, first, -1)], beams[neighbour(scan, last, 1)]
    return 0.0 < beams[first].hit - before.hit < STANCE or 0.0 < beams[last].hit - after.hit < STANCE


@inlined
def _standing_leg(scan: Record, beams: np.ndarray, segment: Record) -> tuple[float, float]:
    """Its centre, if the segment can be one."""
    if segment.is_small and segment.end - segment.first > 1 and _is_standing(beams, segment):
        middle, width = _middle(beams, segment), _width(scan, beams, segment)
        is_wide_enough = width > NARROWEST_LEG or _is_partly_hidden(scan, beams, segment)
        if beams[middle].hit < BYSTANDER_RANGE and is_wide_enough and width < WIDEST_LEG:
            return beam_end(scan, middle, beams[middle].hit + width / 2)
    return _NO_LEG, _NO_LEG
