"""The robot's clearance at the pose where its next command takes effect."""

import math

import numpy as np
from numba import boolean

from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.robot import stopping_distance
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.contact import TOUCHING
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.tracking.movers import mover_clearance
from agv_fbde_mpc.world.world import CLEARANCE, World
from agv_fbde_mpc.world.zones import ZONE_SPARE, Zones, is_near, planned_limits, touches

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
    clearance.full_margin = planned_limits(robot, world.zones, x, y, yaw).safety_margin
    clearance.margin = min(max(before, clearance.static), clearance.full_margin)
    clearance.least_margin = _least_margin(robot, motion, world.zones)
    return clearance.static < TOUCHING and robot.collision_check


@inlined
def margin_to_keep(clearance: Record, margin: float) -> float:
    """At a place ahead that has this safety margin."""
    return min(margin, clearance.margin) if clearance.margin < clearance.full_margin else margin


@inlined
def is_inside_margin(clearance: Record) -> bool:
    """From there, steering clear of a wall would swing the tail into it."""
    return clearance["margin"] < 0.9 * clearance["full_margin"]


@inlined
def _least_margin(robot: Record, motion: Record, zones: Zones) -> float:
    (x, y, yaw), least = as_pose(motion.start), robot.safety_margin
    reach = stopping_distance(robot, abs(motion.command[LINEAR])) + 2 * ZONE_SPARE + robot.margin_for_error
    for zone in zones.table:
        margin = zone.safety_margin + robot.margin_for_error
        if (
            margin < least
            and is_near(robot, zone, x, y, reach)
            and touches(robot, zone, zones.corners, x, y, yaw, reach)
        ):
            least = margin
    return least
