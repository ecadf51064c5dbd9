"""Parking: where, if the goal pose itself is too near an obstacle; how to get there; and when the robot has settled."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.pose import YAW, X, Y, compose, relative
from agv_fbde_mpc.jit import Record, entry, joined
from agv_fbde_mpc.planning.route.local_path import LEFT, measure_clearance, positions
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, find_intruder

SHARE, YAW_SHARE = 0.8, 0.6  # of the tolerances that may be used; the rest is for errors of parking
SPARE, WIGGLE = 0.01, 0.1  # metres beyond the safety margin and radians to steer by, where the tolerances allow
BEND = 4.0  # metres over which the course moves aside by one
SETTLING_TIME = 0.25  # seconds in which the robot must stay put
SETTLED = 0.05  # of the tolerances, by which it may move meanwhile
RUN_UP, LEAST_RUN_UP = 8.0, 0.4  # metres to back up for each metre that a stop lies aside, and at least
IN_LINE = 0.3  # radians within which it must point along its path for that
SPOT_WORK = 600.0  # to find one, for a search's budget
_RINGS = (np.linspace(0, 1, 17)[:, None] * np.exp(1j * np.arange(24) * math.tau / 24)).ravel()  # the shifts to try
_TURNS = np.array([[0], [-0.5], [0.5], [-1], [1]])


def has_stopped(motion: Record) -> bool:
    """As far as the commands go."""
    return bool(
        motion["resting"] > motion["latency"] + motion["latency_uncertainty"] + motion["lag"] + motion["elapsed"] + 1e-9
    )


def axle_at(motion: Record, pose: np.ndarray) -> np.ndarray:
    """The pose of the point that the robot turns about, when the reported one is `pose`."""
    x, y, _ = compose(tuple(pose[: YAW + 1]), (-motion["offset"][X], -motion["offset"][Y], 0.0))
    return np.array([x, y, pose[YAW]])


def run_up(approach: np.ndarray, pose: np.ndarray) -> np.ndarray | None:
    """The poses of a path back along the `approach` rows and in again, if the robot has stopped beside their end."""
    if not len(approach) or abs(approach[-1]["gear"]) == LEFT:
        return None
    end = approach[-1]
    ahead, left, turn = relative((end["x"], end["y"], end["yaw"]), tuple(pose))
    length = max(RUN_UP * abs(left), LEAST_RUN_UP)
    if abs(left) < abs(ahead) or abs(math.remainder(turn, math.tau)) > IN_LINE or end["along"] < length:
        return None
    is_behind = approach["along"][::-1] < end["along"] - length
    if not is_behind.any():
        return None
    rows = approach[-1 - is_behind.argmax() :]
    poses = np.column_stack([positions(rows), rows["yaw"]])
    return np.vstack([poses[:0:-1], poses])


class Rest:
    """Some bases creep on for a while after the last command, so the pose has the last word."""

    def __init__(self) -> None:
        self._pose, self._since = np.zeros(3), -math.inf

    def has_settled(self, robot: Record, motion: Record) -> bool:
        pose, now = motion["pose"], motion["clock"]
        if not has_stopped(motion):
            self._since = -math.inf
            return False
        shift, turn = (
            math.dist(pose[:YAW], self._pose[:YAW]),
            abs(math.remainder(pose[YAW] - self._pose[YAW], math.tau)),
        )
        share = max(shift / robot["xy_goal_tolerance"], turn / robot["yaw_goal_tolerance"])
        if self._since == -math.inf or (share > SETTLED and max(shift, turn) > motion["pose_error"]):
            self._pose, self._since = pose.copy(), now
        return bool(now - self._since >= SETTLING_TIME - 1e-9)


def find_spot(
    robot: np.ndarray, scene: np.ndarray, goal: np.ndarray, position: np.ndarray, keep_yaw: bool
) -> np.ndarray | None:
    """The nearest pose within the goal's tolerances at which the body has room. Ties go towards `position`."""
    limits = robot[0]
    towards = complex(*position - goal[:YAW])
    towards /= abs(towards) or 1.0
    shifts = _RINGS * (SHARE * limits["xy_goal_tolerance"] * (towards or 1.0))
    turns = _TURNS[: 1 if keep_yaw else None] * (YAW_SHARE * min(limits["yaw_goal_tolerance"], 1))
    table = np.empty((len(turns), len(shifts), 3))
    table[..., X], table[..., Y], table[..., YAW] = goal[X] + shifts.real, goal[Y] + shifts.imag, goal[YAW] + turns
    # A turn weighs more than the shift that it gives a corner, since it needs room of its own.
    costs = abs(shifts) - 0.3 * (shifts * towards.conjugate()).real + 3 * limits["circumscribed_radius"] * abs(turns)
    poses, margin = table.reshape(-1, 3), limits["safety_margin"]
    for gap, wiggle in ((margin + SPARE, WIGGLE), (margin + SPARE, 0.0), (margin, 0.0)):
        if (best := _cheapest_fit(robot, scene, poses, costs.ravel(), gap, wiggle)) >= 0:
            return poses[best].copy()
    return None


@entry(ROBOT, ITEM, float64[:, ::1], np.dtype(float), float64, float64)
def _cheapest_fit(
    robots: np.ndarray, scene: np.ndarray, poses: np.ndarray, costs: np.ndarray, gap: float, wiggle: float
) -> int:
    """Of the poses that keep a gap, also when turned by `wiggle` either way, or -1. Most fail as the one before did."""
    best, suspect, side, sides = -1, 0, 0, 3 if wiggle else 1
    for i in range(len(poses)):
        if best >= 0 and costs[i] >= costs[best]:
            continue
        for _ in range(sides):
            yaw = poses[i, YAW] + (side - 1) * wiggle
            intruder = find_intruder(robots[0], scene, poses[i, X], poses[i, Y], yaw, gap, suspect)
            if intruder:
                suspect = intruder
                break
            side = (side + 1) % sides
        else:
            best = i
    return best


def bent_towards(robot: np.ndarray, scene: np.ndarray, rows: np.ndarray, spot: np.ndarray) -> np.ndarray | None:
    """The poses of the rows, eased over to end at the spot's position. None if they are too few for that."""
    points = positions(rows)
    shift = spot[:YAW] - points[-1]
    to_go = np.append(np.cumsum(np.hypot(*np.diff(points, axis=0).T)[::-1])[::-1], 0.0)
    if to_go[0] < 2 * math.hypot(*shift) + 0.1 or abs(rows[-1]["gear"]) == LEFT:
        return None
    rows = joined(rows)
    measure_clearance(robot, scene, rows, robot[0]["safety_margin"])
    bend = min(max(BEND * math.hypot(*shift), 1.0), to_go[0])
    tight = to_go[rows["clearance"] >= robot[0]["safety_margin"]].min(initial=to_go[0])  # beside a wall, say
    share = (1 - (to_go - min(tight, to_go[0] - bend)) / bend).clip(0, 1)
    return np.column_stack([points + (share**2 * (3 - 2 * share))[:, None] * shift, rows["yaw"]])
