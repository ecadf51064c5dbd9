"""Correct a missed stop as a driver would: within the lane, by backing up and coming in again."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, X, Y, relative
from agv_fbde_mpc.planning.route.local_path import LEFT, positions

RUN_UP, LEAST_RUN_UP, MOST_RUN_UP = 10.0, 0.5, 3.0  # metres to back up for each metre that a stop lies aside
IN_LANE, ALONG_LANE = 0.5, 0.3  # metres and radians from the lane, within which it can be done
STEP = 0.05  # metres


def last_leg(points: np.ndarray) -> np.ndarray:
    """The last that is no turn on the spot."""
    driven = np.flatnonzero(abs(points["gear"]) != LEFT)
    if not len(driven):
        return points[:0]
    earlier = np.flatnonzero(points["last"][: driven[-1]])
    return points[earlier[-1] + 1 if len(earlier) else 0 : driven[-1] + 1].copy()


def second_approach(leg: np.ndarray, pose: np.ndarray, allowed_aside: float) -> np.ndarray | None:
    """Poses from the robot's to the end of the `leg` by which it came. None if it does not stand in that lane."""
    if not len(leg):
        return None
    end, gear = np.array([leg[-1][name] for name in ("x", "y", "yaw")]), leg[-1]["gear"]
    ahead, aside, turn = relative(tuple(end), tuple(pose))
    if abs(aside) > IN_LANE or abs(math.remainder(turn, math.tau)) > ALONG_LANE:
        return None
    past, needed = gear * ahead, min(max(RUN_UP * abs(aside), LEAST_RUN_UP), MOST_RUN_UP)
    if abs(aside) <= allowed_aside or abs(past) >= needed:
        return _along(leg, past, 0.0)
    return np.vstack([_along(leg, past, -needed)[:-1], _along(leg, -needed, 0.0)])


def _along(leg: np.ndarray, first: float, last: float) -> np.ndarray:
    """Between two distances past the leg's end. Beyond either end, the lane goes straight on."""
    wanted, known = np.linspace(first, last, math.ceil(abs(last - first) / STEP) + 2), leg["along"] - leg[-1]["along"]
    poses = np.column_stack([np.interp(wanted, known, axis) for axis in (*positions(leg).T, leg["yaw"])])
    beyond = (wanted - wanted.clip(known[0], 0.0)) * leg[-1]["gear"]
    poses[:, X] += beyond * np.cos(poses[:, YAW])
    poses[:, Y] += beyond * np.sin(poses[:, YAW])
    return poses
