"""A timed trajectory: the targets are where it says that the robot is at each stage's time."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.planning.reference.people_speeds import is_limit_due, speed_among_people
from agv_fbde_mpc.planning.reference.progress import DEVIATION
from agv_fbde_mpc.planning.reference.site_speeds import note_site_speeds
from agv_fbde_mpc.planning.reference.targets import TARGET
from agv_fbde_mpc.planning.route.route import ALIGNED_COSINE, CREDIBLE_SHARE, PARALLEL_COSINE
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World

T, DRIVEN, TO_GO = range(3, 6)  # the columns after the pose's; DRIVEN counts reversing as negative
LEFT_BEHIND = 0.3  # metres


class TrajectoryFollower:
    def __init__(self, poses: np.ndarray, times: np.ndarray, can_reverse: bool) -> None:
        self.poses, self.times = poses, times
        steps = np.diff(poses[:, :2], axis=0)
        lengths, directions = np.hypot(*steps.T), np.arctan2(steps[:, 1], steps[:, 0])
        gears = np.ones(len(steps))
        yaws = poses[:, 2] if poses.shape[1] == 3 else None
        if yaws is not None and lengths.any():
            alignment = np.cos(np.unwrap(yaws)[:-1] + np.diff(np.unwrap(yaws)) / 2 - directions)
            credible = (abs(alignment) if can_reverse else alignment) > ALIGNED_COSINE
            straight = (abs(alignment[lengths > 0]) > PARALLEL_COSINE).all()
            placeholder = len(yaws) > 2 and np.ptp(yaws[:-1]) < 1e-9 and not straight
            if placeholder or np.average(credible, weights=lengths) < CREDIBLE_SHARE:
                yaws = None
            else:
                gears = np.where(alignment < 0, -1.0, 1.0)
        self._has_yaws = yaws is not None or bool(lengths.any())
        yaws = _yaws_along(lengths, directions) if yaws is None else np.unwrap(yaws)
        driven, done = (np.concatenate([[0.0], np.cumsum(part)]) for part in (gears * lengths, lengths))
        self._table = np.column_stack([poses[:, :2], yaws, times, driven, done[-1] - done])

    def update(self, state: RobotState, world: World, deviation: np.ndarray, targets: np.ndarray) -> bool:
        """Fill in the targets. False once the rest is to be driven as a path."""
        return _follow_trajectory(state, world, deviation, self._table, targets) and self._has_yaws

    def ends_with(self, poses: np.ndarray, times: np.ndarray) -> bool:
        return np.array_equal(self.poses[-len(poses) :], poses) and np.array_equal(self.times[-len(poses) :], times)

    def index_at(self, to_go: float) -> int:
        return max(int(np.searchsorted(-self._table[:, TO_GO], 1e-6 - to_go, "right")) - 1, 0)

    def remainder(self, position: np.ndarray, t: float) -> np.ndarray:
        """The poses that are still to be passed: from the nearest one that is due, on."""
        due = max(int(np.searchsorted(self.times, t, "right")), 1)
        return self.poses[due - 1 - np.hypot(*(self.poses[:due, :2] - position).T)[::-1].argmin() :]


def _yaws_along(lengths: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Each pose looks between the steps beside it, more along the longer."""
    moves = np.flatnonzero(lengths > 1e-9)
    if not len(moves):
        return np.zeros(len(lengths) + 1)
    stations = np.concatenate([[0.0], np.cumsum(lengths)])
    return np.interp(stations, stations[moves] + lengths[moves] / 2, np.unwrap(directions[moves]))


@entry(RobotState, World, DEVIATION, float64[:, ::1], TARGET, each_tick=True)
def _follow_trajectory(
    state: RobotState, world: World, deviations: np.ndarray, table: np.ndarray, targets: np.ndarray
) -> bool:
    """False once the time is over, the base is held, or the trajectory is too fast for the site."""
    robot, motion, deviation = state.robot[0], state.motion[0], deviations[0]
    now = motion.t + motion.latency
    if now >= table[-1, T] or motion.is_held:
        return False
    i, beyond = 0, len(table) - 1
    while beyond - i > 1:
        middle = (i + beyond) // 2
        i, beyond = (middle, beyond) if table[middle, T] <= now else (i, middle)

    turns = math.tau * np.rint((motion.start[YAW] - table[i, YAW]) / math.tau)
    driven_before = 0.0
    for k in range(len(targets)):
        target = targets[k]
        while i < len(table) - 2 and table[i + 1, T] <= now + target.time:
            i += 1
        waypoint, after = table[i], table[min(i + 1, len(table) - 1)]
        share = clip((now - waypoint[T] + target.time) / (after[T] - waypoint[T] + 1e-300), 0.0, 1.0)
        target.x = waypoint[X] - motion.start[X] + share * (after[X] - waypoint[X])
        target.y = waypoint[Y] - motion.start[Y] + share * (after[Y] - waypoint[Y])
        target.yaw = turns + waypoint[YAW] + share * (after[YAW] - waypoint[YAW])
        driven = waypoint[DRIVEN] + share * (after[DRIVEN] - waypoint[DRIVEN])
        target.is_checked, target.least[LINEAR], target.least[ANGULAR] = False, 0.0, 0.0
        target.is_weighed = target.is_smoothed = False
        target.leeway, target.highest = math.inf, min(robot.vx_max, robot.top_speed)
        if k:
            before = targets[k - 1]
            before.v = (driven - driven_before) / before.dt
            before.omega = (target.yaw - before.yaw) / before.dt
            before.lowest = max(robot.vx_min, -robot.top_speed)
            if robot.vx_min > 0.0 and before.v < robot.vx_min and now + target.time > table[-1, T]:
                before.lowest = 0.0
        else:
            deviation.tracking_error = norm(target.x, target.y)
            deviation.distance_to_goal = waypoint[TO_GO] + share * (after[TO_GO] - waypoint[TO_GO])
        driven_before = driven

    is_left_behind = deviation.tracking_error > LEFT_BEHIND and targets[0].v != 0.0
    deviation.headway = abs(motion.command[LINEAR] / targets[0].v) if is_left_behind else 1.0
    return not (
        note_site_speeds(robot, motion, world, deviation, targets) or _is_reckless(robot, motion, world, targets)
    )


@inlined
def _is_reckless(robot: Record, motion: Record, world: World, targets: np.ndarray) -> bool:
    """Whether somebody may step into the way."""
    for k in range(len(targets) - 1):
        v, omega = targets[k].v, targets[k].omega
        if is_limit_due(world, k) and speed_among_people(robot, motion, world, targets[k], 1.0, v, omega) < 1.0:
            return True
    return False
