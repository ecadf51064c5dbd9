"""On a timed trajectory no search picks the side of an obstacle, and the solver keeps to the first that it meets."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.mpc.unicycle import RADIUS, YAW, X, Y, first_circle
from agv_fbde_mpc.vehicle.body import HALF_WIDTH

DEAD_AHEAD = 1e-6  # metres
SPARE = 0.1  # metres


@kernel
def find_other_side(robot: Record, stages: np.ndarray) -> tuple[float, float]:
    """Look for an obstacle that the plan presses against, on a side that the robot or its target is not on.

    Returns how far left of the targets a guess must keep to pass on the other side, and until when; or zeros.
    """
    for stage in stages:
        for i in range(stage.circles):
            if stage.multiplier[first_circle(robot) + i] <= 0.0:
                continue
            circle, (cos, sin) = stage.circle[i], cos_sin(stage.target[YAW])
            centre = cos * circle[Y] - sin * circle[X]  # all to the left of the robot
            plan, target = cos * stage.x[Y] - sin * stage.x[X], cos * stage.target[Y] - sin * stage.target[X]
            side = math.copysign(1.0, plan - centre)
            if min(side * (target - centre), -side * centre) < -DEAD_AHEAD:
                spare = circle[RADIUS] + robot.radius + robot.box[HALF_WIDTH] + stage.margin + SPARE
                return -side * max(side * (target - centre) + spare, 0.0), stage.time
    return 0.0, 0.0
