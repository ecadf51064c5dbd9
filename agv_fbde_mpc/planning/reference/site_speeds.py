"""The site's speed limits along targets that do not follow the local path: manoeuvres and timed trajectories."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.planning.reference.people_speeds import blind_speed
from agv_fbde_mpc.planning.reference.speed_profile import FIELD_STEP, planned_field_speed, speed_before
from agv_fbde_mpc.vehicle.robot import fastest_point
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import planned_limits

TOLERANCE = 1.02  # a trajectory at the very limit keeps its timing


@kernel
def note_site_speeds(robot: Record, motion: Record, world: World, deviation: Record, targets: np.ndarray) -> bool:
    """Note the highest |v| that zones and protective fields allow at and after each target. True if one exceeds it."""
    if not len(world.zones.table) + len(world.protective_fields) + len(world.blind_rim):
        return False
    speed, in_field, untried, is_too_fast = math.inf, math.inf, math.inf, False
    for k in range(len(targets) - 2, -1, -1):
        target = targets[k]
        x, y, step = motion.start[X] + target.x, motion.start[Y] + target.y, abs(target.v) * target.dt
        untried += step
        if target.v > 0.0 and untried >= FIELD_STEP:
            in_field, untried = planned_field_speed(robot, world, deviation, x, y, target.yaw), 0.0
        limits = planned_limits(robot, world.zones, x, y, target.yaw)
        share = limits.speed / (fastest_point(robot, target.v, target.omega) + 1e-9)
        if limits.hidden_walker_speed:
            share = min(share, blind_speed(robot, motion, world, target.v, target.omega))
        limit = share * (abs(target.v) + 1e-9)
        speed = min(speed_before(step, speed, robot.reversing), limit, in_field if target.v > 0.0 else math.inf)
        target.site_speed, is_too_fast = speed, is_too_fast or abs(target.v) > TOLERANCE * speed + 1e-6
    return is_too_fast
