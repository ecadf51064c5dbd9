"""What the estimator hands to the rest of a tick."""

from typing import Annotated, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT


class RobotState(NamedTuple):
    """Each array holds one record. Only the estimator writes them."""

    robot: Annotated[np.ndarray, ROBOT]  # the footprint, and the limits as the drive delivers them
    motion: Annotated[np.ndarray, MOTION]  # the filtered and the predicted pose, and their uncertainty

    @property
    def clock(self) -> float:
        return self.motion["clock"].item()

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.motion["pose"][0].tolist()
        return x, y, yaw

    @property
    def is_usable(self) -> bool:
        """False at a tick with no measurement to trust."""
        return self.motion["is_usable"].item()
