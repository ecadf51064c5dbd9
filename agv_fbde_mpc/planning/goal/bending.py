"""Move path points along with their goal."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, wrap
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.planning.route.local_path import PATH_POINT, is_pivot

BEND_SHARE, LONGEST_BEND = 0.5, 4.0  # of the way that remains, after which the path is the goal's; metres
SHORTEST_BEND = 0.15  # metres; with less, the points move all together


@entry(PATH_POINT, (float64,) * 3, (float64,) * 3, float64, each_tick=True)
def move_with_goal(points: np.ndarray, old: Pose, new: Pose, from_to_go: float) -> None:
    """Those with more than `from_to_go` stay, and a smooth bend leads from there to those that have moved fully."""
    turn, length = wrap(new[YAW] - old[YAW]), min(BEND_SHARE * from_to_go, LONGEST_BEND)
    (cos, sin), bends = cos_sin(turn), from_to_go < math.inf and length > SHORTEST_BEND
    for point in points:
        x, y = in_body_frame(point.x - old[X], point.y - old[Y], cos, -sin)
        dx, dy = new[X] + x - point.x, new[Y] + y - point.y
        done = clip((min(from_to_go, length / BEND_SHARE) - point.to_go) / length, 0.0, 1.0) if bends else 1.0
        if 0.0 < done < 1.0 and not is_pivot(point):
            aside = in_body_frame(dx, dy, *cos_sin(point.yaw))[Y] * point.gear
            point.yaw += math.atan(6 * done * (1 - done) / length * aside)
        share = done * done * (3 - 2 * done)
        point.x, point.y, point.yaw = point.x + share * dx, point.y + share * dy, point.yaw + share * turn
