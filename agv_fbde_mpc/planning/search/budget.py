"""How much searching a tick does. It is counted in work and not by a clock, so that a run repeats exactly.

A unit of work takes about a microsecond on a server's core. A search is a generator that yields, before each of its
steps, the work that the step will take.
"""

import math
from collections.abc import Generator
from typing import Generic, TypeVar

TICK_WORK = 1200.0
STEP_WORK = 300.0  # into which work of any length is cut
WAITING = math.inf  # yielded in place of work: nothing more can be done before the next tick

SearchResult = TypeVar("SearchResult")
Steps = Generator[float, None, SearchResult]


class Budget:
    def __init__(self, share: float = 1.0) -> None:
        self.spent = 0.0
        self.share = share  # of a tick, up to which it may be spent

    @property
    def left(self) -> float:
        return self.share * TICK_WORK - self.spent

    def grant(self, work: float) -> bool:
        """A step that is too large for any tick gets one to itself."""
        is_granted = not self.spent or self.spent + work <= self.share * TICK_WORK
        self.spent += work * is_granted
        return is_granted


class Search(Generic[SearchResult]):
    result: SearchResult  # once it `has_ended`

    def __init__(self, steps: Steps[SearchResult]) -> None:
        self.is_waiting = self.has_ended = False
        self._steps, self._work = steps, 0.0

    def advance(self, budget: Budget) -> bool:
        """Go on as far as the budget allows. True at the end."""
        self.is_waiting = False
        while not (self.is_waiting or self.has_ended) and budget.grant(self._work):
            try:
                work = next(self._steps)
            except StopIteration as end:
                self.result, self.has_ended = end.value, True
                break
            self.is_waiting, self._work = (True, 0.0) if work == WAITING else (False, work)
        return self.has_ended
