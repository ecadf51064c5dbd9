"""Let the robot leave what it touches, such as its charger.

Each obstacle that is nearer than TOUCHING is made so much thinner that it lies at just that gap. Planning then finds
the ways that lead away from it, and the safety filter passes only commands that keep the gap.
"""

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.vehicle.body import segment_gap
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.static.scene import CAPSULE_COLUMNS, DX, DY, RADIUS, X, Y

TOUCHING = 0.002  # metres


def thin_out(state: RobotState, capsules: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """New capsules, and which points remain. One that is touched becomes a capsule with a negative radius."""
    table = np.zeros((len(capsules) + len(points), len(CAPSULE_COLUMNS)))
    table[: len(capsules)], table[len(capsules) :, :DX] = capsules, points
    _thin_out(state, table)
    is_bare = table[len(capsules) :, RADIUS] == 0.0
    return np.concatenate([table[: len(capsules)], table[len(capsules) :][~is_bare]]), is_bare


@entry(RobotState, float64[:, ::1])
def _thin_out(state: RobotState, capsules: np.ndarray) -> None:
    pose = state.motion[0].start
    cos, sin = cos_sin(pose[YAW])
    for capsule in capsules:
        x, y = in_body_frame(capsule[X] - pose[X], capsule[Y] - pose[Y], cos, sin)
        dx, dy = in_body_frame(capsule[DX], capsule[DY], cos, sin)
        capsule[RADIUS] = min(capsule[RADIUS], segment_gap(state.robot[0], x, y, dx, dy) - TOUCHING)
