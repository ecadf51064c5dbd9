"""When to search for a way round an obstruction, and what to try next when none is found."""

from collections.abc import Callable

from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.planning.detour.detour import LATEST, Detour, Tactic
from agv_fbde_mpc.planning.search.budget import Budget, Search

RETRY_TIME = 0.5  # seconds between searches that find nothing
SHORTEST_PAUSE = 0.1  # seconds after one that did

# Tried in turn. The first leaves room for errors of tracking. The last two are for a search that has used itself up on
# a stretch of lane that is hard to enter, or on a gap just too narrow. In the first round each gives up soon.
TACTICS = (Tactic(0.02), Tactic(), Tactic(merging=LATEST), Tactic(0.05, LATEST))
WHEN_STUCK = (Tactic(0.05), Tactic(0.02), Tactic())


class Attempts:
    def __init__(self) -> None:
        self.is_undecided = False  # the search is a long one, and not every tactic has failed yet
        self._under_way: tuple[Detour, Search[None]] | None = None
        self._next_search = self._began_at = 0.0
        self._failures = self._times_stuck = 0

    @property
    def is_hopeful(self) -> bool:
        return self.is_undecided or bool(self._under_way and not self._failures)

    def forget_obstruction(self, keep_search: bool = False) -> None:
        self.is_undecided, self._failures = False, 0
        if not keep_search:
            self._under_way = None

    def search(self, budget: Budget) -> bool:
        """Go on between ticks. True if there is more to do."""
        return bool(self._under_way and not self._under_way[1].advance(budget))

    def advance(self, motion: Record, stuck: bool, budget: Budget, begin: Callable[[Tactic], Detour]) -> Detour | None:
        """Search, if it is time, or go on searching. Returns a search that has ended, with or without a way."""
        if self._under_way and not self._under_way[0].starts_near(motion["start"]):
            self._under_way, self.is_undecided = None, self._failures < len(TACTICS)
        if self._under_way is None:
            if motion["clock"] < self._next_search:
                return None
            tactics, turn = (WHEN_STUCK, self._times_stuck) if stuck else (TACTICS, self._failures)
            detour = begin(tactics[turn % len(tactics)]._replace(is_hasty=turn < len(tactics)))
            self._under_way, self._began_at = (detour, Search(detour.steps())), motion["clock"]
            self._times_stuck += stuck
        detour, search = self._under_way
        has_ended = search.advance(budget)
        self.is_undecided |= detour.is_long
        self._failures += has_ended and detour.rows is None
        self.is_undecided &= self._failures < len(TACTICS)
        if not has_ended:
            return None
        self._under_way = None
        self._next_search = self._began_at + RETRY_TIME if detour.rows is None else motion["clock"] + SHORTEST_PAUSE
        return detour
