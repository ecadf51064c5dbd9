"""Break a deadlock: somebody who came towards the robot has stopped in front of it, and neither can get past.

After a while manoeuvres are scored as if the other came on, so the robot makes room as for anybody. It does so once
for each approach, since the other may have parked. Places and velocities are complex numbers.
"""

import cmath
import dataclasses
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import Record, joined
from agv_fbde_mpc.planning.progress_checker import ProgressChecker, Recovery
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.tracking.movers import MOVER, SLOWEST

CHECK_PERIOD = 0.5  # seconds between looks at the movers
RANGE, FACING = 5.0, 2.0  # metres from the robot's outline within which somebody is followed, and may block it
SAME = 0.7  # metres from where somebody was expected
STANDSTILL = 0.02  # m/s and rad/s
HEADING_SPREAD = 2.5  # seconds by which robots that face each other differ, so that only one yields
PACE, OFFER_TIME = 0.5, 8.0  # m/s at which the other is taken to come on, and seconds for which room is made


@dataclasses.dataclass
class _Other:
    place: complex
    velocity: complex
    radius: float
    has_settled: bool = False  # it counts as fixed by now


class DeadlockBreaker:
    def __init__(self) -> None:
        self._is_watching = False  # `expected` has work to do even with no movers
        self._others: list[_Other] = []  # who have come towards the robot
        self._supposed = np.zeros(1, MOVER)
        self._next_look = self._offered_until = -math.inf
        self._facing: list[_Other] = []  # those of them who have stopped near it

    def expected(self, state: RobotState, movers: np.ndarray, checker: ProgressChecker) -> np.ndarray:
        """The movers, and among them the one that room is made for, if any."""
        if not (len(movers) or self._is_watching):
            return movers
        now = state.clock
        if now >= self._next_look:
            self._look(state.robot[0], state.motion[0], now, movers)
            self._next_look, self._is_watching = now + CHECK_PERIOD, bool(self._others) or now < self._offered_until
        if self._facing:
            self._yield_if_due(state.motion[0], now, checker)
        else:
            checker.restart(Recovery.YIELD)
        if now >= self._offered_until:
            return movers
        self._supposed["time"] = self._supposed["moved_at"] = now
        return joined(movers, self._supposed)

    def _look(self, robot: Record, motion: Record, now: float, movers: np.ndarray) -> None:
        here, size = complex(*motion["start"][:YAW]), robot["circumscribed_radius"] + robot["radius"]
        self._follow(movers, now, here, size + RANGE)
        self._facing = [o for o in self._others if o.has_settled and abs(o.place - here) < size + o.radius + FACING]

    def _yield_if_due(self, motion: Record, now: float, checker: ProgressChecker) -> None:
        here, heading = complex(*motion["start"][:YAW]), math.remainder(motion["start"][YAW], math.tau)
        is_standing = bool(abs(motion["command"]).max() < STANDSTILL)
        if checker.is_due(Recovery.YIELD, is_standing, later=HEADING_SPREAD * heading / math.pi):
            self._offer(min(self._facing, key=lambda other: abs(other.place - here)), here, now)

    def _follow(self, movers: np.ndarray, now: float, here: complex, reach: float) -> None:
        rows = movers[["time", "x", "y", "dx", "dy", "vx", "vy", "radius", "moved_at"]].tolist()
        seen = [
            _Other(complex(x + dx / 2, y + dy / 2) + (now - time) * complex(vx, vy), complex(vx, vy), radius)
            for time, x, y, dx, dy, vx, vy, radius, moved_at in rows
            if moved_at > -math.inf
        ]
        kept = [new for new in seen if _approaches(new, here) or any(_is_same(old, new) for old in self._others)]
        for old in self._others:
            if abs(old.velocity) < SLOWEST and not any(_is_same(old, new) for new in seen):
                kept.append(dataclasses.replace(old, has_settled=True))
        self._others = [other for other in kept if abs(other.place - here) < reach]

    def _offer(self, other: _Other, here: complex, now: float) -> None:
        self._others.remove(other)
        heading, mover = cmath.exp(1j * cmath.phase(here - other.place)), self._supposed[0]
        mover["x"], mover["y"], mover["radius"] = other.place.real, other.place.imag, other.radius
        mover["heading_x"], mover["heading_y"] = heading.real, heading.imag
        mover["vx"], mover["vy"] = PACE * heading.real, PACE * heading.imag
        self._offered_until, self._facing = now + OFFER_TIME, []


def _approaches(other: _Other, here: complex) -> bool:
    return (other.velocity * (here - other.place).conjugate()).real > SLOWEST * abs(here - other.place)


def _is_same(old: _Other, new: _Other) -> bool:
    return abs(old.place + CHECK_PERIOD * old.velocity - new.place) < SAME
