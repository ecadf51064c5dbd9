"""Where to park if the goal itself is too near an obstacle, and a path that ends there."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import entry, joined
from agv_fbde_mpc.planning.route.local_path import LEFT, measure_clearance, positions
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, find_intruder

XY_SHARE, YAW_SHARE = 0.8, 0.6  # of the tolerances that may be used; the rest is for errors of parking
# Where the tolerances allow, a pose keeps these metres beyond the safety margin, even when turned by these radians.
PARKING_EXTRA_MARGIN, PARKING_YAW_PLAY = 0.01, 0.1
EASING_LENGTH = 4.0  # metres over which the path moves aside by one
PARKING_POSE_WORK = 600.0  # to find one, of a search's budget
_RINGS = (np.linspace(0, 1, 17)[:, None] * np.exp(1j * np.arange(24) * math.tau / 24)).ravel()  # the shifts to try
_TURNS = np.array([[0], [-0.5], [0.5], [-1], [1]])


def find_parking_pose(
    robot: np.ndarray, scene: np.ndarray, goal: np.ndarray, position: np.ndarray, keep_yaw: bool
) -> np.ndarray | None:
    """The nearest pose within the goal's tolerances at which the body fits. Ties go towards `position`."""
    limits = robot[0]
    towards = complex(*position - goal[:YAW])
    towards /= abs(towards) or 1.0
    shifts = _RINGS * (XY_SHARE * limits["xy_goal_tolerance"] * (towards or 1.0))
    turns = _TURNS[: 1 if keep_yaw else None] * (YAW_SHARE * min(limits["yaw_goal_tolerance"], 1))
    table = np.empty((len(turns), len(shifts), 3))
    table[..., X], table[..., Y], table[..., YAW] = goal[X] + shifts.real, goal[Y] + shifts.imag, goal[YAW] + turns
    # A turn costs more than the shift that it gives a corner, since turning needs clearance of its own.
    costs = abs(shifts) - 0.3 * (shifts * towards.conjugate()).real + 3 * limits["circumscribed_radius"] * abs(turns)
    poses, margin = table.reshape(-1, 3), limits["safety_margin"]
    for gap, yaw_play in (
        (margin + PARKING_EXTRA_MARGIN, PARKING_YAW_PLAY),
        (margin + PARKING_EXTRA_MARGIN, 0.0),
        (margin, 0.0),
    ):
        if (best := _cheapest_fit(robot, scene, poses, costs.ravel(), gap, yaw_play)) >= 0:
            return poses[best].copy()
    return None


@entry(ROBOT, ITEM, float64[:, ::1], np.dtype(float), float64, float64)
def _cheapest_fit(
    robots: np.ndarray, scene: np.ndarray, poses: np.ndarray, costs: np.ndarray, gap: float, yaw_play: float
) -> int:
    """The cheapest pose that keeps `gap`, also when turned by `yaw_play` either way, or -1.

    Most poses fail as the one before did, so its obstacle and its side are tried first.
    """
    best, last_intruder, side, sides = -1, 0, 0, 3 if yaw_play else 1
    for i in range(len(poses)):
        if best >= 0 and costs[i] >= costs[best]:
            continue
        for _ in range(sides):
            yaw = poses[i, YAW] + (side - 1) * yaw_play
            intruder = find_intruder(robots[0], scene, poses[i, X], poses[i, Y], yaw, gap, last_intruder)
            if intruder:
                last_intruder = intruder
                break
            side = (side + 1) % sides
        else:
            best = i
    return best


def bent_towards(robot: np.ndarray, scene: np.ndarray, path: np.ndarray, parking_pose: np.ndarray) -> np.ndarray | None:
    """The poses of the path, eased over to end at the position of `parking_pose`. None if it is too short for that."""
    xy = positions(path)
    shift = parking_pose[:YAW] - xy[-1]
    to_go = np.append(np.cumsum(np.hypot(*np.diff(xy, axis=0).T)[::-1])[::-1], 0.0)
    if to_go[0] < 2 * math.hypot(*shift) + 0.1 or abs(path[-1]["gear"]) == LEFT:
        return None
    path = joined(path)
    measure_clearance(robot, scene, path, robot[0]["safety_margin"])
    bend = min(max(EASING_LENGTH * math.hypot(*shift), 1.0), to_go[0])
    tight = to_go[path["clearance"] >= robot[0]["safety_margin"]].min(initial=to_go[0])  # beside a wall, say
    share = (1 - (to_go - min(tight, to_go[0] - bend)) / bend).clip(0, 1)
    return np.column_stack([xy + (share**2 * (3 - 2 * share))[:, None] * shift, path["yaw"]])
