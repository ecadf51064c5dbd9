"""When to search for a detour, and which settings to try next when none is found."""

from collections.abc import Callable
from typing import NamedTuple

from agv_fbde_mpc.planning.detour.detour import Detour, DetourSettings
from agv_fbde_mpc.planning.search.budget import Budget, Search
from agv_fbde_mpc.vehicle.state import RobotState

DETOUR_RETRY_PERIOD = 0.5  # seconds between searches that find nothing
PAUSE_AFTER_DETOUR = 0.1  # seconds after one that found a detour

# Tried in turn, and in the first round only quickly. The first allows for errors of tracking. The last two are for a
# search that has spent all its nodes on a stretch of path that is hard to enter, or on a gap just too narrow.
WHEN_OBSTRUCTED = (
    DetourSettings(extra_margin=0.02),
    DetourSettings(),
    DetourSettings(rejoin_share=1.0),
    DetourSettings(extra_margin=0.05, rejoin_share=1.0),
)
WHEN_STUCK = (DetourSettings(extra_margin=0.05), DetourSettings(extra_margin=0.02), DetourSettings())


class Attempt(NamedTuple):
    detour: Detour
    search: Search[None]
    began_at: float


class Attempts:
    def __init__(self) -> None:
        self.is_undecided = False  # the search is a long one, and some settings have not failed yet
        self._current: Attempt | None = None
        self._next_search = 0.0
        self._failures = self._times_stuck = 0

    @property
    def may_succeed(self) -> bool:
        return self.is_undecided or bool(self._current and not self._failures)

    def forget_obstruction(self) -> None:
        self.is_undecided, self._failures, self._current = False, 0, None

    def search(self, budget: Budget) -> bool:
        """Go on between ticks. True if there is more to do."""
        return bool(self._current and not self._current.search.advance(budget))

    def advance(
        self, state: RobotState, index: int, stuck: bool, budget: Budget, begin: Callable[[DetourSettings], Detour]
    ) -> Detour | None:
        """Search, if it is time, or go on searching. Returns a detour whose search has ended, with points or none."""
        now = state.clock
        if self._current and not self._current.detour.starts_near(state.motion[0]["start"], index):
            self._current, self.is_undecided = None, self._failures < len(WHEN_OBSTRUCTED)
        if self._current is None:
            if now < self._next_search:
                return None
            settings, turn = (WHEN_STUCK, self._times_stuck) if stuck else (WHEN_OBSTRUCTED, self._failures)
            detour = begin(settings[turn % len(settings)]._replace(is_quick=turn < len(settings)))
            self._current = Attempt(detour, Search(detour.steps()), now)
            self._times_stuck += stuck
        attempt = self._current
        has_ended = attempt.search.advance(budget)
        has_failed = has_ended and attempt.detour.points is None
        self.is_undecided |= attempt.detour.is_long
        self._failures += has_failed
        self.is_undecided &= self._failures < len(WHEN_OBSTRUCTED)
        if not has_ended:
            return None
        self._current = None
        self._next_search = attempt.began_at + DETOUR_RETRY_PERIOD if has_failed else now + PAUSE_AFTER_DETOUR
        return attempt.detour
