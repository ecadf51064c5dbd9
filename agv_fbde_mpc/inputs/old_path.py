"""A latched path from before the node's start is an order only for a robot that was stopped on its way along it."""

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose

_NEAR = 0.3  # metres


def reason_to_wait(poses: np.ndarray, pose: Pose) -> str:
    """Empty if the robot may carry on. At the end of a closed path it may have finished, or not yet begun."""
    points = poses[:, 0] + 1j * poses[:, 1] - complex(*pose[:2])
    starts, steps = points[:-1], np.diff(points)
    shares = (-(starts * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-18)).clip(0, 1)
    distance = np.abs(np.append(starts + shares * steps, points[-1])).min()
    if distance <= _NEAR < abs(points[-1]):
        return ""
    where = f"{distance:.1f} m off it" if distance > _NEAR else "at its end"
    return f"the latched path is older than this node, and the robot is {where}; send it again to drive it"
