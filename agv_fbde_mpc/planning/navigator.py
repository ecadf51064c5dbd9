"""The path or goal in force: checks a new one, tells it from the old one sent again, and hands it on."""

import math
from collections.abc import Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.jit import Records
from agv_fbde_mpc.parameters.shapes import as_pose, as_table
from agv_fbde_mpc.planning.budget import Budget
from agv_fbde_mpc.planning.cruise import NO_ROWS, UNDO
from agv_fbde_mpc.planning.progress import DEVIATION
from agv_fbde_mpc.planning.route import Route
from agv_fbde_mpc.planning.route_follower import RouteFollower, Stop
from agv_fbde_mpc.planning.trajectory_follower import TrajectoryFollower
from agv_fbde_mpc.planning.watchdog import WATCHDOG, is_overdue
from agv_fbde_mpc.planning.ways.trip import SEARCHING, Trip
from agv_fbde_mpc.planning.ways.wayfinder import Wayfinder
from agv_fbde_mpc.vehicle.command import Status
from agv_fbde_mpc.vehicle.estimator import Estimator
from agv_fbde_mpc.world.grid import Grid
from agv_fbde_mpc.world.surroundings import Surroundings

MAX_POSES = 1_000_000
REPEAT_TIME = 2.5  # seconds; after arrival, the same path sooner than this after the last is no new order
LAST_STRETCH = 0.5  # metres from the goal within which a new path to it changes nothing
DETOUR_SHARE = 0.5  # of a tick's budget, while the way to the goal is sought too
NO_PROGRESS = (Status.BLOCKED, "the robot keeps trying, but gets no nearer to the goal")
_IDLE = (Status.IDLE, "")
_IN_ZONE = (Status.BLOCKED, "the robot is inside a keep-out zone")


