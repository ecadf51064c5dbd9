"""A goal on the map: when to search for the way to it, and when to change to a new one."""

import math

import numpy as np

from agv_fbde_mpc.planning.global_planner.global_path import NO_POSES, GlobalPath
from agv_fbde_mpc.planning.global_planner.planner import GlobalPlanner
from agv_fbde_mpc.planning.search.budget import Budget, Search
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.static.point_memory import MEMORY_RANGE
from agv_fbde_mpc.world.static.scene import clearance_at

LOOK_PERIOD = 0.25  # seconds between looks along the way
RETRY_TIME = 2.0  # seconds between searches for a robot that is held up, or for a shorter way
NARROWING = 0.15  # metres less room than the way was found with
SPARE = 0.1  # metres beyond the safety margin, with which it is open anyway
WORTH_CHANGING = 1.0  # metres shorter
SEARCHING = "looking for a way to the goal"


class Trip:
    def __init__(self, goal: tuple[float, ...], finder: GlobalPlanner, motion: np.ndarray, model: WorldModel) -> None:
        self.goal = goal
        self.way: GlobalPath | None = None
        self.failure = ""  # why the last search found none
        self._finder, self._motion, self._model = finder, motion, model
        self._is_located = False  # a step has given the robot's pose
        self._impasses: list[complex] = []  # where the robot has been stuck, though the search saw a way
        self._stuck_at: complex | None = None
        self._search: Search[GlobalPath | str] | None = self._new_search()
        self._found: GlobalPath | None = None
        self._next_look = self._searched_at = self._moving_at = float(motion[0]["clock"])
        self._failing_since = math.inf
        self._point = np.zeros(1, ROBOT)  # a body whose clearance is the distance from obstacles
        self._point["corners"] = 1

    @property
    def path(self) -> np.ndarray:
        return NO_POSES if self.way is None else self.way.route.poses

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    @property
    def has_path(self) -> bool:
        """Or will have at the next `advance`."""
        return self.way is not None or self._found is not None

    def search(self, budget: Budget) -> bool:
        """Go on with the search, if there is one. True if there is more that can be done before the next tick."""
        if self._search is None:
            return False
        if not self._search.advance(budget):
            return not self._search.is_waiting
        result, self._search, self._searched_at = self._search.result, None, float(self._motion[0]["clock"])
        self._found, self.failure = (None, result) if isinstance(result, str) else (result, "")
        self._failing_since = min(self._failing_since, self._searched_at) if self.failure else math.inf
        return False

    def advance(self, to_go: float, is_held_up: bool) -> bool:
        """True if `way` is new. The robot has `to_go` metres of the old one left."""
        now, self._is_located = float(self._motion[0]["clock"]), True
        self._moving_at = self._moving_at if is_held_up else now
        if now >= self._next_look and self._search is None and self._found is None:
            self._next_look = now + LOOK_PERIOD
            if self._is_search_due(now, to_go):
                self._search = self._new_search()
        found, self._found = self._found, None
        if found is None or not (self.way is None or self._is_better(found, now, to_go)):
            return False
        if self._is_stuck(now):
            self._note_impasse(found)
        self.way, self._moving_at = found, now
        return True

    def _new_search(self) -> Search[GlobalPath | str]:
        return Search(
            self._finder.search(self.goal, self._impasses, lambda: self._is_located, is_hasty=not self.failure)
        )

    def _note_impasse(self, found: GlobalPath) -> None:
        """A new way has not helped the last time, so the next search is to avoid this place."""
        here, before = complex(found.places[0]), self._stuck_at
        if before is not None and abs(here - before) < found.turning_room:
            self._impasses += filter(None, [found.bottleneck(found.to_go[0])])
        self._stuck_at = here

    def _is_search_due(self, now: float, to_go: float) -> bool:
        """What was seen is doubted for its age only after a wait with no way, or two closed ways would take turns."""
        sightings, memory = self._finder.sightings, self._model.parameters.map_memory
        self._finder.look_again()
        if now - self._failing_since >= memory:
            self._failing_since = now
            sightings.forget(now - memory)
            self._impasses.clear()
        if now - self._searched_at >= RETRY_TIME and (self.failure or self._finder.is_outdated or self._is_stuck(now)):
            return True
        if self.way is None or self.failure:
            return False
        ahead = (self.way.to_go < to_go) & (self.way.to_go > to_go - MEMORY_RANGE)
        poses = np.zeros((ahead.sum(), 3))
        poses.T[:2] = self.way.places[ahead].real, self.way.places[ahead].imag
        return self._is_closed(
            clearance_at(self._point, self._model.world.scene, poses, self.way.narrowest + SPARE), ahead
        )

    def _is_better(self, found: GlobalPath, now: float, to_go: float) -> bool:
        assert self.way
        ahead = self.way.to_go < to_go
        room = self._finder.room(self.way.places[ahead])
        if room is None or self._is_closed(room, ahead) or self._is_stuck(now):
            return True
        self.way.room[ahead] = np.minimum(room, self.way.room[ahead])
        return bool(found.to_go[0] < to_go - WORTH_CHANGING)

    def _is_stuck(self, now: float) -> bool:
        return now - self._moving_at >= RETRY_TIME

    def _is_closed(self, room: np.ndarray, part: np.ndarray) -> bool:
        assert self.way
        return bool((room < np.minimum(self.way.room[part] - NARROWING, self.way.narrowest + SPARE)).any())
