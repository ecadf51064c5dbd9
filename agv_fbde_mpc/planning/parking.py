"""Parking: where, if the goal pose itself is too near an obstacle; how to get there; and when the robot has settled."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.planning.course import LEFT, measure_clearance, new_rows, positions

SHARE, YAW_SHARE = 0.8, 0.6  # of the tolerances that may be used; the rest is for errors of parking
SPARE, WIGGLE = 0.01, 0.1  # metres beyond the safety margin and radians to steer by, where the tolerances allow
BEND = 4.0  # metres over which the course moves aside by one
SETTLING_TIME = 0.25  # seconds in which the robot must stay put
SETTLED = 0.05  # of the tolerances, by which it may move meanwhile


def has_stopped(motion: Record) -> bool:
    """As far as the commands go."""
    return bool(motion["resting"] > motion["lead"] + motion["lead_doubt"] + motion["lag"] + motion["elapsed"] + 1e-9)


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
    rings = np.linspace(0, SHARE * limits["xy_goal_tolerance"], 17)[:, None] * np.exp(
        1j * np.arange(24) * math.tau / 24
    )
    towards = complex(*position - goal[:YAW])
    towards /= abs(towards) or 1.0
    shifts = rings.ravel() * (towards or 1.0)
    turns = (
        np.zeros(1) if keep_yaw else np.array([0, -0.5, 0.5, -1, 1]) * YAW_SHARE * min(limits["yaw_goal_tolerance"], 1)
    )
    shifts, turns = (grid.ravel() for grid in np.meshgrid(shifts, turns))
    rows = new_rows(goal[:YAW] + np.column_stack([shifts.real, shifts.imag]), goal[YAW] + turns, 0, 0.0)
    margin, rooms = limits["safety_margin"], []
    for wiggle in (0.0, -WIGGLE, WIGGLE):
        rows["yaw"] = goal[YAW] + turns + wiggle
        measure_clearance(robot, scene, rows, margin + SPARE)
        rooms.append(rows["clearance"].copy())
    rows["yaw"] = goal[YAW] + turns
    # A turn weighs more than the shift that it gives a corner, since it needs room of its own.
    costs = abs(shifts) - 0.3 * (shifts * towards.conjugate()).real + 3 * limits["swing"] * abs(turns)
    for fits in (np.min(rooms, axis=0) >= margin + SPARE, rooms[0] >= margin + SPARE, rooms[0] >= margin):
        if fits.any():
            return np.array(rows[np.where(fits, costs, math.inf).argmin()][["x", "y", "yaw"]].item())
    return None


def bent_towards(robot: np.ndarray, scene: np.ndarray, rows: np.ndarray, spot: np.ndarray) -> np.ndarray | None:
    """The poses of the rows, eased over to end at the spot's position. None if they are too few for that."""
    points = positions(rows)
    shift = spot[:YAW] - points[-1]
    to_go = np.append(np.cumsum(np.hypot(*np.diff(points, axis=0).T)[::-1])[::-1], 0.0)
    if to_go[0] < 2 * math.hypot(*shift) + 0.1 or abs(rows[-1]["gear"]) == LEFT:
        return None
    rows = rows.copy()
    measure_clearance(robot, scene, rows, math.inf)
    bend = min(max(BEND * math.hypot(*shift), 1.0), to_go[0])
    tight = to_go[rows["clearance"] >= robot[0]["safety_margin"]].min(initial=to_go[0])  # beside a wall, say
    share = (1 - (to_go - min(tight, to_go[0] - bend)) / bend).clip(0, 1)
    return np.column_stack([points + (share**2 * (3 - 2 * share))[:, None] * shift, rows["yaw"]])
