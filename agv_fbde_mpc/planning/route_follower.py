"""Leads the robot along a route: joins it, keeps a course ahead, goes round obstacles, and parks."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.detour.attempts import Attempts
from agv_fbde_mpc.planning.detour.detour import Detour, Obstacles, Tactic
from agv_fbde_mpc.planning.detour.replaced_path import SPARE, ReplacedPath
from agv_fbde_mpc.planning.goal.parking import (
    SPOT_WORK,
    Rest,
    axle_at,
    bent_towards,
    find_spot,
    has_stopped,
    run_up,
)
from agv_fbde_mpc.planning.reference.path_targets import FINISHED, Outlook, follow
from agv_fbde_mpc.planning.reference.progress import PROGRESS
from agv_fbde_mpc.planning.reference.speed_profile import PASSABLE, cruising_sight
from agv_fbde_mpc.planning.route.local_path import (
    PATH_POINT,
    measure_clearance,
    new_rows,
    offset_by,
    pivot_rows,
    shape_course,
)
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import ROW_WORK, ROWS_PER_SMOOTHING, SmoothedPath
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.command import LINEAR, Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.world import World

DETOUR_RANGE = 15.0  # metres of lane that a search can use
RETREAT_RANGE = 5.0  # metres of course that are kept behind the robot
LOOK_PERIOD = 0.3  # seconds between checks that the robot fits at the goal
_ARRIVED, _SETTLING = Stop(Status.ARRIVED), Stop(Status.TRACKING)


class RouteFollower:
    def __init__(
        self, route: Route, state: RobotState, model: WorldModel, deviation: np.ndarray, budget: Budget
    ) -> None:
        self.route, self.arrived = route, False
        self._state, self._model, self._deviation, self._budget = state, model, deviation, budget
        self._robot, self._motion = state.robot, state.motion
        self._lane: SmoothedPath | None = None
        self.local_path, self.progress = np.zeros(0, PATH_POINT), np.zeros(1, PROGRESS)
        self._attempts = Attempts()
        self._bypass: ReplacedPath | None = None
        self._spot: np.ndarray | None = None  # where to park, if not at the goal itself
        self._next_look = 0.0  # for such a spot
        self._rest = Rest()
        self._has_left = False  # the course, to make way
        self._last_turn = 0.0  # at the goal; after one that has overshot, the next stops short
        self._approach, self._has_backed_up = self.local_path, False  # the course that led to the goal
        self._any_yaw: float | None = None  # the one chosen to park at, for a goal that has none

    def update(self, world: World, targets: np.ndarray, has_left: bool) -> Stop | None:
        """Fill in the targets, or say why to stop."""
        self._has_left = has_left
        if self.arrived:
            return _ARRIVED
        if self._lane is None:
            self._join()
        if self._bypass:
            self._reconsider(world, self._bypass)
        outlook = self._follow(world, targets)
        if not (outlook.obstructed or outlook.stuck):
            self._attempts.forget_obstruction(keep_search=outlook.narrowed)
        return self._respond(world, outlook, targets) if any(outlook) else None

    def search(self, budget: Budget) -> bool:
        return self._attempts.search(budget)

    def parameters_changed(self, lost_reverse: bool) -> None:
        self._attempts = Attempts()
        if self._lane and len(self.local_path) and lost_reverse:
            self._rejoin()

    def _follow(self, world: World, targets: np.ndarray) -> Outlook:
        if not len(self.local_path):
            return FINISHED
        return Outlook(
            *follow(self._state, world, self._deviation, self.progress, self.local_path, targets, self._has_left)
        )

    def _respond(self, world: World, outlook: Outlook, targets: np.ndarray) -> Stop | None:
        assert self._lane
        while (outlook.running_out or outlook.finished) and not self._lane.complete:
            self._extend()
            outlook = self._follow(world, targets)
        if outlook.lost:
            if not self._is_at_rest():
                return Stop(Status.BRAKING, "too far off the path")
            self._rejoin()
            outlook = self._follow(world, targets)
        if (outlook.obstructed or outlook.stuck) and self._aim_beside_goal(world):
            outlook = self._follow(world, targets)
        if outlook.finished:
            if stop := self._park():
                return stop
            outlook = self._follow(world, targets)
        if (outlook.obstructed or outlook.stuck or outlook.narrowed) and self._go_round(world, outlook.stuck):
            outlook = self._follow(world, targets)
        # A robot that cannot back out of a dead end finishes a long search before it drives on.
        if outlook.halted or (outlook.obstructed and self._attempts.is_undecided and self._robot[0]["vx_min"] >= 0):
            return Stop(Status.BLOCKED, self._why_blocked())
        if outlook.stuck:
            return Stop(Status.BLOCKED, "no room to follow the path")
        return _SETTLING if outlook.finished or outlook.lost else None

    def _why_blocked(self) -> str:
        if not self._robot[0]["max_detour"]:
            return "an obstacle is on the path, and max_detour is 0"
        outlook = "looking for a way round" if self._attempts.is_hopeful else "no way leads past it"
        return f"an obstacle is on the path; {outlook}"

    def _join(self) -> None:
        robot, motion = self._robot[0], self._motion[0]
        position, moving = motion["start"][:2], bool(abs(motion["command"][LINEAR]) > 0.1 * robot["vx_max"])
        station, lead_in = self.route.join(position, moving)
        at_goal = math.dist(position, self.route.goal) <= robot["xy_goal_tolerance"]
        if at_goal and self.route.length - station <= 2 * robot["xy_goal_tolerance"]:
            station, lead_in = self.route.length, False
        self._start_lane(self.route, station, lead_in, moving)

    def _rejoin(self) -> None:
        """Drive straight back to where the route was left."""
        assert self._lane
        route = self._lane.route
        station = max(route.length - self.local_path[self.progress[0]["index"]]["to_go"], 0.0)
        distance = math.dist(self._motion[0]["start"][:2], route.at(np.array([station]))[0])
        self._start_lane(route, station, distance > 0.2, moving=False)

    def _start_lane(self, route: Route, station: float, lead_in: bool, moving: bool) -> None:
        self._take_lane(
            SmoothedPath(route, self._motion[0]["start"], station, lead_in, moving, self._robot[0]["vx_min"] < 0)
        )

    def _take_lane(self, lane: SmoothedPath) -> None:
        self._lane = lane
        self._set_course(self.local_path[:0])
        self._extend()

    def _extend(self) -> None:
        assert self._lane
        index = int(self.progress[0]["index"])
        metres = DETOUR_RANGE + cruising_sight(self._robot)
        rows_per_metre = ROWS_PER_SMOOTHING / self.route.smoothing
        kept = min(index, math.ceil(RETREAT_RANGE * rows_per_metre))
        passed = int(self.local_path[index - kept]["mark"] - rows_per_metre) if len(self.local_path) else 0
        new = self._lane.extend(passed, math.ceil(metres * rows_per_metre))
        self._budget.spent += ROW_WORK * len(new)
        self._set_course(joined(self.local_path[index - kept :], new), kept)

    def _set_course(self, rows: np.ndarray, index: int = 0) -> None:
        assert self._lane
        shape_course(rows)
        self.local_path, self.progress[:], self._bypass = rows, 0, None
        self.progress["index"], self.progress["is_whole"] = index, self._lane.complete
        self._attempts.forget_obstruction()

    def _is_at_rest(self) -> bool:
        motion = self._motion[0]
        return bool(motion["resting"] > motion["elapsed"] + 1e-9)

    def _go_round(self, world: World, stuck: bool) -> bool:
        """True if there is a new course. If there can be none, the solver gets another try at the old one."""
        assert self._lane
        detour = None
        if self._robot[0]["max_detour"]:
            detour = self._attempts.advance(self._motion[0], stuck, self._budget, partial(self._plan_detour, stuck))
            if detour is None:
                return False
        if detour is None or detour.rows is None:
            self.progress["still"] = 0.0
            return False
        index, blocked = self.progress[["index", "blocked"]].item()
        bypass = self._bypass or ReplacedPath(
            self.local_path[index:], blocked - index
        )  # the course before the first detour
        self._set_course(joined(detour.rows, self._lane.rows[self._lane.index(detour.rejoin) :]))
        if not stuck and not bypass.is_clear(self._robot, world.scene, 0.0):
            self._bypass = bypass
        return True

    def _reconsider(self, world: World, bypass: ReplacedPath) -> None:
        """Give up a detour whose cause has gone before the robot has turned off."""
        rest = bypass.rest(self._motion)
        if rest is None:
            self._bypass = None
        elif bypass.is_clear(self._robot, world.scene, SPARE):
            self._set_course(rest)

    def _plan_detour(self, stuck: bool, tactic: Tactic) -> Detour:
        assert self._lane
        lane, motion, progress = self._lane, self._motion[0], self.progress[0]
        here = int(self.local_path[progress["index"]]["mark"])
        blocked = here if stuck else int(self.local_path[progress["blocked"]]["mark"])
        if not lane.complete and self.local_path[progress["index"]]["to_go"] - lane.rows[-1]["to_go"] < DETOUR_RANGE:
            self._extend()
        goal_yaw = math.nan if self.route.goal_yaw is None else self._aim()[YAW]
        where = (lane.rows, lane.index(here), lane.index(blocked), goal_yaw if lane.complete else None)
        obstacles = Obstacles(self._model.capsules, self._model.points, self._model.world.free_space)
        return Detour(self._robot, motion, *where, obstacles, tactic)

    def _aim(self) -> np.ndarray:
        """The pose to park at, with a yaw if the goal has one."""
        goal = self.route.poses[-1]
        return goal if self._spot is None else self._spot[: len(goal)]

    def _aim_beside_goal(self, world: World) -> bool:
        """True if the robot does not fit where it is headed, and has a new course to a pose nearby."""
        assert self._lane
        robot, motion, scene = self._robot, self._motion[0], world.scene
        rows, aim = self.local_path[self.progress[0]["index"] :], self._aim()
        is_near = len(rows) and rows[0]["to_go"] < cruising_sight(robot)
        if not (is_near and self._lane.complete) or motion["clock"] < self._next_look:
            return False
        self._next_look = motion["clock"] + LOOK_PERIOD
        has_yaw = self.route.goal_yaw is not None
        end = new_rows(aim[None, :YAW], aim[YAW] if has_yaw else rows[-1]["yaw"], 0, 0.0)
        measure_clearance(robot, scene, end, robot[0]["safety_margin"])
        if end[0]["clearance"] >= PASSABLE * robot[0]["safety_margin"] and end[0]["clearance"] > 0:
            return False
        goal = np.array([*self.route.goal, self.route.goal_yaw if has_yaw else rows[-1]["yaw"]])
        self._budget.spent += SPOT_WORK
        spot = find_spot(robot, scene, goal, motion["start"][:YAW], keep_yaw=not has_yaw)
        if spot is None:
            return False
        self._spot, poses = spot, bent_towards(robot, scene, rows, spot)
        if poses is None:
            self._start_last_leg(lead_in=True)
        else:
            poses[-1, YAW] = spot[YAW]
            self._start_lane(Route(poses, self.route.smoothing), 0.0, lead_in=False, moving=True)
        return True

    def _start_last_leg(self, lead_in: bool) -> None:
        """It is laid out for the axle, since only that stays put in the turns before and after it."""
        motion, route = self._motion[0], Route(self._for_axle(self._aim())[None], self.route.smoothing)
        lane = SmoothedPath(route, axle_at(motion, motion["start"]), 0.0, lead_in, False, self._robot[0]["vx_min"] < 0)
        lane.offset = complex(*motion["offset"])
        self._take_lane(lane)

    def _for_axle(self, goal: np.ndarray) -> np.ndarray:
        """Where the axle must be for the reported pose to be at a goal. With an offset, that takes a yaw."""
        motion = self._motion[0]
        if not motion["offset"].any():
            return goal
        if self._any_yaw is None:
            self._any_yaw = math.atan2(*(goal[:YAW] - axle_at(motion, motion["start"])[:YAW])[::-1])
        return axle_at(motion, np.append(goal, self._any_yaw))

    def _come_in_again(self) -> bool:
        """Backing up keeps to the lane. If that has not helped once, turns on the spot are surer."""
        may_try = self._robot[0]["vx_min"] < 0 and not (self._has_backed_up or self._motion[0]["offset"].any())
        poses = run_up(self._approach, self._motion[0]["start"]) if may_try else None
        if poses is not None:
            self._has_backed_up = True
            self._start_lane(Route(poses, self.route.smoothing), 0.0, lead_in=False, moving=False)
        return poses is not None

    def _park(self) -> Stop | None:
        """At the end of the course: arrive, or set a new course that turns, or drives, to the goal."""
        robot, motion, route = self._robot[0], self._motion[0], self.route
        pose, axle = motion["start"], axle_at(motion, motion["start"])
        distance = math.dist(pose[:YAW], route.goal)
        self._deviation["distance_to_goal"] = self._deviation["tracking_error"] = distance
        if len(self.local_path):
            self._approach, self.local_path = self.local_path, self.local_path[:0]
        turn = 0.0 if route.goal_yaw is None else abs(math.remainder(pose[YAW] - route.goal_yaw, math.tau))
        xy_tolerance, yaw_tolerance = robot["xy_goal_tolerance"], robot["yaw_goal_tolerance"]
        is_there = distance <= 0.95 * xy_tolerance and turn <= 0.9 * yaw_tolerance
        miss = distance  # that the last turn will leave
        if not is_there and motion["offset"].any():
            miss = math.dist(axle[:YAW], self._for_axle(route.poses[-1])[:YAW]) + 0.2 * xy_tolerance

        # A clear miss needs no second look. Anything else is judged once the robot has settled.
        must_turn = miss < 0.6 * xy_tolerance and turn > 2 * yaw_tolerance
        has_missed = miss > 0.95 * xy_tolerance + motion["pose_error"] and has_stopped(motion)
        if not (self._rest.has_settled(robot, motion) or must_turn or has_missed):
            return _SETTLING
        if is_there:
            self.arrived = True
            return _ARRIVED
        if miss > 0.95 * xy_tolerance and self._come_in_again():
            return None
        self._start_last_leg(lead_in=miss > 0.95 * xy_tolerance)
        assert self._lane
        if miss <= 0.95 * xy_tolerance:
            yaw = self._lane.route.goal_yaw
            assert yaw is not None
            wanted = math.remainder(yaw - pose[YAW], math.tau)
            short = 0.5 * wanted if wanted * self._last_turn < 0 else 0.0
            self._last_turn = wanted
            self._lane.rows = offset_by(pivot_rows(axle[:YAW], pose[YAW], yaw - short, 0.0), self._lane.offset)
            self._set_course(self._lane.rows.copy())
        return None
