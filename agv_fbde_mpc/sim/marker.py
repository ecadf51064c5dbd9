"""A detector that sees where each path should really end, as a camera sees a marker on a station."""

import dataclasses
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, compose, relative
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.values import parse_pose


@dataclasses.dataclass(frozen=True, eq=False)
class Marker(ParameterSet):
    shift: np.ndarray = declare(
        (0, 0, 0), "`[x, y, yaw]` of the true goal from the path's.", "m, rad", parse=parse_pose
    )
    range_min: float = declare(0.0, "A nearer goal is not seen.", "m", (0, 100))
    range_max: float = declare(2.5, "Nor is a farther one.", "m", (0, 100))
    noise: float = declare(0.002, "Standard deviation, and as much again for each metre of range.", "m, rad", (0, 1))
    frequency: float = declare(10.0, "Detections a second, at most one a tick.", "Hz", (0.1, 1000))

    def true_goal(self, last_pose: np.ndarray) -> Pose:
        return compose(tuple(last_pose.tolist()), tuple(self.shift.tolist()))

    def detect(self, last_pose: np.ndarray, robot: np.ndarray, rng: np.random.Generator) -> Pose | None:
        seen = relative(tuple(robot.tolist()), self.true_goal(last_pose))
        if not self.range_min <= (distance := math.hypot(*seen[:YAW])) <= self.range_max:
            return None
        x, y, yaw = (seen + self.noise * (1 + distance) * rng.standard_normal(3)).tolist()
        return x, y, math.remainder(yaw, math.tau)
