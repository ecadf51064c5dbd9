"""Leads the robot along a route: joins it, keeps a local path ahead, takes detours, and hands over to parking."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.detour.detour import (
    DETOUR_RANGE,
    BlockedPath,
    Detour,
    DetourObstacles,
    DetourSettings,
    DetourStart,
    yaw_or_any,
)
from agv_fbde_mpc.planning.detour.replaced_path import RETURN_HYSTERESIS, ReplacedPath
from agv_fbde_mpc.planning.goal.parking import ARRIVED, SETTLING, Parking
from agv_fbde_mpc.planning.reference.path_targets import FINISHED, PathStatus, follow
from agv_fbde_mpc.planning.reference.progress import PROGRESS
from agv_fbde_mpc.planning.reference.speed_profile import cruising_lookahead
from agv_fbde_mpc.planning.route.local_path import MOVING_SHARE, PATH_POINT, compute_geometry
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import (
    POINTS_PER_SMOOTHING,
    SMOOTHING_WORK,
    PathStart,
    SmoothedPath,
    can_reverse,
)
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.command import LINEAR, Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.world import World

RETREAT_RANGE = 5.0  # metres of local path that are kept behind the robot


class RouteFollower:
    """The local path is the part of the smoothed path about the robot, with any detour spliced in."""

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
        self.local_path, self.progress = np.zeros(0, PATH_POINT), np.zeros(1, PROGRESS)
        self._state, self._model, self._deviation, self._budget = state, model, deviation, budget
        self._trusted = trusted
        self._smoothed: SmoothedPath | None = None
        self._replaced: ReplacedPath | None = None
        self._attempts, self._parking = Attempts(), Parking(route, state)
        self._approach = self.local_path  # the last local path that was driven to its end
        self._has_left_path = False  # to make way

    def update(self, world: World, targets: np.ndarray, has_left_path: bool) -> Stop | None:
        """Fill in the targets, or say why to stop."""
        self._has_left_path = has_left_path
        if self.arrived:
            return ARRIVED
        if self._smoothed is None:
            self._join()
        if self._replaced:
            self._drop_needless_detour(world, self._replaced)
        status = self._follow(world, targets)
        if not (status.obstructed or status.stuck):
            self._attempts.forget_obstruction(keep_search=status.narrowed)
        return self._respond(world, status, targets) if any(status) else None

    def search(self, budget: Budget) -> bool:
        return self._attempts.search(budget)

    def parameters_changed(self, lost_reverse: bool) -> None:
        self._attempts = Attempts()
        if self._smoothed and len(self.local_path) and lost_reverse:
            self._rejoin()

    def _follow(self, world: World, targets: np.ndarray) -> PathStatus:
        path = self.local_path
        if not len(path):
            return FINISHED
        return PathStatus(
            *follow(self._state, world, self._deviation, self.progress, path, targets, self._has_left_path)
        )

    def _respond(self, world: World, status: PathStatus, targets: np.ndarray) -> Stop | None:
        """Each step that changes the local path follows the new one, and so gets a new status."""
        assert self._smoothed
        while (status.running_out or status.finished) and not self._smoothed.complete:
            self._extend()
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
        if (status.obstructed or status.stuck or status.narrowed) and self._take_detour(world, status.stuck):
            status = self._follow(world, targets)
        # A robot that cannot back out of a dead end finishes a long search before it drives on.
        if status.halted or (status.obstructed and self._attempts.is_undecided and not can_reverse(self._state.robot)):
            return Stop(Status.BLOCKED, self._why_blocked())
        if status.stuck:
            return Stop(Status.BLOCKED, "no room to follow the path")
        return SETTLING if status.finished or status.lost else None

    def _why_blocked(self) -> str:
        if not self._state.robot[0]["max_detour"]:
            return "an obstacle is on the path, and max_detour is 0"
        prospect = "looking for a way round" if self._attempts.may_succeed else "no way leads past it"
        return f"an obstacle is on the path; {prospect}"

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
        assert self._smoothed
        route, pose = self._smoothed.route, self._state.motion[0]["start"]
        station = max(route.length - self.local_path[self.progress[0]["index"]]["to_go"], 0.0)
        distance = math.dist(pose[:YAW], route.at(np.array([station]))[0])
        start = PathStart(pose, station, lead_in=distance > 0.2)
        self._begin(SmoothedPath(route, start, can_reverse(self._state.robot)))

    def _begin(self, smoothed: SmoothedPath) -> None:
        self._smoothed = smoothed
        self._set_local_path(smoothed.points.copy())
        if not smoothed.complete:
            self._extend()

    def _extend(self) -> None:
        """Add points ahead, and drop those that are far behind."""
        assert self._smoothed
        path, index = self.local_path, int(self.progress[0]["index"])
        metres = DETOUR_RANGE + cruising_lookahead(self._state.robot)
        per_metre = POINTS_PER_SMOOTHING / self.route.smoothing
        kept = min(index, math.ceil(RETREAT_RANGE * per_metre))
        passed = int(path[index - kept]["smoothed_index"] - per_metre) if len(path) else 0
        new = self._smoothed.extend(passed, math.ceil(metres * per_metre))
        self._budget.spent += SMOOTHING_WORK * len(new)
        self._set_local_path(joined(path[index - kept :], new), kept)

    def _set_local_path(self, path: np.ndarray, index: int = 0) -> None:
        assert self._smoothed
        compute_geometry(path)
        self.local_path, self.progress[:], self._replaced = path, 0, None
        self.progress["index"], self.progress["reaches_goal"] = index, self._smoothed.complete
        self._attempts.forget_obstruction()

    def _is_at_rest(self) -> bool:
        motion = self._state.motion[0]
        return bool(motion["resting"] > motion["elapsed"] + 1e-9)

    def _take_detour(self, world: World, stuck: bool) -> bool:
        """True if there is a new local path. If there can be none, the solver gets another try at the old one."""
        assert self._smoothed
        robot, smoothed, detour = self._state.robot, self._smoothed, None
        if robot[0]["max_detour"]:
            detour = self._attempts.advance(self._state, stuck, self._budget, partial(self._new_detour, stuck))
            if detour is None:
                return False
        if detour is None or detour.points is None:
            self.progress["stuck_time"] = 0.0
            return False
        index, blocked = self.progress["index"].item(), self.progress["blocked"].item()
        # After several detours in a row, it is still the path from before the first.
        replaced = self._replaced or ReplacedPath(self.local_path[index:], blocked - index)
        self._set_local_path(joined(detour.points, smoothed.points[smoothed.find(detour.rejoin_index) :]))
        if not stuck and not replaced.is_clear(robot, world.scene, extra_margin=0.0):
            self._replaced = replaced
        return True

    def _drop_needless_detour(self, world: World, replaced: ReplacedPath) -> None:
        """Go back to the replaced path if the obstacle has gone and the robot is still on that path."""
        remainder = replaced.remainder(self._state)
        if remainder is None:
            self._replaced = None
        elif replaced.is_clear(self._state.robot, world.scene, RETURN_HYSTERESIS):
            self._set_local_path(remainder)

    def _new_detour(self, stuck: bool, settings: DetourSettings) -> Detour:
        assert self._smoothed
        smoothed, model, progress = self._smoothed, self._model, self.progress[0]
        point = self.local_path[progress["index"]]
        here = int(point["smoothed_index"])
        blocked = here if stuck else int(self.local_path[progress["blocked"]]["smoothed_index"])
        if not smoothed.complete and point["to_go"] - smoothed.points[-1]["to_go"] < DETOUR_RANGE:
            self._extend()
        goal_yaw = yaw_or_any(self._parking.pose) if smoothed.complete else None
        path = BlockedPath(smoothed.points, smoothed.find(here), smoothed.find(blocked), goal_yaw)
        obstacles = DetourObstacles(model.capsules, self._trusted.points, model.world.free_space)
        return Detour(self._state.robot, path, obstacles, settings, self._detour_start)

    def _detour_start(self) -> DetourStart:
        motion = self._state.motion[0]
        return DetourStart(motion["start"], motion["command"][LINEAR])

    def _park_beside_goal(self, world: World) -> bool:
        """True if the robot does not fit at the goal, and has a new local path to a pose nearby."""
        assert self._smoothed
        if not self._smoothed.complete:
            return False
        ahead = self.local_path[self.progress[0]["index"] :]
        if smoothed := self._parking.avoid_obstacle(world.scene, ahead, self._budget):
            self._begin(smoothed)
        return smoothed is not None

    def _park(self) -> Stop | None:
        """At the end of the local path: stop, or set a new one that corrects a miss."""
        self._deviation["distance_to_goal"] = self._deviation["tracking_error"] = self._parking.distance_to_goal
        if len(self.local_path):
            self._approach, self.local_path = self.local_path, self.local_path[:0]
        outcome = self._parking.finish(self._approach)
        if isinstance(outcome, SmoothedPath):
            self._begin(outcome)
            return None
        self.arrived = outcome.status is Status.ARRIVED
        return outcome
