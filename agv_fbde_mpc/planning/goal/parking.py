"""The end of a route: the pose to park at, whether the robot has arrived, and the path that corrects a miss."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, X, Y, compose, relative
from agv_fbde_mpc.planning.goal.parking_pose import PARKING_POSE_WORK, bent_towards, find_parking_pose
from agv_fbde_mpc.planning.goal.settling import SettlingChecker, has_stopped
from agv_fbde_mpc.planning.reference.lookahead import PASSABLE_SHARE
from agv_fbde_mpc.planning.reference.path_targets import cruising_lookahead
from agv_fbde_mpc.planning.route.local_path import LEFT, measure_clearance, new_points, positions
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import PathStart, SmoothedPath, can_reverse
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.command import Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World

GOAL_CHECK_PERIOD = 0.3  # seconds between checks that the robot fits at the goal
ARRIVAL_XY_SHARE, ARRIVAL_YAW_SHARE = 0.95, 0.9  # of the tolerances, within which it has arrived
RUN_UP, LEAST_RUN_UP = 8.0, 0.4  # metres to back up for each metre that a stop lies aside, and at least
RUN_UP_ANGLE = 0.3  # radians within which it must point along its path for that
ARRIVED, SETTLING = Stop(Status.ARRIVED), Stop(Status.TRACKING)


class Parking:
    def __init__(self, route: Route, state: RobotState) -> None:
        self._route, self._state = route, state
        self._beside_goal: np.ndarray | None = None  # where to park, if not at the goal itself
        self._next_check = 0.0  # of whether the robot fits
        self._settling = SettlingChecker()
        self._last_turn = 0.0  # at the goal; after one that has overshot, the next stops short
        self._has_backed_up = False
        self._chosen_yaw: float | None = None  # for a goal that has none

    @property
    def pose(self) -> np.ndarray:
        """Where to park, with a yaw if the goal has one."""
        goal = self._route.poses[-1]
        return goal if self._beside_goal is None else self._beside_goal[: len(goal)]

    @property
    def distance_to_goal(self) -> float:
        return math.dist(self._start[:YAW], self._route.goal)

    def avoid_obstacle(self, world: World, ahead: np.ndarray, budget: Budget) -> SmoothedPath | None:
        """A path to a pose nearby, if the robot does not fit where it is to park. The points `ahead` end there."""
        robot, route, now = self._state.robot, self._route, self._state.clock
        is_near = len(ahead) and ahead[0]["to_go"] < cruising_lookahead(robot)
        if not is_near or now < self._next_check:
            return None
        self._next_check = now + GOAL_CHECK_PERIOD
        has_yaw, scene = route.goal_yaw is not None, world.scene
        yaw = self.pose[YAW] if has_yaw else ahead[-1]["yaw"]
        robot = world.zones.robot_at(robot, (self.pose[X], self.pose[Y], yaw))
        end, margin = new_points(self.pose[None, :YAW], yaw, 0, 0.0), robot[0]["safety_margin"]
        measure_clearance(robot, scene, end, margin)
        if end[0]["clearance"] >= PASSABLE_SHARE * margin and end[0]["clearance"] > 0:
            return None
        goal = np.array([*route.goal, route.goal_yaw if has_yaw else ahead[-1]["yaw"]])
        budget.spent += PARKING_POSE_WORK
        pose = find_parking_pose(robot, scene, goal, self._start[:YAW], keep_yaw=not has_yaw)
        if pose is None:
            return None
        self._beside_goal, poses = pose, bent_towards(robot, scene, ahead, pose)
        if poses is None:
            return self._last_leg()
        poses[-1, YAW] = pose[YAW]
        return self._path_through(poses, is_moving=True)

    def finish(self, approach: np.ndarray) -> Stop | SmoothedPath:
        """At the end of the local path `approach`: ARRIVED, SETTLING, or a path that turns or drives to the goal."""
        robot, motion, route = self._state.robot[0], self._state.motion[0], self._route
        turn = 0.0 if route.goal_yaw is None else abs(math.remainder(self._start[YAW] - route.goal_yaw, math.tau))
        xy_tolerance, yaw_tolerance = robot["xy_goal_tolerance"], robot["yaw_goal_tolerance"]
        allowed_miss = ARRIVAL_XY_SHARE * xy_tolerance
        miss = self.distance_to_goal  # that the last turn will leave
        is_there = miss <= allowed_miss and turn <= ARRIVAL_YAW_SHARE * yaw_tolerance
        if not is_there and self._offset:
            miss = math.dist(self._axle[:YAW], self._axle_goal(route.poses[-1])[:YAW]) + 0.2 * xy_tolerance

        # A clear miss is corrected at once. Anything else is judged when the robot has settled.
        must_turn = miss < 0.6 * xy_tolerance and turn > 2 * yaw_tolerance
        has_missed = miss > allowed_miss + motion["pose_error"] and has_stopped(self._state)
        if not (self._settling.has_settled(self._state) or must_turn or has_missed):
            return SETTLING
        if is_there:
            return ARRIVED
        if miss > allowed_miss:
            return self._second_approach(approach) or self._last_leg()
        return self._last_turn_path()

    @property
    def _start(self) -> np.ndarray:
        return self._state.motion[0]["start"]

    @property
    def _offset(self) -> complex:
        """Of the reported pose from the axle's centre, ahead and to the left."""
        return complex(*self._state.motion[0]["offset"])

    @property
    def _axle(self) -> np.ndarray:
        return self._axle_at(self._start)

    def _axle_at(self, pose: np.ndarray) -> np.ndarray:
        """The pose of the axle's centre, when the reported one is `pose`."""
        x, y, _ = compose((pose[X], pose[Y], pose[YAW]), (-self._offset.real, -self._offset.imag, 0.0))
        return np.array([x, y, pose[YAW]])

    def _axle_goal(self, goal: np.ndarray) -> np.ndarray:
        """Where the axle must be for the reported pose to be at a goal. With an offset, that takes a yaw."""
        if not self._offset:
            return goal
        if self._chosen_yaw is None:
            dx, dy = goal[:YAW] - self._axle[:YAW]
            self._chosen_yaw = math.atan2(dy, dx)
        return self._axle_at(np.append(goal, self._chosen_yaw))

    def _axle_route(self) -> Route:
        """The last moves are laid out for the axle, since only that stays put in a turn on the spot."""
        return Route(self._axle_goal(self.pose)[None], self._route.smoothing)

    def _last_leg(self) -> SmoothedPath:
        """Turn towards the parking pose, and drive straight to it."""
        start = PathStart(self._axle, lead_in=True)
        return SmoothedPath(self._axle_route(), start, can_reverse(self._state.robot), self._offset)

    def _last_turn_path(self) -> SmoothedPath:
        route = self._axle_route()
        assert route.goal_yaw is not None
        wanted = math.remainder(route.goal_yaw - self._start[YAW], math.tau)
        short = 0.5 * wanted if wanted * self._last_turn < 0 else 0.0
        self._last_turn = wanted
        return SmoothedPath.turn_on_the_spot(route, self._axle, route.goal_yaw - short, self._offset)

    def _second_approach(self, approach: np.ndarray) -> SmoothedPath | None:
        """Backing up keeps to the path, so it comes first. If that has not helped once, turns on the spot are surer."""
        may_try = can_reverse(self._state.robot) and not (self._has_backed_up or self._offset)
        poses = _run_up(approach, self._start) if may_try else None
        if poses is None:
            return None
        self._has_backed_up = True
        return self._path_through(poses, is_moving=False)

    def _path_through(self, poses: np.ndarray, is_moving: bool) -> SmoothedPath:
        start = PathStart(self._start, is_moving=is_moving)
        return SmoothedPath(Route(poses, self._route.smoothing), start, can_reverse(self._state.robot))


def _run_up(approach: np.ndarray, pose: np.ndarray) -> np.ndarray | None:
    """The poses of a path back along the `approach` and in again, if the robot has stopped beside its end."""
    if not len(approach) or abs(approach[-1]["gear"]) == LEFT:
        return None
    end = approach[-1]
    ahead, left, turn = relative((end["x"], end["y"], end["yaw"]), tuple(pose))
    length = max(RUN_UP * abs(left), LEAST_RUN_UP)
    if abs(left) < abs(ahead) or abs(math.remainder(turn, math.tau)) > RUN_UP_ANGLE or end["along"] < length:
        return None
    is_behind = approach["along"][::-1] < end["along"] - length
    if not is_behind.any():
        return None
    points = approach[-1 - is_behind.argmax() :]
    poses = np.column_stack([positions(points), points["yaw"]])
    return np.vstack([poses[:0:-1], poses])
