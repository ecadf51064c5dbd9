"""A goal on the map: when to plan a global path to it, and when to change to a new one."""

import numpy as np

from agv_fbde_mpc.planning.global_planner.global_path import NO_POSES, GlobalPath
from agv_fbde_mpc.planning.global_planner.planner import GlobalPlanner, PlanRequest
from agv_fbde_mpc.planning.search.budget import Budget, Search
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.static.point_memory import MEMORY_RANGE
from agv_fbde_mpc.world.static.scene import clearance_at

PATH_CHECK_PERIOD = 0.25  # seconds between checks that the global path is still open
REPLAN_PERIOD = 2.0  # seconds between searches after a failure or a change
GLOBAL_CLEARANCE_LOSS = 0.15  # metres less than the path was planned with, at which it counts as closed
OPEN_EXTRA_MARGIN = 0.1  # metres beyond the safety margin, with which it is open all the same
LEAST_SAVING = 1.0  # metres by which a new path must be shorter than one that is still open
STILL_PLANNING = "looking for a way to the goal"


class Trip:
    def __init__(self, goal: tuple[float, ...], planner: GlobalPlanner, state: RobotState, model: WorldModel) -> None:
        self.goal = goal
        self.global_path: GlobalPath | None = None
        self.failure = ""  # why the last search found none
        self._planner, self._state, self._model = planner, state, model
        self._is_located = False  # a step has given the robot's pose
        self._closed_places: list[complex] = []  # where the robot got stuck, though the search found a path
        self._stuck_at: complex | None = None
        self._search: Search[GlobalPath | str] | None = self._new_search()
        self._found: GlobalPath | None = None
        self._began_at = self._next_check = self._searched_at = state.clock
        self._is_stuck = False
        self._trusted_since = planner.trusted.since
        self._point_body = np.zeros(1, ROBOT)  # a body whose clearance is the distance from obstacles
        self._point_body["corners"] = 1

    @property
    def poses(self) -> np.ndarray:
        return NO_POSES if self.global_path is None else self.global_path.route.poses

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    @property
    def has_path(self) -> bool:
        """Also true if the next `advance` will take one up."""
        return self.global_path is not None or self._found is not None

    def search(self, budget: Budget) -> bool:
        """Go on with the search, if there is one. True if there is more that can be done before the next tick."""
        if self._search is None:
            return False
        if not self._search.advance(budget):
            return not self._search.is_waiting
        result, self._search, self._searched_at = self._search.result, None, self._state.clock
        self._found, self.failure = (None, result) if isinstance(result, str) else (result, "")
        if self.failure:  # what it has not seen on this trip is no reason to wait
            self._planner.trusted.doubt(self._began_at)
        return False

    def advance(self, to_go: float, is_stuck: bool) -> bool:
        """True if `global_path` is new. The robot has `to_go` metres of the old one left."""
        now, self._is_located = self._state.clock, True
        self._is_stuck = is_stuck
        if now >= self._next_check and self._search is None and self._found is None:
            self._next_check = now + PATH_CHECK_PERIOD
            if self._is_search_due(now, to_go):
                self._search = self._new_search()
        found, self._found = self._found, None
        if found is None or not (self.global_path is None or self._is_better(found, to_go)):
            return False
        if self._is_stuck:
            self._note_stuck(found)
        self.global_path = found
        return True

    def _new_search(self) -> Search[GlobalPath | str]:
        request = PlanRequest(self.goal, self._closed_places, lambda: self._is_located, is_quick=not self.failure)
        return Search(self._planner.search(request))

    def _note_stuck(self, found: GlobalPath) -> None:
        """If the robot is stuck where it was the last time, a new path has not helped, so close the place."""
        here, before = complex(found.places[0]), self._stuck_at
        if before is not None and abs(here - before) < found.turning_clearance:
            self._closed_places += filter(None, [found.bottleneck(found.to_go[0])])
        self._stuck_at = here

    def _is_search_due(self, now: float, to_go: float) -> bool:
        self._planner.clear_seen_through()
        if self._trusted_since != self._planner.trusted.since:
            self._trusted_since = self._planner.trusted.since
            self._closed_places.clear()
        has_cause = self.failure or self._planner.is_outdated or self._is_stuck
        if has_cause and now - self._searched_at >= REPLAN_PERIOD:
            return True
        if self.global_path is None or self.failure:
            return False
        path = self.global_path
        ahead = (path.to_go < to_go) & (path.to_go > to_go - MEMORY_RANGE)
        poses = np.zeros((ahead.sum(), 3))
        poses.T[:2] = path.places[ahead].real, path.places[ahead].imag
        enough = path.min_clearance + OPEN_EXTRA_MARGIN
        clearance = clearance_at(self._point_body, self._model.world.scene, poses, enough)
        return self._is_closed(clearance, ahead)

    def _is_better(self, found: GlobalPath, to_go: float) -> bool:
        assert self.global_path
        ahead = self.global_path.to_go < to_go
        clearance = self._planner.clearance(self.global_path.places[ahead])
        if clearance is None or self._is_closed(clearance, ahead) or self._is_stuck:
            return True
        self.global_path.clearance[ahead] = np.minimum(clearance, self.global_path.clearance[ahead])
        return bool(found.to_go[0] < to_go - LEAST_SAVING)

    def _is_closed(self, clearance: np.ndarray, part: np.ndarray) -> bool:
        assert self.global_path
        path = self.global_path
        needed = np.minimum(path.clearance[part] - GLOBAL_CLEARANCE_LOSS, path.min_clearance + OPEN_EXTRA_MARGIN)
        return bool((clearance < needed).any())
