"""Leads the robot along a route: joins it, keeps a course ahead, goes round obstacles, and parks."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import Records
from agv_fbde_mpc.planning import reference
from agv_fbde_mpc.planning.budget import Budget
from agv_fbde_mpc.planning.course import ROW, joined, measure_clearance, new_rows, offset_by, pivot_rows, shape_course
from agv_fbde_mpc.planning.cruise import NO_TABLE
from agv_fbde_mpc.planning.detours.attempts import Attempts
from agv_fbde_mpc.planning.detours.bypass import SPARE, Bypass
from agv_fbde_mpc.planning.detours.detour import Detour, Obstacles, Tactic
from agv_fbde_mpc.planning.lane import ROW_WORK, ROWS_PER_SMOOTHING, Lane
from agv_fbde_mpc.planning.lookahead import PASSABLE, cruising_sight
from agv_fbde_mpc.planning.parking import (
    SPOT_WORK,
    Rest,
    axle_at,
    bent_towards,
    find_spot,
    has_stopped,
    run_up,
)
from agv_fbde_mpc.planning.progress import PROGRESS
from agv_fbde_mpc.planning.reference import FINISHED, NOTHING_NEW, Outlook
from agv_fbde_mpc.planning.road import lay_road
from agv_fbde_mpc.planning.route import Route
from agv_fbde_mpc.vehicle.command import LINEAR, Status
from agv_fbde_mpc.world.surroundings import Surroundings

Stop = tuple[Status, str]  # why the robot should brake, where there is no reference to follow

DETOUR_RANGE = 15.0  # metres of lane that a search can use
RETREAT_RANGE = 5.0  # metres of course that are kept behind the robot
LOOK_PERIOD = 0.3  # seconds between checks that the robot fits at the goal
_ARRIVED, _SETTLING = (Status.ARRIVED, ""), (Status.TRACKING, "")


class RouteFollower:
    def __init__(
        self,
        route: Route,
        robot: np.ndarray,
        motion: np.ndarray,
        surroundings: Surroundings,
        deviation: np.ndarray,
        budget: Budget,
    ) -> None:
        self._deviation, self._budget = deviation, budget
        self.route, self.arrived = route, False
        self.cruising: Records | None = None  # what to `cruise` along, after a `lead` that found nothing to do
        self._robot, self._motion, self._surroundings = robot, motion, surroundings
        self._lane: Lane | None = None
        self._course, self._progress = np.zeros(0, ROW), np.zeros(1, PROGRESS)
        self._attempts = Attempts()
        self._bypass: Bypass | None = None
        self._spot: np.ndarray | None = None  # where to park, if not at the goal itself
        self._next_look = 0.0  # for such a spot
        self._rest = Rest()
        self._has_left = False  # the course, to make way
        self._last_turn = 0.0  # at the goal; after one that has overshot, the next stops short
        self._approach, self._has_backed_up = self._course, False  # the course that led to the goal
        self._any_yaw: float | None = None  # the one chosen to park at, for a goal that has none

    def lead(self, targets: np.ndarray, has_left: bool) -> Stop | None:
        """Fill in the targets, or say why to stop."""
        self._has_left, self.cruising = has_left, None
        if self.arrived:
            return _ARRIVED
        if self._lane is None:
            self._join()
        if self._bypass:
            self._reconsider(self._bypass)
        outlook = self._follow(targets)
        if not (outlook.obstructed or outlook.stuck):
            self._attempts.forget_obstruction(keep_search=outlook.narrowed)
        if outlook is not NOTHING_NEW:
            return self._respond(outlook, targets)
        self.cruising = None if self._bypass else (self._progress, self._course, NO_TABLE)
        return None

    def search(self, budget: Budget) -> bool:
        return self._attempts.search(budget)

    def lay_road(self, road: np.ndarray) -> bool:
        if len(self._course):
            lay_road(self._robot, self._motion, self._progress, self._course, self._surroundings.views, road)
        return bool(len(self._course))

    def parameters_changed(self, lost_reverse: bool) -> None:
        self._attempts = Attempts()
        if self._lane and len(self._course) and lost_reverse:
            self._rejoin()

    def _follow(self, targets: np.ndarray) -> Outlook:
        if not len(self._course):
            return FINISHED
        records = self._robot, self._motion, self._surroundings.records, self._deviation, self._progress, self._course
        found = reference.follow(*records, targets, self._has_left)
        return NOTHING_NEW if found == NOTHING_NEW else Outlook._make(found)

    def _respond(self, outlook: Outlook, targets: np.ndarray) -> Stop | None:
        assert self._lane
        while (outlook.running_out or outlook.finished) and not self._lane.complete:
            self._extend()
            outlook = self._follow(targets)
        if outlook.lost:
            if not self._is_at_rest():
                return Status.BRAKING, "too far off the path"
            self._rejoin()
            outlook = self._follow(targets)
        if (outlook.obstructed or outlook.stuck) and self._aim_beside_goal():
            outlook = self._follow(targets)
        if outlook.finished:
            if stop := self._park():
                return stop
            outlook = self._follow(targets)
        if (outlook.obstructed or outlook.stuck or outlook.narrowed) and self._go_round(outlook.stuck):
            outlook = self._follow(targets)
        # A robot that cannot back out of a dead end finishes a long search before it drives on.
        if outlook.halted or (outlook.obstructed and self._attempts.is_undecided and self._robot[0]["vx_min"] >= 0):
            return Status.BLOCKED, self._why_blocked()
        if outlook.stuck:
            return Status.BLOCKED, "no room to follow the path"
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
        station = max(route.length - self._course[self._progress[0]["index"]]["to_go"], 0.0)
        distance = math.dist(self._motion[0]["start"][:2], route.at(np.array([station]))[0])
        self._start_lane(route, station, distance > 0.2, moving=False)

    def _start_lane(self, route: Route, station: float, lead_in: bool, moving: bool) -> None:
        self._take_lane(Lane(route, self._motion[0]["start"], station, lead_in, moving, self._robot[0]["vx_min"] < 0))

    def _take_lane(self, lane: Lane) -> None:
        self._lane = lane
        self._set_course(self._course[:0])
        self._extend()

    def _extend(self) -> None:
        assert self._lane
        index = int(self._progress[0]["index"])
        metres = DETOUR_RANGE + cruising_sight(self._robot)
        rows_per_metre = ROWS_PER_SMOOTHING / self.route.smoothing
        kept = min(index, math.ceil(RETREAT_RANGE * rows_per_metre))
        passed = int(self._course[index - kept]["mark"] - rows_per_metre) if len(self._course) else 0
        new = self._lane.extend(passed, math.ceil(metres * rows_per_metre))
        self._budget.spent += ROW_WORK * len(new)
        self._set_course(joined(self._course[index - kept :], new), kept)

    def _set_course(self, rows: np.ndarray, index: int = 0) -> None:
        assert self._lane
        shape_course(rows)
        self._course, self._progress[:], self._bypass = rows, 0, None
        self._progress["index"], self._progress["is_whole"] = index, self._lane.complete
        self._attempts.forget_obstruction()

    def _is_at_rest(self) -> bool:
        motion = self._motion[0]
        return bool(motion["resting"] > motion["elapsed"] + 1e-9)

    def _go_round(self, stuck: bool) -> bool:
        """True if there is a new course. If there can be none, the solver gets another try at the old one."""
        assert self._lane
        detour = None
        if self._robot[0]["max_detour"]:
            detour = self._attempts.advance(self._motion[0], stuck, self._budget, partial(self._plan_detour, stuck))
            if detour is None:
                return False
        if detour is None or detour.rows is None:
            self._progress["still"] = 0.0
            return False
        index, blocked = self._progress[["index", "blocked"]].item()
        bypass = self._bypass or Bypass(self._course[index:], blocked - index)  # the course before the first detour
        self._set_course(joined(detour.rows, self._lane.rows[self._lane.index(detour.rejoin) :]))
        if not stuck and not bypass.is_clear(self._robot, self._surroundings.scene, 0.0):
            self._bypass = bypass
        return True

    def _reconsider(self, bypass: Bypass) -> None:
        """Give up a detour whose cause has gone before the robot has turned off."""
        rest = bypass.rest(self._motion)
        if rest is None:
            self._bypass = None
        elif bypass.is_clear(self._robot, self._surroundings.scene, SPARE):
            self._set_course(rest)

    def _plan_detour(self, stuck: bool, tactic: Tactic) -> Detour:
        assert self._lane
        lane, motion, progress = self._lane, self._motion[0], self._progress[0]
        here = int(self._course[progress["index"]]["mark"])
        blocked = here if stuck else int(self._course[progress["blocked"]]["mark"])
        if not lane.complete and self._course[progress["index"]]["to_go"] - lane.rows[-1]["to_go"] < DETOUR_RANGE:
            self._extend()
        goal_yaw = math.nan if self.route.goal_yaw is None else self._aim()[YAW]
        where = (lane.rows, lane.index(here), lane.index(blocked), goal_yaw if lane.complete else None)
        world = self._surroundings
        return Detour(self._robot, motion, *where, Obstacles(world.capsules, world.points, world.views), tactic)

    def _aim(self) -> np.ndarray:
        """The pose to park at, with a yaw if the goal has one."""
        goal = self.route.poses[-1]
        return goal if self._spot is None else self._spot[: len(goal)]

    def _aim_beside_goal(self) -> bool:
        """True if the robot does not fit where it is headed, and has a new course to a pose nearby."""
        assert self._lane
        robot, motion, scene = self._robot, self._motion[0], self._surroundings.scene
        rows, aim = self._course[self._progress[0]["index"] :], self._aim()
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
        lane = Lane(route, axle_at(motion, motion["start"]), 0.0, lead_in, False, self._robot[0]["vx_min"] < 0)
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
        if len(self._course):
            self._approach, self._course = self._course, self._course[:0]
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
