"""Leads the robot along a route: joins it, has the local planner keep the path clear, and hands over to parking."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, compose, relative
from agv_fbde_mpc.planning.context import Context
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.goal.parking import ARRIVED, SETTLING, Parking
from agv_fbde_mpc.planning.local_planner import LocalPlanner
from agv_fbde_mpc.planning.path_window import PathWindow
from agv_fbde_mpc.planning.progress_checker import Recovery
from agv_fbde_mpc.planning.reference.path_targets import FINISHED, PathStatus, follow
from agv_fbde_mpc.planning.reference.reference import NO_LOCAL_PATH, NOT_LOCATED
from agv_fbde_mpc.planning.route.local_path import LEFT, MOVING_SHARE
from agv_fbde_mpc.planning.route.order import Handover
from agv_fbde_mpc.planning.route.route import JOIN_DISTANCE, Route
from agv_fbde_mpc.planning.route.smoothed_path import PathStart, SmoothedPath, can_reverse
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.command import LINEAR, Status, Stop
from agv_fbde_mpc.world.world import World

LAST_STRETCH = 0.1  # metres
UNMOVED = 1e-5  # metres and radians


class RouteFollower:
    _window: PathWindow  # both from the first update, when the robot's pose is known
    _planner: LocalPlanner

    def __init__(self, route: Route, context: Context, deviation: np.ndarray) -> None:
        self.route, self.arrived = route, False
        self._context, self._state, self._budget, self._deviation = context, context.state, context.budget, deviation
        self._parking = Parking(route, context.state)
        self._handover: tuple[Handover, RouteFollower] | None = None  # and the follower before, until it has joined
        self._joined_at = 0.0  # the station
        self._moved_goal: np.ndarray | None = None  # until the local path can follow it
        self._odometry_frame: Pose | None = None  # with which the local path moves, once the goal has been detected
        self._has_joined = False
        self._has_left_path = False  # to make way

    @property
    def local_path(self) -> np.ndarray:
        return self._window.points if self._has_joined else NO_LOCAL_PATH

    @property
    def progress(self) -> np.ndarray:
        return self._window.progress if self._has_joined else NOT_LOCATED

    @property
    def goal(self) -> np.ndarray:
        return self._parking.goal

    @property
    def station(self) -> float | None:
        """The robot's on the route, once it is on that."""
        if not self._has_joined:
            return self._handover[0].station if self._handover else None
        station = self.route.length - self._deviation["distance_to_goal"].item() * (not self.arrived)
        return max(station, 0.0) if station > self._joined_at - JOIN_DISTANCE else None

    @property
    def turn_to_go(self) -> float:
        """What remains of a turn on the spot that is under way."""
        ahead = self.local_path[self.progress["index"].item() :]
        if not len(ahead) or abs(ahead[0]["gear"]) != LEFT:
            return 0.0
        return float(ahead[ahead["last"].argmax()]["along"] - self.progress["along"].item())

    def go_on_from(self, old: "RouteFollower", handover: Handover) -> None:
        if not old._has_joined and old._handover:
            before, old = old._handover
            shared = min(handover.shared, before.shared + handover.shift)
            handover = handover._replace(shift=handover.shift + before.shift, shared=shared)
        self._handover = handover, old

    def move_goal(self, goal: np.ndarray) -> None:
        """By a little. The last stretch bends to it."""
        self._moved_goal = goal

    def follow_detection(self, in_odometry: Pose) -> None:
        """From the first on, the local path lies in the odometry's frame, where localisation cannot shake it."""
        if not (self._has_joined and self._window.smoothed.complete) or self.arrived:
            return
        frame = tuple(self._state.motion[0]["odometry"]["frame"].tolist())
        if self._odometry_frame:
            self._set_goal(compose(frame, relative(self._odometry_frame, self._end)), bends=False)
        self._odometry_frame, self._moved_goal = frame, np.array(compose(frame, in_odometry))

    def update(self, world: World, targets: np.ndarray, has_left_path: bool) -> Stop | None:
        """Fill in the targets, or say why to stop."""
        self._has_left_path = has_left_path
        if self.arrived:
            return ARRIVED
        if not self._has_joined:
            self._join()
        if self._moved_goal is not None and self._window.smoothed.complete:
            x, y, yaw = *self._moved_goal[:YAW], self._moved_goal[YAW] if len(self.goal) > YAW else 0.0
            self._set_goal((x, y, yaw), bends=True)
            self._moved_goal = None
        status = self._follow(world, targets)
        is_meant_to_follow = not (status.halted or status.finished or status.lost or has_left_path)
        if self._context.checker.is_due(Recovery.PLAN_LOCALLY, is_meant_to_follow):
            status = status._replace(stuck=True)
        self._planner.note(status, has_left_path)
        return self._respond(world, status, targets) if any(status) or self._planner.optimiser.is_due else None

    def search(self, budget: Budget) -> bool:
        return self._has_joined and self._planner.attempts.search(budget)

    def parameters_changed(self, lost_reverse: bool) -> None:
        if self._has_joined:
            self._planner.attempts = Attempts()
        if len(self.local_path) and lost_reverse:
            self._rejoin()

    @property
    def _end(self) -> Pose:
        x, y, *yaw = self.goal.tolist()
        return x, y, sum(yaw)

    def _set_goal(self, new: Pose, bends: bool) -> None:
        old = self._end
        if math.dist(old, new) > UNMOVED:
            self._window.move_with_goal(old, new, bends)
            self._parking.move_goal(old, new)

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
            if stop := self._park(world):
                return stop
            status = self._follow(world, targets)
        planner = self._planner
        if not (status.obstructed and planner.is_unconfirmed):
            if planner.optimise(status):
                status = self._follow(world, targets)._replace(stuck=status.stuck)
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
        (handover, old), self._handover = self._handover or (None, None), None
        if handover and handover.station is not None:
            # Some of the lane is kept behind the robot, for a goal that it overshoots.
            station, lead_in = max(min(handover.station, self.route.length - LAST_STRETCH), 0.0), False
        else:
            station, lead_in = self.route.join(pose[:YAW], is_moving)
        at_goal = self._parking.distance_to_goal <= robot["xy_goal_tolerance"]
        if at_goal and not is_moving and self.route.length - station <= 2 * robot["xy_goal_tolerance"]:
            station, lead_in = self.route.length, False
        self._joined_at = station
        self._begin(
            SmoothedPath(self.route, PathStart(pose, station, lead_in, is_moving), can_reverse(self._state.robot))
        )
        if handover and old and len(old.local_path) and len(self.local_path):
            more_to_go = self.route.length - old.route.length - handover.shift
            if (
                end := self._window.take_over(old._window, more_to_go, self.route.length - handover.shared)
            ) is not None:
                self._planner.optimiser.cover(end)

    def _rejoin(self) -> None:
        """Drive straight back to where the route was left."""
        route, pose = self._window.smoothed.route, self._state.motion[0]["start"]
        station = max(route.length - self._window.points[self._window.index]["to_go"], 0.0)
        distance = math.dist(pose[:YAW], route.at(np.array([station]))[0])
        start = PathStart(pose, station, lead_in=distance > 0.2)
        self._begin(SmoothedPath(route, start, can_reverse(self._state.robot)))

    def _begin(self, smoothed: SmoothedPath) -> None:
        self._window, self._has_joined = PathWindow(smoothed, self._state, self._budget), True
        self._planner = LocalPlanner(self._window, self._context)
        self._context.checker.restart(Recovery.PLAN_LOCALLY)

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

    def _park(self, world: World) -> Stop | None:
        """At the end of the local path: stop, or set a new one that corrects a miss."""
        self._deviation["headway"] = 0.0
        self._deviation["distance_to_goal"] = self._deviation["tracking_error"] = self._parking.distance_to_goal
        if len(self._window.points):
            self._parking.note_approach(self._window.points)
            self._window.points = NO_LOCAL_PATH
        outcome = self._parking.finish(world)
        if isinstance(outcome, SmoothedPath):
            self._begin(outcome)
            return None
        self.arrived = outcome.status is Status.ARRIVED
        return outcome
