"""Bystanders: what looks like a pair of standing legs, with a body above that no lidar sees.

Two posts can look the same, so a bystander is no obstacle. Only the choice of a plan heeds it.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.jit import Record, Records, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import beam_end
from agv_fbde_mpc.world.tracking.segments import Change
from agv_fbde_mpc.world.tracking.track import WIDEST_LEG

MAX_BYSTANDERS = 32
RANGE = 5.0  # metres from the sensor
STANCE = 0.45  # metres between two legs, at most
ELBOW_ROOM, COMPANY = 2.0, 6  # metres, and the legs that may stand within them: its own, and two companions'
LIFETIME = 1.0  # seconds unseen
_NO_LEG = math.inf

BYSTANDER = layout(("x",), ("y",), ("seen_at",))
HEADCOUNT = layout(("count", int))
BYSTANDERS = (BYSTANDER, HEADCOUNT)


class Bystanders:
    def __init__(self) -> None:
        self._slots, self._headcount = self.records = np.zeros(MAX_BYSTANDERS, BYSTANDER), np.zeros(1, HEADCOUNT)

    @property
    def rows(self) -> np.ndarray:
        return self._slots[: self._headcount.item()[0]]

    def forget(self) -> None:
        self._headcount["count"] = 0


@kernel
def update_bystanders(sweeps: np.ndarray, beams: np.ndarray, pieces: np.ndarray, found: Records) -> None:
    """Two legs side by side make one. After that one leg keeps it, since it may hide the other."""
    sweep, (bystanders, headcounts) = sweeps[0], found
    count = headcounts[0].count
    last_x, last_y = _standing_leg(sweep, beams, pieces[-1]) if len(pieces) > 1 else (_NO_LEG, _NO_LEG)
    for piece in pieces:
        leg_x, leg_y = _standing_leg(sweep, beams, piece)
        if leg_x == _NO_LEG:
            continue
        is_pair = 0.0 < norm(leg_x - last_x, leg_y - last_y) < STANCE
        x, y = ((leg_x + last_x) / 2, (leg_y + last_y) / 2) if is_pair else (leg_x, leg_y)
        last_x, last_y, k = leg_x, leg_y, _index_at(bystanders[:count], x, y)
        if is_pair and k < len(bystanders):
            bystanders[k].x, bystanders[k].y, count = x, y, max(count, k + 1)
        if k < count:
            bystanders[k].seen_at = sweep.time

    kept = 0
    for one in bystanders[:count]:
        if abs(sweep.time - one.seen_at) < LIFETIME and _is_plausible(sweep, beams, pieces, one.x, one.y):
            bystanders[kept], kept = one, kept + 1
    headcounts[0].count = kept


@inlined
def _index_at(bystanders: np.ndarray, x: float, y: float) -> int:
    """Of the one that stands there, or else of the next."""
    k = 0
    while k < len(bystanders) and norm(x - bystanders[k].x, y - bystanders[k].y) > STANCE / 2:
        k += 1
    return k


@kernel
def _is_plausible(sweep: Record, beams: np.ndarray, pieces: np.ndarray, x: float, y: float) -> bool:
    """Not if its legs have set off, nor in a thicket of small things. A wall is none, since people stand by those."""
    distance, legs = norm(x - sweep.x, y - sweep.y), 0
    for piece in pieces:
        middle = _middle(beams, piece)
        hit = beams[middle].hit
        if piece.is_small and abs(hit - distance) < ELBOW_ROOM:
            other_x, other_y = beam_end(sweep, middle, hit)
            apart, is_standing = norm(other_x - x, other_y - y), _is_standing(beams, piece)
            if apart < STANCE and not is_standing:
                return False
            if apart < ELBOW_ROOM and is_standing:
                legs += 1 if _width(sweep, beams, piece) < WIDEST_LEG else 2
    return legs <= COMPANY


@inlined
def _is_standing(beams: np.ndarray, piece: Record) -> bool:
    return piece.change < Change.STIRRED.value and not beams[_middle(beams, piece)].is_passing


@inlined
def _middle(beams: np.ndarray, piece: Record) -> int:
    return (piece.first + piece.end - 1) // 2 % len(beams)


@inlined
def _width(sweep: Record, beams: np.ndarray, piece: Record) -> float:
    return (piece.end - piece.first) * abs(sweep.step) * beams[_middle(beams, piece)].hit


@inlined
def _standing_leg(sweep: Record, beams: np.ndarray, piece: Record) -> tuple[float, float]:
    """Its centre, if the piece can be one."""
    if piece.is_small and piece.end - piece.first > 1 and _is_standing(beams, piece):
        middle, width = _middle(beams, piece), _width(sweep, beams, piece)
        if beams[middle].hit < RANGE and width < WIDEST_LEG:
            return beam_end(sweep, middle, beams[middle].hit + width / 2)
    return _NO_LEG, _NO_LEG
