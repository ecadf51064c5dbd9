"""Move path points along with their goal."""

import cmath
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.planning.route.local_path import LEFT

BEND_SHARE, LONGEST_BEND = 0.5, 4.0  # of the way that remains, after which the path is the goal's; metres
SHORTEST_BEND = 0.15  # metres; with less, the points move all together


def move_with_goal(points: np.ndarray, old: Pose, new: Pose, from_to_go: float = math.inf) -> None:
    """Those with more than `from_to_go` stay, and a smooth bend leads from there to those that have moved fully."""
    places, turn = points["x"] + 1j * points["y"], math.remainder(new[YAW] - old[YAW], math.tau)
    shifts = (places - complex(old[X], old[Y])) * cmath.exp(1j * turn) + complex(new[X], new[Y]) - places
    shares, slopes, length = np.ones(len(points)), np.zeros(len(points)), min(BEND_SHARE * from_to_go, LONGEST_BEND)
    if from_to_go < math.inf and length > SHORTEST_BEND:
        done = ((min(from_to_go, length / BEND_SHARE) - points["to_go"]) / length).clip(0, 1)
        shares, slopes = done * done * (3 - 2 * done), 6 * done * (1 - done) / length
    aside = (shifts * np.exp(-1j * points["yaw"])).imag * np.where(abs(points["gear"]) == LEFT, 0, points["gear"])
    points["x"] += shares * shifts.real
    points["y"] += shares * shifts.imag
    points["yaw"] += shares * turn + np.arctan(slopes * aside)
