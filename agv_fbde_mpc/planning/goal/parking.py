"""The end of a route: the pose to park at, whether the robot has arrived, and the path that corrects a miss."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y, compose
from agv_fbde_mpc.planning.goal.bending import move_with_goal
from agv_fbde_mpc.planning.goal.parking_pose import PARKING_POSE_WORK, bent_towards, find_parking_pose
from agv_fbde_mpc.planning.goal.second_approach import last_leg, second_approach
from agv_fbde_mpc.planning.goal.settling import SettlingChecker, has_stopped
from agv_fbde_mpc.planning.reference.lookahead import PASSABLE_SHARE
from agv_fbde_mpc.planning.reference.path_targets import cruising_lookahead
from agv_fbde_mpc.planning.route.local_path import PATH_POINT, measure_clearance, measure_limits, new_points
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import PathStart, SmoothedPath, can_reverse
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.command import Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World

GOAL_CHECK_PERIOD = 0.3  # seconds between checks that the robot fits at the goal
ARRIVAL_XY_SHARE, ARRIVAL_YAW_SHARE = 0.95, 0.9  # of the tolerances, within which it has arrived
STRAIGHT_SHARE = 0.6  # of the tolerance, by which a stop may lie aside and need only a straight move
LANE_TRIES, TRIES = 3, 8  # to correct a miss within the lane, and in all; as many again to turn
TURN_ROOM = 0.05  # metres beyond the safety margin that a full turn must have, to leave the lane for it
ARRIVED, SETTLING = Stop(Status.ARRIVED), Stop(Status.TRACKING)


class Parking:
    def __init__(self, route: Route, state: RobotState) -> None:
        self.goal, self._smoothing, self._state = route.goal_pose, route.smoothing, state  # with a yaw if it has one
        self._lane = np.zeros(0, PATH_POINT)  # the leg by which the robot first came
        self._lane_misses: list[float] = []  # before each second approach
        self._corrections = self._turns = 0  # counted apart, so that the last correction is still followed by its turn
        self._verdict: Stop | None = None  # once they are over
        self._beside_goal: np.ndarray | None = None  # where to park, if not at the goal itself
        self._next_check = 0.0  # of whether the robot fits
        self._settling = SettlingChecker()
        self._last_turn = 0.0  # at the goal; after one that has overshot, the next stops short
        self._chosen_yaw: float | None = None  # for a goal that has none

    @property
    def pose(self) -> np.ndarray:
        """Where to park, with a yaw if the goal has one."""
        return self.goal if self._beside_goal is None else self._beside_goal[: len(self.goal)]

    @property
    def distance_to_goal(self) -> float:
        return math.dist(self._start[:YAW], self.goal[:YAW])

    def move_goal(self, old: Pose, new: Pose) -> None:
        self.goal, self._beside_goal = np.array(new[: len(self.goal)]), None
        move_with_goal(self._lane, old, new, math.inf)

    def note_approach(self, points: np.ndarray) -> None:
        if not len(self._lane):
            self._lane = last_leg(points)

    def avoid_obstacle(self, world: World, ahead: np.ndarray, budget: Budget) -> SmoothedPath | None:
        """A path to a pose nearby, if the robot does not fit where it is to park. The points `ahead` end there."""
        robot, now = self._state.robot, self._state.clock
        is_near = len(ahead) and ahead[0]["to_go"] < cruising_lookahead(robot)
        if not is_near or now < self._next_check:
            return None
        self._next_check = now + GOAL_CHECK_PERIOD
        has_yaw, scene = len(self.goal) > YAW, world.scene
        yaw = self.pose[YAW] if has_yaw else ahead[-1]["yaw"]
        robot = world.zones.robot_at(robot, (self.pose[X], self.pose[Y], yaw))
        end, margin = new_points(self.pose[None, :YAW], yaw, 0, 0.0), robot[0]["safety_margin"]
        measure_clearance(robot, scene, end, margin)
        if end[0]["clearance"] >= PASSABLE_SHARE * margin and end[0]["clearance"] > 0:
            return None
        goal = np.append(self.goal, ahead[-1]["yaw"])[:3]
        budget.spent += PARKING_POSE_WORK
        pose = find_parking_pose(robot, scene, goal, self._start[:YAW], keep_yaw=not has_yaw)
        if pose is None:
            return None
        self._beside_goal, poses = pose, bent_towards(robot, scene, ahead, pose)
        if poses is None:
            lane = new_points(pose[None, :YAW], pose[YAW], ahead[-1]["gear"], 0.0)
            poses = self._within_lane(last_leg(lane))
            return self._last_leg() if poses is None else self._path_through(poses, is_moving=False)
        poses[-1, YAW] = pose[YAW]
        return self._path_through(poses, is_moving=True)

    def finish(self, world: World) -> Stop | SmoothedPath:
        """At the end of the local path: ARRIVED, SETTLING, a path that corrects a miss, or the miss that remains."""
        robot, motion = self._state.robot[0], self._state.motion[0]
        turn = abs(math.remainder(self._start[YAW] - self.goal[YAW], math.tau)) if len(self.goal) > YAW else 0.0
        xy_tolerance, yaw_tolerance = robot["xy_goal_tolerance"], robot["yaw_goal_tolerance"]
        allowed_miss = ARRIVAL_XY_SHARE * xy_tolerance
        miss = self.distance_to_goal  # that the last turn will leave
        is_there = miss <= allowed_miss and turn <= ARRIVAL_YAW_SHARE * yaw_tolerance
        if not is_there and self._offset:
            miss = math.dist(self._axle[:YAW], self._axle_goal(self.goal)[:YAW]) + 0.2 * xy_tolerance

        # A clear miss is corrected at once. Anything else is judged when the robot has settled.
        must_turn = miss < 0.6 * xy_tolerance and turn > 2 * yaw_tolerance
        has_missed = miss > allowed_miss + motion["pose_error"] and has_stopped(self._state)
        if not (self._settling.has_settled(self._state) or must_turn or has_missed):
            return SETTLING
        if is_there:
            return ARRIVED
        path = None
        if not self._verdict and miss > allowed_miss and self._corrections < TRIES:
            path, self._corrections = self._correction(world, miss), self._corrections + 1
        elif not self._verdict and miss <= allowed_miss and self._turns < TRIES:
            path, self._turns = self._last_turn_path(), self._turns + 1
        if path is None:
            self._verdict = self._verdict or self._missed(turn)
            return self._verdict
        return path

    def _missed(self, turn: float) -> Stop:
        miss = f"{1e3 * self.distance_to_goal:.0f} mm and {math.degrees(turn):.1f}°"
        return Stop(Status.BLOCKED, f"the robot has missed the goal by {miss}, and further tries have not helped")

    def _correction(self, world: World, miss: float) -> SmoothedPath | None:
        """Within the lane while that helps. Turns on the spot are surer, but need room and leave to stray."""
        before, poses = self._lane_misses, self._within_lane(self._lane)
        if poses is None:
            return self._last_leg()
        is_in_vain = len(before) >= LANE_TRIES or (before and miss > before[-1] / 2)
        if is_in_vain and self._may_swing(world):
            return self._last_leg()
        if len(before) >= LANE_TRIES:
            return None
        before.append(miss)
        if len(self.goal) > YAW:
            poses = np.vstack([poses, [*poses[-1, :YAW], self.goal[YAW]]])
        return self._path_through(poses, is_moving=False)

    def _within_lane(self, lane: np.ndarray) -> np.ndarray | None:
        if self._offset or not can_reverse(self._state.robot):
            return None
        return second_approach(lane, self._start, STRAIGHT_SHARE * self._state.robot["xy_goal_tolerance"].item())

    def _may_swing(self, world: World) -> bool:
        turn = new_points(np.tile(self._start[:YAW], (24, 1)), np.linspace(0, math.tau, 24), 0, 0.0)
        measure_limits(self._state.robot, world.zones, turn)
        measure_clearance(self._state.robot, world.scene, turn, turn["safety_margin"].max() + TURN_ROOM)
        return bool(turn["max_detour"].all() and (turn["clearance"] >= turn["safety_margin"] + TURN_ROOM).all())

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
        return Route(self._axle_goal(self.pose)[None], self._smoothing)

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

    def _path_through(self, poses: np.ndarray, is_moving: bool) -> SmoothedPath:
        start = PathStart(self._start, is_moving=is_moving)
        route = Route(poses, self._smoothing, any_goal_yaw=len(self.goal) == YAW)
        return SmoothedPath(route, start, can_reverse(self._state.robot))