class Navigator:
    def __init__(self, estimator: Estimator, surroundings: Surroundings) -> None:
        self._estimator, self._surroundings = estimator, surroundings
        self._robot, self._motion = estimator.robot, estimator.motion
        self._follower: RouteFollower | None = None
        self._trajectory: TrajectoryFollower | None = None  # kept after it has handed over to the route's follower
        self.trip: Trip | None = None  # to a goal on the map; its way is the follower's route
        self._finder = Wayfinder(self._robot, self._motion, surroundings)
        self.deviation = np.zeros(1, DEVIATION)
        self.guide: Records | None = None  # while `cruise` can stand in for `lead`
        self.is_overdue = False  # it has long got no nearer to the goal
        self._watchdog, self._budget = np.zeros(1, WATCHDOG), Budget()
        self._own_records = self.deviation, self._watchdog, np.zeros(1, UNDO)
        self._sent_at = -math.inf
        self._is_new = self._check_zones = self._is_held_up = False

    def set_path(self, poses: ArrayLike, times: ArrayLike | None) -> None:
        table = _check_poses(poses)
        stamps = None if times is None or not len(table) else _check_times(times, len(table))
        if self.trip:
            self._begin(None)
        now, old = float(self._motion[0]["clock"]), self._trajectory
        is_soon, self._sent_at = now - self._sent_at < REPEAT_TIME, now
        if not len(table):
            self._follower = self._trajectory = None
        elif stamps is not None:
            if (
                old
                and np.array_equal(old.poses[-len(table) :], table)
                and np.array_equal(old.times[-len(table) :], stamps)
            ):
                return
            self._follower, self._trajectory = None, TrajectoryFollower(table, stamps, self._robot[0]["vx_min"] < 0)
        else:
            route = Route(table, float(self._robot[0]["path_smoothing"]))
            if not old and self._is_repeat(route, is_soon):
                return
            self._follower, self._trajectory = self._new_follower(route), None
        self._is_new = self._check_zones = bool(len(table))
        self.guide = None

    def set_goal(self, pose: ArrayLike, wait: bool) -> None:
        goal, now = as_pose("goal", pose, (2, 3)), float(self._motion[0]["clock"])
        if not self._finder.map:
            self.set_path([goal], None)
            return
        is_soon, self._sent_at = now - self._sent_at < REPEAT_TIME, now
        if not (self.trip and self.trip.goal == goal and (self.is_under_way or (is_soon and self._is_at_goal()))):
            self._finder.sightings.forget(now - self._surroundings.parameters.map_memory)
            self._begin(Trip(goal, self._finder, self._motion, self._surroundings))
        while wait and self.trip and self.trip.search(Budget()):
            pass

    def set_map(self, grid: Grid | None) -> None:
        if grid and grid.equals(self._finder.map):
            return
        self._finder.map = grid
        if self.trip and not grid:
            self._begin(None)
        self._fence(self._surroundings.fences.keep_out)

    def set_keep_out(self, grid: Grid | None) -> None:
        if not (grid and grid.equals(self._surroundings.fences.keep_out)):
            self._fence(grid)

    def search(self) -> bool:
        """Between ticks, with a budget of its own. True if there is more to do."""
        budget = Budget(self._detour_share)
        has_more = bool(self._follower and self._follower.search(budget))
        budget.share = 1.0
        return bool(self.trip and self.trip.search(budget)) or has_more

    def forget_sightings(self) -> None:
        self._finder.sightings.forget(math.inf)

    @property
    def is_under_way(self) -> bool:
        return not self._follower.arrived if self._follower else bool(self._trajectory or self.trip)

    @property
    def goal(self) -> Sequence[float] | None:
        """The x and y that it is under way to."""
        if not self.is_under_way:
            return None
        if self.trip:
            return self.trip.goal[:2]
        leader = self._follower.route if self._follower else self._trajectory
        assert leader
        return leader.poses[-1, :2].tolist()

    @property
    def is_timed(self) -> bool:
        return self._follower is None

    def parameters_changed(self, lost_reverse: bool) -> None:
        self._check_zones, self.guide = True, None
        self._finder.robot_changed()
        if self._follower:
            self._follower.parameters_changed(lost_reverse)

    def lead(self, targets: np.ndarray, has_left: bool) -> Stop | None:
        """Fill in the targets, or say why to stop. The robot `has_left` the course if it is making way."""
        self.guide = None
        if not self._follower and not self._trajectory and not self.trip:
            return _IDLE
        if self._check_zones:
            if self._surroundings.is_in_keepout_zone(*self._motion[0]["pose"][:2]):
                return _IN_ZONE
            self._check_zones = False
        self._budget.spent = self._surroundings.fences.work
        if self.trip and self.is_under_way:
            return self._lead_on_trip(self.trip, targets, has_left)
        return self._lead(targets, has_left)

    def _lead_on_trip(self, trip: Trip, targets: np.ndarray, has_left: bool) -> Stop | None:
        if trip.advance(self.deviation["distance_to_goal"].item(), self._is_held_up):
            assert trip.way
            self._follower = self._new_follower(trip.way.route)
            self._watchdog["nearest"] = math.inf
        self._budget.share = self._detour_share
        stop = self._lead(targets, has_left) if self._follower else None
        self._budget.share = 1.0
        trip.search(self._budget)
        if not self._follower:
            return Status.BLOCKED, trip.failure or SEARCHING
        self._is_held_up = self.is_overdue or bool(stop and stop[0] is Status.BLOCKED)
        return (Status.BLOCKED, trip.failure) if stop and self._is_held_up and trip.failure else stop

    def _lead(self, targets: np.ndarray, has_left: bool) -> Stop | None:
        if self._is_new:
            self._estimator.take_over()
            self._watchdog["nearest"] = math.inf
            self._is_new = self.is_overdue = False
        if not self._follower:
            assert self._trajectory
            if self._trajectory.lead(self._robot, self._motion, self.deviation, targets):
                self.guide = *self._own_records, self._trajectory.progress, NO_ROWS, self._trajectory.table
                return None
            motion = self._motion[0]
            rest = self._trajectory.rest(motion["start"][:2], motion["t"] + motion["lead"])
            self._follower = self._new_follower(Route(rest, float(self._robot[0]["path_smoothing"])))
        stop = self._follower.lead(targets, has_left)
        if stop and stop[0] is not Status.TRACKING:
            if stop[0] is Status.BRAKING:  # it is off the path, and has further to go than before
                self._watchdog["nearest"] = math.inf
            return stop
        self.is_overdue = is_overdue(self._robot, self._motion, self.deviation, self._watchdog)
        if self._follower.cruising and not (self.is_overdue or self.trip):
            self.guide = self._own_records + self._follower.cruising
        return NO_PROGRESS if stop and self.is_overdue else stop

    def lay_road(self, road: np.ndarray) -> bool:
        """After `lead`. False where there is no course to leave: on a trajectory, at the goal, in a keep-out zone."""
        return bool(self._follower and not self._check_zones and self._follower.lay_road(road))

    @property
    def _detour_share(self) -> float:
        return DETOUR_SHARE if self.trip and self.trip.is_searching else 1.0

    def _new_follower(self, route: Route) -> RouteFollower:
        return RouteFollower(route, self._robot, self._motion, self._surroundings, self.deviation, self._budget)

    def _begin(self, trip: Trip | None) -> None:
        """The map's walls are obstacles only on a trip: a path that the user gives may know better."""
        self.trip, self._follower, self._trajectory, self.guide = trip, None, None, None
        self._is_new = self._check_zones = trip is not None
        self._is_held_up = self.is_overdue = False
        self._surroundings.fences.set(self._surroundings.fences.keep_out, self._finder.map if trip else None)

    def _fence(self, keep_out: Grid | None) -> None:
        self._surroundings.fences.set(keep_out, self._finder.map if self.trip else None)
        self._finder.redraw()
        self._check_zones, self.guide = self.is_under_way, None

    def _is_at_goal(self) -> bool:
        assert self._follower
        distance = math.dist(self._motion[0]["pose"][:2], self._follower.route.goal)
        return bool(distance < 2 * self._robot[0]["xy_goal_tolerance"])

    def _is_repeat(self, route: Route, is_soon: bool) -> bool:
        """Whether a path asks for what the robot is doing anyway."""
        if not self._follower:
            return False
        old = self._follower.route
        if self._is_new:
            return np.array_equal(old.poses, route.poses)
        if not np.array_equal(old.poses[-1], route.poses[-1]):
            return False
        is_rest = np.array_equal(old.poses[-len(route.poses) :], route.poses)
        if self._follower.arrived:
            return is_soon and self._is_at_goal() and (is_rest or route.length < LAST_STRETCH)
        to_go = self.deviation[0]["distance_to_goal"]
        return bool((is_rest and route.length > to_go - 1.0) or max(route.length, to_go) < LAST_STRETCH)


def _check_poses(poses: ArrayLike) -> np.ndarray:
    try:
        if isinstance(poses, Sized) and len(poses) > MAX_POSES:
            raise ValueError(f"at most {MAX_POSES:,} poses are allowed, got {len(poses):,}")
        return as_table(poses, (2, 3), "rows of x, y or x, y, yaw")
    except ValueError as error:
        raise ValueError(f"path: {error}") from None


def _check_times(times: ArrayLike, count: int) -> np.ndarray:
    try:
        stamps = np.array(times, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"times: expected a number for each pose, got {times!r:.80}") from None
    if stamps.shape != (count,):
        raise ValueError(f"times: expected one for each of the {count} poses, got shape {stamps.shape}")
    if not np.isfinite(stamps).all():
        raise ValueError(f"times: item {np.isfinite(stamps).argmin()} is not finite")
    if count > 1 and not (rising := np.diff(stamps) > 0).all():
        raise ValueError(f"times: item {rising.argmin() + 1} is not later than the one before")
    return stamps
