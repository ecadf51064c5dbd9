"""The robot's clearance at the pose where its next command takes effect."""

import math

import numpy as np
from numba import boolean

from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.contact import TOUCHING
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.tracking.movers import mover_clearance
from agv_fbde_mpc.world.world import CLEARANCE, World

LIKELY_GROWTH = 0.1  # metres by which the clearance seldom grows in a tick


def new_clearance() -> np.ndarray:
    clearance = np.zeros(1, CLEARANCE)
    clearance["static"] = clearance["overall"] = math.inf
    return clearance


@entry(RobotState, World, boolean, each_tick=True)
def update_clearance(state: RobotState, world: World, is_new_scene: bool) -> bool:
    """Returns whether the robot touches something fixed while the collision check is on.

    A robot that stands inside the safety margin works with a smaller one, which grows back as it drives out.
    """
    robot, motion, clearance = state.robot[0], state.motion[0], world.clearance[0]
    (x, y, yaw), now = as_pose(motion.start), motion.clock + motion.latency
    clearance.scene_version += is_new_scene
    likely = clearance.static + LIKELY_GROWTH  # a bound spares the search most of its work
    clearance.static = static_clearance(robot, world.scene, x, y, yaw, likely)
    if clearance.static >= likely and likely < math.inf:
        clearance.static = static_clearance(robot, world.scene, x, y, yaw, math.inf)
    clearance.overall = mover_clearance(robot, world.movers, x, y, yaw, clearance.static, now)
    before = 0.0 if motion.is_at_rest else clearance.margin
    clearance.margin = min(max(before, clearance.static), robot.safety_margin)
    return clearance.static < TOUCHING and robot.collision_check
