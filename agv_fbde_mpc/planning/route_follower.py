"""Leads the robot along a route: joins it, has the local planner keep the path clear, and hands over to parking."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.goal.parking import ARRIVED, SETTLING, Parking
from agv_fbde_mpc.planning.local_planner import LocalPlanner
from agv_fbde_mpc.planning.path_window import PathWindow
from agv_fbde_mpc.planning.reference.path_targets import FINISHED, PathStatus, follow
from agv_fbde_mpc.planning.reference.reference import NO_LOCAL_PATH, NOT_LOCATED
from agv_fbde_mpc.planning.route.local_path import MOVING_SHARE
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import PathStart, SmoothedPath, can_reverse
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.command import LINEAR, Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.world import World


class RouteFollower:
    _window: PathWindow  # both from the first update, when the robot's pose is known
    _planner: LocalPlanner

    def __init__(
        self,
        route: Route,
        state: RobotState,
        model: WorldModel,
        trusted: TrustedPoints,
        deviation: np.ndarray,
        budget: Budget,
    ) -> None:
        self.route, self.arrived = route, False
        self._state, self._model, self._deviation, self._budget = state, model, deviation, budget
        self._trusted, self._parking = trusted, Parking(route, state)
        self._approach = NO_LOCAL_PATH  # the last local path that was driven to its end
        self._has_joined = False
        self._has_left_path = False  # to make way

    @property
    def local_path(self) -> np.ndarray:
        return self._window.points if self._has_joined else NO_LOCAL_PATH

    @property
    def progress(self) -> np.ndarray:
        return self._window.progress if self._has_joined else NOT_LOCATED

    def update(self, world: World, targets: np.ndarray, has_left_path: bool) -> Stop | None:
        """Fill in the targets, or say why to stop."""
        self._has_left_path = has_left_path
        if self.arrived:
            return ARRIVED
        if not self._has_joined:
            self._join()
        status = self._follow(world, targets)
        self._planner.note(status, has_left_path)
        return self._respond(world, status, targets) if any(status) or self._planner.optimiser.is_due else None

    def search(self, budget: Budget) -> bool:
        return self._has_joined and self._planner.attempts.search(budget)

    def parameters_changed(self, lost_reverse: bool) -> None:
        if self._has_joined:
            self._planner.attempts = Attempts()
        if len(self.local_path) and lost_reverse:
            self._rejoin()

    def _follow(self, world: World, targets: np.ndarray) -> PathStatus:
        path, progress = self._window.points, self._window.progress
        if not len(path):
            return FINISHED
        return PathStatus(*follow(self._state, world, self._deviation, progress, path, targets, self._has_left_path))

    def _respond(self, world: World, status: PathStatus, targets: np.ndarray) -> Stop | None:
        """Each step that changes the local path follows the new one, and so gets a new status."""
        while (status.running_out or status.finished) and not self._window.smoothed.complete:
            self._window.extend()
            self._planner.attempts.forget_obstruction()
            status = self._follow(world, targets)
        if status.lost:
            if not self._is_at_rest():
                return Stop(Status.BRAKING, "too far off the path")
            self._rejoin()
            status = self._follow(world, targets)
        if (status.obstructed or status.stuck) and self._park_beside_goal(world):
            status = self._follow(world, targets)
        if status.finished:
            if stop := self._park():
                return stop
            status = self._follow(world, targets)
        planner = self._planner
        if not (status.obstructed and planner.is_unconfirmed):
            if planner.optimise(status):
                status = self._follow(world, targets)
            if (status.obstructed or status.stuck) and planner.take_detour(status.stuck, self._parking.pose):
                status = self._follow(world, targets)
        # A robot that cannot back out of a dead end finishes a long search before it drives on.
        must_wait = status.obstructed and planner.attempts.is_undecided and not can_reverse(self._state.robot)
        if status.halted or must_wait:
            return Stop(Status.BLOCKED, self._why_blocked())
        if status.stuck:
            return Stop(Status.BLOCKED, "no room to follow the path")
        return SETTLING if status.finished or status.lost else None

    def _why_blocked(self) -> str:
        if not self.local_path[self.progress["blocked"].item()]["max_detour"]:
            return "an obstacle is on the path, and max_detour is 0"
        may_succeed = self._planner.attempts.may_succeed or self._planner.is_unconfirmed
        return "an obstacle is on the path; " + ("looking for a way round" if may_succeed else "no way leads past it")

    def _join(self) -> None:
        robot, motion = self._state.robot[0], self._state.motion[0]
        pose, is_moving = motion["start"], bool(abs(motion["command"][LINEAR]) > MOVING_SHARE * robot["vx_max"])
        station, lead_in = self.route.join(pose[:YAW], is_moving)
        at_goal = self._parking.distance_to_goal <= robot["xy_goal_tolerance"]
        if at_goal and self.route.length - station <= 2 * robot["xy_goal_tolerance"]:
            station, lead_in = self.route.length, False
        start = PathStart(pose, station, lead_in, is_moving)
        self._begin(SmoothedPath(self.route, start, can_reverse(self._state.robot)))

    def _rejoin(self) -> None:
        """Drive straight back to where the route was left."""
        route, pose = self._window.smoothed.route, self._state.motion[0]["start"]
        station = max(route.length - self._window.points[self._window.index]["to_go"], 0.0)
        distance = math.dist(pose[:YAW], route.at(np.array([station]))[0])
        start = PathStart(pose, station, lead_in=distance > 0.2)
        self._begin(SmoothedPath(route, start, can_reverse(self._state.robot)))

    def _begin(self, smoothed: SmoothedPath) -> None:
        self._window, self._has_joined = PathWindow(smoothed, self._state, self._budget), True
        self._planner = LocalPlanner(self._window, self._state, self._model, self._trusted, self._budget)

    def _is_at_rest(self) -> bool:
        motion = self._state.motion[0]
        return bool(motion["resting"] > motion["elapsed"] + 1e-9)

    def _park_beside_goal(self, world: World) -> bool:
        """True if the robot does not fit at the goal, and has a new local path to a pose nearby."""
        window = self._window
        if not window.smoothed.complete:
            return False
        if smoothed := self._parking.avoid_obstacle(world, window.points[window.index :], self._budget):
            self._begin(smoothed)
        return smoothed is not None

    def _park(self) -> Stop | None:
        """At the end of the local path: stop, or set a new one that corrects a miss."""
        self._deviation["distance_to_goal"] = self._deviation["tracking_error"] = self._parking.distance_to_goal
        if len(self._window.points):
            self._approach, self._window.points = self._window.points, NO_LOCAL_PATH
        outcome = self._parking.finish(self._approach)
        if isinstance(outcome, SmoothedPath):
            self._begin(outcome)
            return None
        self.arrived = outcome.status is Status.ARRIVED
        return outcome
