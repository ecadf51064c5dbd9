"""Leads the robot along a route: joins it, keeps a local path ahead, takes detours, and hands over to parking."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.band.optimiser import PathOptimiser
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.detour.detour import (
    DETOUR_RANGE,
    START_TOLERANCE,
    BlockedPath,
    Detour,
    DetourObstacles,
    DetourSettings,
    DetourStart,
    yaw_or_any,
)
from agv_fbde_mpc.planning.goal.parking import ARRIVED, SETTLING, Parking
from agv_fbde_mpc.planning.reference.lookahead import NEAR_LEAST
from agv_fbde_mpc.planning.reference.path_targets import FINISHED, PathStatus, cruising_lookahead, follow
from agv_fbde_mpc.planning.reference.progress import PROGRESS
from agv_fbde_mpc.planning.route.local_path import MOVING_SHARE, PATH_POINT, compute_geometry
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import (
    SMOOTHING_WORK,
    PathStart,
    SmoothedPath,
    can_reverse,
)
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.command import LINEAR, Status, Stop
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.world import World

RETREAT_RANGE = 5.0  # metres of local path that are kept behind the robot
CONFIRMING_TIME = 0.22  # seconds
SEARCH_TIME = 0.4  # seconds that a search is expected to take at most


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
        self._optimiser, self._was_obstructed, self._clear_at = PathOptimiser(state), False, state.clock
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
        status = self._follow(world, targets)
        if not (status.obstructed or status.stuck):
            self._attempts.forget_obstruction()
            self._was_obstructed, self._clear_at = False, self._state.clock
        return self._respond(world, status, targets) if any(status) or self._optimiser.is_due else None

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
        # The robot brakes for what a single scan shows, but changes its path only if the next agrees.
        if not (status.obstructed and self._is_unconfirmed):
            status = self._go_round(world, status, targets)
        # A robot that cannot back out of a dead end finishes a long search before it drives on.
        if status.halted or (status.obstructed and self._attempts.is_undecided and not can_reverse(self._state.robot)):
            return Stop(Status.BLOCKED, self._why_blocked())
        if status.stuck:
            return Stop(Status.BLOCKED, "no room to follow the path")
        return SETTLING if status.finished or status.lost else None

    @property
    def _is_unconfirmed(self) -> bool:
        return bool(len(self._model.world.free_space)) and self._state.clock < self._clear_at + CONFIRMING_TIME

    def _go_round(self, world: World, status: PathStatus, targets: np.ndarray) -> PathStatus:
        if self._optimise(world, status):
            status = self._follow(world, targets)
        if (status.obstructed or status.stuck) and self._take_detour(status.stuck):
            self._optimise(world, PathStatus())
            status = self._follow(world, targets)
        return status

    def _why_blocked(self) -> str:
        if not self.local_path[self.progress["blocked"].item()]["max_detour"]:
            return "an obstacle is on the path, and max_detour is 0"
        prospect = (
            "looking for a way round" if self._attempts.may_succeed or self._is_unconfirmed else "no way leads past it"
        )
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
        self._optimiser.reset()
        self._set_local_path(smoothed.points.copy())
        if not smoothed.complete:
            self._extend()

    def _extend(self) -> None:
        """Add points ahead, and drop those that are far behind."""
        assert self._smoothed
        path, index = self.local_path, int(self.progress[0]["index"])
        metres, per_metre = self._search_range, 1 / self._smoothed.spacing
        kept = min(index, math.ceil(RETREAT_RANGE * per_metre))
        passed = int(path[index - kept]["smoothed_index"] - per_metre) if len(path) else 0
        new = self._smoothed.extend(passed, math.ceil(metres * per_metre))
        self._budget.spent += SMOOTHING_WORK * len(new)
        self._set_local_path(joined(path[index - kept :], new), kept)

    @property
    def _search_range(self) -> float:
        return DETOUR_RANGE + cruising_lookahead(self._state.robot)

    def _extend_for_search(self) -> None:
        assert self._smoothed
        made = self.local_path[self.progress["index"].item()]["to_go"] - self._smoothed.points[-1]["to_go"]
        if not self._smoothed.complete and made < self._search_range:
            self._extend()

    def _set_local_path(self, path: np.ndarray, index: int = 0) -> None:
        assert self._smoothed
        speed = self.progress["speed"].item() * bool(index)
        compute_geometry(path)
        self.local_path, self.progress[:] = path, 0
        self.progress["index"], self.progress["reaches_goal"] = index, self._smoothed.complete
        self.progress["speed"], self.progress["creep_from"] = speed, math.inf
        self._attempts.forget_obstruction()

    def _is_at_rest(self) -> bool:
        motion = self._state.motion[0]
        return bool(motion["resting"] > motion["elapsed"] + 1e-9)

    def _optimise(self, world: World, status: PathStatus) -> bool:
        """True if there is a new local path, or a longer one."""
        assert self._smoothed
        optimiser, before = self._optimiser, self.local_path
        if status.obstructed or status.tight:
            point = before[self.progress["blocked" if status.obstructed else "tight"].item()]
            if point["max_detour"]:
                optimiser.cover(point["to_go"])
        if status.obstructed and not self._was_obstructed:
            optimiser.run_soon(is_rough=False)
        self._was_obstructed = status.obstructed
        if optimiser.is_due and len(before):
            self._extend_for_search()
            index = self.progress["index"].item()
            if (path := optimiser.improve(world, self._smoothed, self.local_path, index, self._budget)) is not None:
                self._set_local_path(path, index)
        return self.local_path is not before

    def _take_detour(self, stuck: bool) -> bool:
        """True if there is a new local path. If there can be none, the solver gets another try at the old one."""
        assert self._smoothed
        smoothed, detour = self._smoothed, None
        if self.local_path[self.progress["index" if stuck else "blocked"].item()]["max_detour"]:
            begin = partial(self._new_detour, stuck)
            detour = self._attempts.advance(self._state, self.progress["index"].item(), stuck, self._budget, begin)
            if detour is None:
                return False
        if detour is None or detour.points is None:
            self.progress["stuck_time"] = 0.0
            return False
        kept = detour.start_index or 0
        rest = smoothed.points[smoothed.find(detour.rejoin_index) :]
        self._set_local_path(
            joined(self.local_path[:kept], detour.points, rest), min(self.progress["index"].item(), kept)
        )
        self._optimiser.cover(detour.points[-1]["to_go"])
        self._optimiser.run_soon(is_rough=True)
        return True

    def _new_detour(self, stuck: bool, settings: DetourSettings) -> Detour:
        assert self._smoothed
        smoothed, model, progress = self._smoothed, self._model, self.progress[0]
        here = int(self.local_path[progress["index"]]["smoothed_index"])
        blocked = here if stuck else int(self.local_path[progress["blocked"]]["smoothed_index"])
        self._extend_for_search()
        goal_yaw = yaw_or_any(self._parking.pose) if smoothed.complete else None
        robot, speed = self._state.robot[0], abs(self._state.motion[0]["command"][LINEAR])
        to_stop = 0.0 if stuck else progress["stop"] - progress["along"]
        is_far = bool(math.inf > to_stop > speed**2 / robot["reversing"] + NEAR_LEAST)
        path = BlockedPath(smoothed.points, smoothed.find(here), smoothed.find(blocked), goal_yaw, is_far)
        obstacles = DetourObstacles(model.capsules, self._trusted.points, model.world.free_space, model.world.zones)
        return Detour(self._state.robot, path, obstacles, settings, self._detour_start)

    def _detour_start(self) -> DetourStart:
        """A robot that drives along its path will be further on when the search ends."""
        motion, progress, path = self._state.motion[0], self.progress[0], self.local_path
        v, index = motion["command"][LINEAR], int(progress["index"])
        lead = min(SEARCH_TIME * abs(v), (progress["stop"] - progress["along"]) / 2)
        if lead < START_TOLERANCE or self._has_left_path or v * path[index]["gear"] != abs(v):
            return DetourStart(motion["start"], v)
        index += int((path["along"][index:] >= progress["along"] + lead).argmax())
        speed = math.sqrt(max(v * v - 2 * BRAKING_SHARE * self._state.robot[0]["reversing"] * lead, 0.0))
        return DetourStart(np.array([path[index][name] for name in ("x", "y", "yaw")]), math.copysign(speed, v), index)

    def _park_beside_goal(self, world: World) -> bool:
        """True if the robot does not fit at the goal, and has a new local path to a pose nearby."""
        assert self._smoothed
        if not self._smoothed.complete:
            return False
        ahead = self.local_path[self.progress[0]["index"] :]
        if smoothed := self._parking.avoid_obstacle(world, ahead, self._budget):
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
