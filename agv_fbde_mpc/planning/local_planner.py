"""Leads the local path past obstacles: a search chooses the side, and the elastic band the shape."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.band.optimiser import PathOptimiser
from agv_fbde_mpc.planning.context import Context
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.detour.detour import (
    START_TOLERANCE,
    BlockedPath,
    Detour,
    DetourObstacles,
    DetourSettings,
    DetourStart,
    yaw_or_any,
)
from agv_fbde_mpc.planning.path_window import PathWindow
from agv_fbde_mpc.planning.progress_checker import Recovery
from agv_fbde_mpc.planning.reference.path_targets import PathStatus
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE

CONFIRMING_TIME = 0.22  # seconds, in which any lidar scans again
NEAR = 0.6  # metres before it must brake, from which an obstruction is near
SEARCH_TIME = 0.4  # seconds that a search is expected to take at most


class LocalPlanner:
    def __init__(self, window: PathWindow, context: Context) -> None:
        self._window, (self._state, self._model, self._trusted, self._checker, self._budget) = window, context
        self.attempts, self.optimiser = Attempts(), PathOptimiser(context.state)
        self._was_obstructed, self._clear_at, self._has_left_path = False, -math.inf, False

    def note(self, status: PathStatus, has_left_path: bool) -> None:
        self._has_left_path = has_left_path
        if not (status.obstructed or status.stuck):
            self.attempts.forget_obstruction()
            self._was_obstructed, self._clear_at = False, self._state.clock

    @property
    def is_unconfirmed(self) -> bool:
        """The robot brakes for what a single scan shows, but changes its path only if the next agrees."""
        return bool(len(self._model.world.free_space)) and self._state.clock < self._clear_at + CONFIRMING_TIME

    def optimise(self, status: PathStatus) -> bool:
        """True if there is a new local path, or a longer one."""
        window, optimiser, before = self._window, self.optimiser, self._window.points
        if status.obstructed or status.tight:
            point = before[window.progress["blocked" if status.obstructed else "tight"].item()]
            if point["max_detour"]:
                optimiser.cover(point["to_go"])
        if status.obstructed and not self._was_obstructed:
            optimiser.run_soon(is_rough=False)
        self._was_obstructed = status.obstructed
        if optimiser.is_due and len(before):
            window.extend_for_search()
            points = optimiser.improve(self._model.world, window.smoothed, window.points, window.index, self._budget)
            if points is not None:
                window.replace(points, window.index)
        if window.points is not before:
            self.attempts.forget_obstruction()
        return window.points is not before

    def take_detour(self, stuck: bool, goal: np.ndarray) -> bool:
        """True if there is a new local path. If there can be none, the solver gets another try at the old one."""
        window, smoothed, detour = self._window, self._window.smoothed, None
        if window.points[window.progress["index" if stuck else "blocked"].item()]["max_detour"]:
            begin = partial(self._new_detour, stuck, goal)
            detour = self.attempts.advance(self._state, window.index, stuck, self._budget, begin)
            if detour is None:
                return False
        if detour is None or detour.points is None:
            self._checker.restart(Recovery.PLAN_LOCALLY)
            return False
        kept, rest = detour.start_index or 0, smoothed.points[smoothed.find(detour.rejoin_index) :]
        window.replace(joined(window.points[:kept], detour.points, rest), min(window.index, kept))
        self.attempts.forget_obstruction()
        self._checker.restart(Recovery.PLAN_LOCALLY)
        self.optimiser.cover(detour.points[-1]["to_go"])
        self.optimiser.run_soon(is_rough=True)
        self.optimise(PathStatus())
        return True

    def _new_detour(self, stuck: bool, goal: np.ndarray, settings: DetourSettings) -> Detour:
        window, smoothed, model, progress = self._window, self._window.smoothed, self._model, self._window.progress[0]
        here = int(window.points[window.index]["smoothed_index"])
        blocked = here if stuck else int(window.points[progress["blocked"]]["smoothed_index"])
        robot, speed = self._state.robot[0], abs(self._state.motion[0]["command"][LINEAR])
        to_stop = 0.0 if stuck else progress["stop"] - progress["along"]
        is_far = bool(math.inf > to_stop > speed**2 / (2 * BRAKING_SHARE * robot["reversing"]) + NEAR)
        window.extend_for_search()
        goal_yaw = yaw_or_any(goal) if smoothed.complete else None
        path = BlockedPath(smoothed.points, smoothed.find(here), smoothed.find(blocked), goal_yaw, is_far)
        obstacles = DetourObstacles(model.capsules, self._trusted.points, model.world.free_space, model.world.zones)
        return Detour(self._state.robot, path, obstacles, settings, self._detour_start)

    def _detour_start(self) -> DetourStart:
        """A robot that drives along its path will be further on when the search ends."""
        motion, progress, path = self._state.motion[0], self._window.progress[0], self._window.points
        v, index = motion["command"][LINEAR], self._window.index
        lead = min(SEARCH_TIME * abs(v), (progress["stop"] - progress["along"]) / 2)
        if lead < START_TOLERANCE or self._has_left_path or v * path[index]["gear"] != abs(v):
            return DetourStart(motion["start"], v)
        index += int((path["along"][index:] >= progress["along"] + lead).argmax())
        speed = math.sqrt(max(v * v - 2 * BRAKING_SHARE * self._state.robot[0]["reversing"] * lead, 0.0))
        return DetourStart(np.array([path[index][name] for name in ("x", "y", "yaw")]), math.copysign(speed, v), index)
