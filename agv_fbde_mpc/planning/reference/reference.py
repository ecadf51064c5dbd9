"""What planning hands to the rest of a tick."""

from dataclasses import dataclass, field

import numpy as np

from agv_fbde_mpc.planning.progress_checker import ProgressChecker
from agv_fbde_mpc.planning.reference.progress import DEVIATION, PROGRESS
from agv_fbde_mpc.planning.route.local_path import PATH_POINT
from agv_fbde_mpc.vehicle.command import Stop

NO_LOCAL_PATH, NOT_LOCATED = np.zeros(0, PATH_POINT), np.zeros(1, PROGRESS)


@dataclass(slots=True)
class Reference:
    """Only the navigator writes it."""

    targets: np.ndarray  # a TARGET for each step of the horizon, unless there is a `stop`
    stop: Stop | None
    # The local path, and where the robot is on it. It is empty on a timed trajectory, at the goal and in a zone.
    local_path: np.ndarray
    progress: np.ndarray
    is_timed: bool = False
    checker: ProgressChecker = field(default_factory=ProgressChecker)
    deviation: np.ndarray = field(default_factory=lambda: np.zeros(1, DEVIATION))
