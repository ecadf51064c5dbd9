"""One rule for the stamps of all inputs: which message is the newest, how old it is, and whether its clock is ours."""

import math
from typing import Any

from agv_fbde_mpc.inputs.faults import Fault
from agv_fbde_mpc.inputs.messages import seconds

_CLOCK_SKEW = 0.1  # seconds by which a stamp may lead the clock and still outrank a later arrival
_REORDERING = 1.0  # seconds for which it does so; a message that comes later still was not overtaken on the way
_ROUNDING = 1e-6


class Newest:
    """The newest message of one source. A stamp of zero, or one in the future, makes it no newer than its arrival."""

    def __init__(self) -> None:
        self.message: Any = None
        self.stamp = -math.inf
        self._arrived = -math.inf
        self._heard = math.inf  # the first tick since then; a simulated clock may come just after the message
        self._named_offset = 0.0

    @property
    def taken_at(self) -> float:
        return min(self.stamp, self._heard)

    def receive(self, message: Any, now: float) -> bool:
        """Whether it has become the newest."""
        stamp = seconds(message.header.stamp) or now
        is_outranked = stamp < self.stamp <= now + _CLOCK_SKEW and now - self._arrived < _REORDERING
        if is_outranked:
            return False
        if stamp != self.stamp:
            self._heard = math.inf
        self.message, self.stamp, self._arrived = message, stamp, now
        return True

    def note_tick(self, now: float) -> None:
        self._heard = min(self._heard, now)  # so when the clock goes back, what was heard before lies in the future

    def check(self, what: str, now: float, limit: float, postdating: float = 0.0, kind: type = Fault) -> None:
        """Raise `kind` if it is older than `limit`, or came stamped ahead by more than that and `postdating`."""
        self.note_tick(now)
        offset, limit = self.stamp - self._heard, limit + _ROUNDING
        is_arriving = now - self._heard <= limit
        if offset > limit + postdating:
            raise kind(f"{what} is stamped {self._name(offset)} in the future; check use_sim_time and the clocks")
        if now - self.taken_at <= limit:
            return
        if is_arriving and -offset > limit:
            behind = f"it comes stamped {self._name(offset)} behind this node's clock"
            raise kind(f"{what} is stale: {behind}; check use_sim_time, the clocks and the load")
        raise kind(f"{what} is stale: it is more than {limit - _ROUNDING:g} s old")

    def _name(self, offset: float) -> str:
        """The figure holds still through jitter, so that the log gets one line for each fault."""
        if not math.isclose(offset, self._named_offset, rel_tol=0.1, abs_tol=0.15):
            self._named_offset = offset
        return f"{abs(self._named_offset):.1f} s"
