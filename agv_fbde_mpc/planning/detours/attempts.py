"""When to search for a way round an obstruction, and what to try next when none is found."""

from collections.abc import Callable

from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.planning.detours.detour import LATEST, Detour, Tactic

RETRY_TIME = 0.5  # seconds between searches that find nothing
SHORTEST_PAUSE = 0.1  # seconds after one that did

# Tried in turn. The first leaves room for errors of tracking. The last two are for a search that has used itself up on
# a stretch of lane that is hard to enter, or on a gap just too narrow.
TACTICS = (Tactic(0.02), Tactic(), Tactic(merging=LATEST), Tactic(0.05, LATEST))
WHEN_STUCK = (Tactic(0.05), Tactic(0.02), Tactic())


class Attempts:
    def __init__(self) -> None:
        self.is_undecided = False  # the search is a long one, and not every tactic has failed yet
        self._detour: Detour | None = None  # a search that takes several ticks
        self._next_search = 0.0
        self._failures = self._times_stuck = 0

    def forget_obstruction(self) -> None:
        self._detour, self.is_undecided, self._failures = None, False, 0

    def advance(self, motion: Record, stuck: bool, begin: Callable[[Tactic], Detour]) -> Detour | None:
        """Search, if it is time, or go on searching. Returns a search that has ended, with or without a way."""
        if self._detour is None or not self._detour.starts_near(motion["start"]):
            self._detour = None
            if motion["clock"] < self._next_search:
                return None
            self._next_search = motion["clock"] + RETRY_TIME
            tactics, turn = (WHEN_STUCK, self._times_stuck) if stuck else (TACTICS, self._failures)
            self._detour = begin(tactics[turn % len(tactics)])
            self._times_stuck += stuck
        detour = self._detour
        if not detour.advance():
            self.is_undecided = self._failures < len(TACTICS)
            return None
        self._detour = None
        if detour.failed:
            self._failures += 1
            self.is_undecided &= self._failures < len(TACTICS)
        else:
            self._next_search = motion["clock"] + SHORTEST_PAUSE
        return detour
