"""Ground that may only be entered at a creep: what no sensor has seen free, and where an unconfirmed point lies."""

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.vehicle.body import is_on_body, rim_velocity
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN, is_free
from agv_fbde_mpc.world.world import World

UNSEEN_STEP = 0.1  # metres between the poses that `enters_unseen` is asked about
SLIDING_SHARE = 0.05  # of its speed; a part of the outline that moves outwards more slowly only slides


@kernel
def enters_unseen(
    robot: Record, world: World, here: np.ndarray, x: float, y: float, yaw: float, v: float, omega: float
) -> bool:
    """Whether the body, moving at v and ω at a pose, enters such ground. The robot is now `here`."""
    cos, sin = cos_sin(yaw)
    for point in world.unconfirmed:
        ahead, left = in_body_frame(point[X] - x, point[Y] - y, cos, sin)
        if is_on_body(robot, ahead, left, robot.safety_margin):
            return True
    for i in range(robot.rim_points):
        rim = robot.rim[i]
        ahead, left, outwards = rim_velocity(rim, v, omega)
        if outwards <= SLIDING_SHARE * (abs(ahead) + abs(left)) + 1e-9:
            continue
        off_x, off_y = in_body_frame(rim[X], rim[Y], cos, -sin)
        if not is_free(world.free_space, x + off_x, y + off_y):
            here_cos, here_sin = cos_sin(here[YAW])
            ahead, left = in_body_frame(x + off_x - here[X], y + off_y - here[Y], here_cos, here_sin)
            if not is_on_body(robot, ahead, left, SEEN_MARGIN):
                return True
    return False
