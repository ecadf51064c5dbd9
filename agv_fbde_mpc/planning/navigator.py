"""The path or goal in force: tells a new one from the old one sent again, and follows it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.shapes import as_pose
from agv_fbde_mpc.planning.context import Context
from agv_fbde_mpc.planning.global_planner.global_path import NO_POSES
from agv_fbde_mpc.planning.global_planner.planner import GlobalPlanner
from agv_fbde_mpc.planning.global_planner.trip import STILL_PLANNING, Trip
from agv_fbde_mpc.planning.goal.schedule import Schedule
from agv_fbde_mpc.planning.progress_checker import ProgressChecker, Recovery
from agv_fbde_mpc.planning.reference.progress import DEVIATION
from agv_fbde_mpc.planning.reference.reference import NO_LOCAL_PATH, NOT_LOCATED, Reference
from agv_fbde_mpc.planning.reference.targets import new_targets
from agv_fbde_mpc.planning.reference.trajectory_follower import TrajectoryFollower
from agv_fbde_mpc.planning.route.order import Handover, Order, hand_over, is_same
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import can_reverse
from agv_fbde_mpc.planning.route.validation import check_poses, check_times
from agv_fbde_mpc.planning.route_follower import RouteFollower
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.command import Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.static.outlines import MapWalls
from agv_fbde_mpc.world.world import World

REPEAT_TIME = 2.5  # seconds; after arrival, the same path is ignored if it comes this soon after the last
FINAL_APPROACH = 0.5  # metres from the goal within which a new path to it changes nothing
DETECTION_GATE, DETECTION_YAW_GATE = 0.5, 0.35  # metres and radians from the path's end
DOCKING_RANGE = 5.0  # metres to go, from which detections count
DETOUR_SHARE = 0.5  # of a tick's budget, while the global planner searches too
NO_PROGRESS = Stop(Status.BLOCKED, "the robot keeps trying, but gets no nearer to the goal")
_IDLE = Stop(Status.IDLE)
_IN_ZONE = Stop(Status.BLOCKED, "the robot is inside a keep-out zone")


@dataclass(frozen=True)
class Progress:
    """How far the robot has got."""

    index: int  # of the last pose reached, in the newest path
    distance_to_goal: float  # metres along the path; NaN without one
    time_to_goal: float  # seconds, with bends, stops, zones and the speed limit, but with no obstacle


class Navigator:
    """It keeps the state and the world model to read them, since its searches go on between ticks."""

    def __init__(self, state: RobotState, model: WorldModel) -> None:
        self.trip: Trip | None = None  # to a goal on the map; its global path is the follower's route
        self.deviation = np.zeros(1, DEVIATION)
        self._state, self._model = state, model
        self._follower: RouteFollower | None = None
        self._order: Order | None = None  # whose route it follows
        self._schedule: Schedule | None = None
        self._trajectory: TrajectoryFollower | None = None  # kept after it has handed over to the route's follower
        self._trusted, self._checker, self._budget = TrustedPoints(model), ProgressChecker(), Budget()
        self._context = Context(state, model, self._trusted, self._checker, self._budget)
        self._planner = GlobalPlanner(state, model, self._trusted)
        self._targets = new_targets(model.parameters)
        self._sent_at = -math.inf
        self._is_new = self._check_zones = self._is_stuck = False

    def set_path(self, poses: ArrayLike, times: ArrayLike | None) -> None:
        table = check_poses(poses)
        stamps = None if times is None or not len(table) else check_times(times, len(table))
        if self.trip:
            self._begin(None)
        is_soon, old = self._note_sending(), self._trajectory
        if not len(table):
            self._follower = self._trajectory = None
        elif stamps is not None:
            if old and old.ends_with(table, stamps):
                return
            self._follower, self._trajectory = None, TrajectoryFollower(table, stamps, can_reverse(self._state.robot))
        else:
            if not self._take_route(self._new_route(table), is_soon):
                return
        self._is_new = self._check_zones = bool(len(table))

    def _take_route(self, route: Route, is_soon: bool) -> bool:
        """False if it asks for what the robot is doing anyway."""
        old, order = None if self._trajectory else self._follower, self._order
        handover = Handover(Order(route, route), None)
        if old and order:
            if self._is_repeat(order.route, route, is_soon):
                return False
            if is_same(order.own, route) and (not old.arrived or (is_soon and self._is_at_goal())):
                old.move_goal(route.goal_pose)
                return False
            handover = hand_over(order, old.station, route, self._state.motion[0]["pose"][:YAW], old.arrived)
        self._follower, self._trajectory = self._new_follower(handover.order.route), None
        self._order = handover.order
        if old:
            self._follower.go_on_from(old, handover)
        return True

    def set_goal(self, pose: ArrayLike, wait: bool) -> None:
        goal = as_pose("goal", pose, (2, 3))
        if not self._planner.walls:
            self.set_path([goal], None)
            return
        is_soon = self._note_sending()
        if not (self.trip and self.trip.goal == goal and (self.is_under_way or (is_soon and self._is_at_goal()))):
            self._trusted.doubt(self._state.clock - self._model.parameters.map_memory)
            self._begin(Trip(goal, self._planner, self._state, self._model))
        while wait and self.trip and self.trip.search(Budget()):
            pass

    def set_map(self, grid: Grid | None) -> None:
        if grid and self._planner.walls and grid.equals(self._planner.walls.grid):
            return
        self._planner.set_map(grid)
        if self.trip and not grid:
            self._begin(None)
        self._check_zones = self.is_under_way

    def keep_out_changed(self) -> None:
        self._planner.redraw()
        self._check_zones = self.is_under_way

    def parameters_changed(self, p: Parameters, lost_reverse: bool) -> None:
        self._check_zones, self._targets, self._schedule = True, new_targets(p), None
        self._planner.robot_changed()
        if self._follower:
            self._follower.parameters_changed(lost_reverse)

    def search(self) -> bool:
        """Between ticks, with a budget of its own. True if there is more to do."""
        budget = Budget(self._detour_share)
        has_more = bool(self._follower and self._follower.search(budget))
        budget.share = 1.0
        return bool(self.trip and self.trip.search(budget)) or has_more

    def forget_unmapped_points(self) -> None:
        self._planner.unmapped.forget(math.inf)

    @property
    def is_under_way(self) -> bool:
        return not self._follower.arrived if self._follower else bool(self._trajectory or self.trip)

    @property
    def is_setting_off(self) -> bool:
        """Whether the next `update` begins to follow a new path."""
        return self._is_new and (not self.trip or self.trip.has_path) and not self._is_in_zone()

    @property
    def goal(self) -> Sequence[float] | None:
        """The x and y that it is under way to."""
        if not self.is_under_way:
            return None
        if self.trip:
            return self.trip.goal[:YAW]
        source = self._follower.route if self._follower else self._trajectory
        assert source
        return source.poses[-1, :YAW].tolist()

    @property
    def is_creeping(self) -> bool:
        """Whether the local path leads on to unseen ground within the next metre."""
        progress = self._follower.progress[0] if self._follower and len(self._follower.local_path) else None
        return progress is not None and bool(progress["creep_from"] < progress["along"] + 1.0)

    @property
    def poses(self) -> np.ndarray:
        source = self._trajectory or (self._follower and self._follower.route)
        return source.poses if source else NO_POSES

    @property
    def walls(self) -> MapWalls | None:
        """The map's walls are obstacles only on a trip: a path that the user gives may know better."""
        return self._planner.walls if self.trip else None

    def progress(self) -> Progress:
        state, follower, order, to_go = (
            self._state,
            self._follower,
            self._order,
            self.deviation["distance_to_goal"].item(),
        )
        if self._trajectory:
            late = self._time_along(order.route, to_go) if follower and order else 0.0
            times, now = self._trajectory.times, state.motion["t"].item()
            left = late if follower else max(times[-1] - now, 0.0)
            return Progress(self._trajectory.index_at(to_go), to_go, left * self.is_under_way)
        if not (follower and order):
            return Progress(0, math.nan, math.nan)
        if follower.arrived:
            return Progress(len(order.own.poses) - 1, to_go, 0.0)
        if self._is_new:
            to_go = order.route.length - (follower.station or 0.0)
        index = order.own.pose_index(order.own.length - to_go) if follower.station is not None else 0
        return Progress(index, to_go, self._time_along(order.route, to_go))

    def _time_along(self, route: Route, to_go: float) -> float:
        assert self._follower
        self._schedule = self._schedule or Schedule(route, self._state, self._model.zones.everywhere)
        return self._schedule.time_to_goal(self._state, route.length - to_go, self._follower.turn_to_go)

    def is_near_goal(self, detected: Pose) -> bool:
        """Whether a detection, in the path's frame, can be of the goal that the robot is approaching."""
        follower = self._follower
        if not follower or follower.arrived or self._is_new:
            return False
        goal, to_go = follower.route.goal_pose, self.deviation["distance_to_goal"].item()
        turn = math.remainder(detected[YAW] - goal[YAW], math.tau) if len(goal) > YAW else 0.0
        is_close = math.dist(detected[:YAW], goal[:YAW]) <= DETECTION_GATE and abs(turn) <= DETECTION_YAW_GATE
        return is_close and to_go <= DOCKING_RANGE

    def update(self, state: RobotState, world: World, has_left_path: bool, detected_goal: Pose | None) -> Reference:
        """A robot `has_left_path` while it makes way for somebody. A `detected_goal` is in the odometry's frame."""
        if not (self._follower or self._trajectory or self.trip):
            return Reference(self._targets, _IDLE, NO_LOCAL_PATH, NOT_LOCATED)
        if self._is_in_zone():
            return Reference(self._targets, _IN_ZONE, NO_LOCAL_PATH, NOT_LOCATED)
        self._check_zones, self._budget.spent = False, self._model.outlines.work
        self._checker.update(state, self.deviation["headway"].item() if self._follower or self._trajectory else 0.0)
        if detected_goal and self._follower:
            self._follower.follow_detection(detected_goal)
        if self.trip and self.is_under_way:
            stop = self._follow_trip(self.trip, state, world, has_left_path)
        else:
            stop = self._follow(state, world, has_left_path)
        # It doubts only after a wait, or the robot would try two closed ways in turn.
        is_blocked, memory = stop is not None and stop.status is Status.BLOCKED, self._model.parameters.map_memory
        if self._checker.is_due(Recovery.LOOK_AGAIN, is_blocked, later=memory):
            self._trusted.doubt(state.clock - memory)
            self._checker.restart(Recovery.LOOK_AGAIN)
        follower, is_timed = self._follower, not self._follower
        path, progress = (follower.local_path, follower.progress) if follower else (NO_LOCAL_PATH, NOT_LOCATED)
        return Reference(self._targets, stop, path, progress, is_timed, self._checker, self.deviation)

    def _follow_trip(self, trip: Trip, state: RobotState, world: World, has_left_path: bool) -> Stop | None:
        self._planner.restore_walls()
        if trip.advance(self.deviation["distance_to_goal"].item(), self._is_stuck):
            assert trip.global_path
            self._follower = self._new_follower(trip.global_path.route)
            self._checker.reset()
            self._checker.restart(Recovery.PLAN_GLOBALLY)
        self._budget.share = self._detour_share
        stop = self._follow(state, world, has_left_path) if self._follower else None
        self._budget.share = 1.0
        trip.search(self._budget)
        if not self._follower:
            return Stop(Status.BLOCKED, trip.failure or STILL_PLANNING)
        is_held_up = self._checker.is_overdue or bool(stop and stop.status is Status.BLOCKED)
        self._is_stuck = self._checker.is_due(Recovery.PLAN_GLOBALLY, is_held_up) or self._checker.is_overdue
        return Stop(Status.BLOCKED, trip.failure) if stop and is_held_up and trip.failure else stop

    def _follow(self, state: RobotState, world: World, has_left_path: bool) -> Stop | None:
        if self._is_new:
            self._checker.reset()
            self._is_new = False
        if not self._follower:
            assert self._trajectory
            keeps_time = self._trajectory.update(state, world, self.deviation, self._targets)
            if keeps_time and not self._checker.is_due(Recovery.DROP_TIMING, can_help=True):
                return None
            self._checker.restart(Recovery.DROP_TIMING)
            motion = state.motion[0]
            remainder = self._trajectory.remainder(motion["start"][:YAW], motion["t"] + motion["latency"])
            self._follower = self._new_follower(self._new_route(remainder))
        stop = self._follower.update(world, self._targets, has_left_path)
        if stop and stop.status is not Status.TRACKING:
            if stop.status is Status.BRAKING:  # it is off the path, and has further to go than before
                self._checker.reset()
            return stop
        self._checker.note_trying(state, self.deviation["distance_to_goal"].item())
        return NO_PROGRESS if stop and self._checker.is_overdue else stop

    @property
    def _detour_share(self) -> float:
        return DETOUR_SHARE if self.trip and self.trip.is_searching else 1.0

    def _new_route(self, poses: np.ndarray) -> Route:
        return Route(poses, float(self._state.robot[0]["path_smoothing"]))

    def _new_follower(self, route: Route) -> RouteFollower:
        self._order, self._schedule = Order(route, route), None
        return RouteFollower(route, self._context, self.deviation)

    def _begin(self, trip: Trip | None) -> None:
        self.trip, self._follower, self._trajectory = trip, None, None
        self._is_new = self._check_zones = trip is not None
        self._is_stuck = False
        self._checker.reset()

    def _note_sending(self) -> bool:
        """Note that a path or goal has come. True if that is soon after the last."""
        is_soon, self._sent_at = self._state.clock - self._sent_at < REPEAT_TIME, self._state.clock
        return is_soon

    def _is_in_zone(self) -> bool:
        """Checked only after a change of path, zones or parameters: the robot never drives across a zone's edge."""
        return self._check_zones and self._model.is_in_keepout_zone(*self._state.pose[:YAW])

    def _is_at_goal(self) -> bool:
        assert self._follower
        distance = math.dist(self._state.pose[:YAW], self._follower.goal[:YAW])
        return bool(distance < 2 * self._state.robot[0]["xy_goal_tolerance"])

    def _is_repeat(self, old: Route, route: Route, is_soon: bool) -> bool:
        """Whether a path is the old one or its remainder."""
        assert self._follower
        if self._is_new:
            return np.array_equal(old.poses, route.poses)
        if not np.array_equal(old.poses[-1], route.poses[-1]):
            return False
        is_remainder = np.array_equal(old.poses[-len(route.poses) :], route.poses)
        if self._follower.arrived:
            return is_soon and self._is_at_goal() and (is_remainder or route.length < FINAL_APPROACH)
        to_go = self.deviation[0]["distance_to_goal"]
        return bool((is_remainder and route.length > to_go - 1.0) or max(route.length, to_go) < FINAL_APPROACH)
