"""Checks of the poses and times that a user gives as a path."""

from collections.abc import Sized

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.parameters.shapes import MAX_POSES, as_table


def check_poses(poses: ArrayLike) -> np.ndarray:
    try:
        if isinstance(poses, Sized) and len(poses) > MAX_POSES:
            raise ValueError(f"at most {MAX_POSES:,} poses are allowed, got {len(poses):,}")
        return as_table(poses, (2, 3), "rows of x, y or x, y, yaw")
    except ValueError as error:
        raise ValueError(f"path: {error}") from None


def check_times(times: ArrayLike, count: int) -> np.ndarray:
    try:
        stamps = np.array(times, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"times: expected a number for each pose, got {times!r:.80}") from None
    if stamps.shape != (count,):
        raise ValueError(f"times: expected one for each of the {count} poses, got shape {stamps.shape}")
    if not np.isfinite(stamps).all():
        raise ValueError(f"times: item {np.isfinite(stamps).argmin()} is not finite")
    if count > 1 and not (rising := np.diff(stamps) > 0).all():
        raise ValueError(f"times: item {rising.argmin() + 1} is not later than the one before")
    return stamps
