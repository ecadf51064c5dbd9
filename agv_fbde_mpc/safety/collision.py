"""Simulate a stop with the true body, and find where it comes too near an obstacle or on to unseen ground."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.safety.braking import Braking, slow_down
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose, delivered, drive_on, possible_excess
from agv_fbde_mpc.vehicle.robot import fastest_point
from agv_fbde_mpc.world.protective_fields import field_speed
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.tracking.movers import mover_clearance
from agv_fbde_mpc.world.unseen import UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import limits_at

ROUNDING = 1e-6  # metres
FAR = 0.5  # metres; larger gaps are not measured, which saves time
FIELD_SPARE = 0.015  # metres
CREEP_SLACK = 1.3  # a trajectory may exceed the creeping speed by this factor, as it catches up


class Check(NamedTuple):
    """What a stop is held against, and the controls of the trajectory that it follows."""

    robot: Record
    motion: Record
    scene: np.ndarray
    movers: np.ndarray
    controls: np.ndarray


@kernel
def first_contact(check: Check, stop: Braking, gap: float, movers_go_on: bool) -> float:
    """The earliest `time_to_contact`, however the drive answers."""
    first = time_to_contact(check, check.motion.usual, stop, gap, movers_go_on)
    if check.motion.has_worst:
        first = min(first, time_to_contact(check, check.motion.worst, stop, gap, movers_go_on))
    return first


@kernel
def time_to_contact(check: Check, case: Record, stop: Braking, gap: float, movers_go_on: bool) -> float:
    """When a command and the stop after it come nearer than `gap` to an obstacle; infinite if they do not.

    Movers either go on, or halt where they are now.
    Each measurement of the clearance shows how far it is safe to go on, so between them half the gap remains.
    What is uncertain about the drive makes the stop longer, by `overrun` and `overturn`, and wider, by `spread`.
    """
    robot, motion = check.robot, check.motion
    if not robot.collision_check or not len(check.scene) + len(check.movers):
        return math.inf
    fastest_mover = 0.0
    for mover in check.movers:
        fastest_mover = max(fastest_mover, norm(mover.vx, mover.vy) * movers_go_on)
    x, y, yaw = as_pose(case.start)
    now, pace = (motion.clock + motion.latency, 1.0) if movers_go_on else (motion.clock, 0.0)
    t, free = 0.0, _clearance(check, x, y, yaw, gap + FAR, now) - 0.5 * gap
    is_at_gap = free < 0.5 * gap + 2 * ROUNDING  # then any dip would be the next tick's gap, so each tick is measured
    overrun, overturn, spread = case.overrun[LINEAR], case.overrun[ANGULAR], 0.0
    lever, is_over = robot.circumscribed_radius + norm(motion.offset[X], motion.offset[Y]), False
    while not is_over:
        speed, turning = delivered(case, LINEAR, stop.v), delivered(case, ANGULAR, stop.omega)
        overrun += possible_excess(case, LINEAR, stop.v) * robot.period
        overturn += possible_excess(case, ANGULAR, stop.omega) * robot.period
        widening = abs(overturn * speed) * robot.period
        spread, free, is_over = spread + widening, free - widening, stop.v == 0.0 and stop.omega == 0.0
        if is_over:
            speed, turning = overrun / robot.period, overturn / robot.period
            if case.deadband[ANGULAR] > 0.0 and overrun != 0.0:  # a turn that is uncertain may also fail to come
                to_x, to_y, _ = drive_on(motion, x, y, yaw, overrun, 0.0)
                if not _clearance(check, to_x, to_y, yaw, gap + FAR, now + pace * t) >= gap:
                    return t
        closing, left = abs(speed) + abs(turning) * lever + fastest_mover, robot.period
        while left > 0.0:
            step = left if closing * left <= max(free, 0.0) else max(free, 0.0) / closing
            x, y, yaw = drive_on(motion, x, y, yaw, speed * step, turning * step)
            t, left, free = t + step, left - step, free - closing * step
            if left > 0.0 or is_at_gap:
                free = _clearance(check, x, y, yaw, gap + spread + FAR, now + pace * t) - 0.5 * gap - spread
                if not free >= 0.5 * gap:
                    return t
        stop = slow_down(robot, check.controls, stop)
    is_clear = free >= 0.5 * gap or _clearance(check, x, y, yaw, gap + spread, now + pace * t) >= gap + spread
    return math.inf if is_clear else t


@inlined
def _clearance(check: Check, x: float, y: float, yaw: float, enough: float, time: float) -> float:
    static = static_clearance(check.robot, check.scene, x, y, yaw, enough)
    return mover_clearance(check.robot, check.movers, x, y, yaw, static, time)


@kernel
def leaves_free_space(check: Check, world: World, stop: Braking) -> bool:
    """Whether a command and the stop after it take unseen ground at more than a creep."""
    robot, motion = check.robot, check.motion
    if not robot.collision_check or not len(world.free_space):
        return False
    creep = CREEP_SLACK * max(robot.creep_speed, motion.least[LINEAR], robot.vx_min)
    case, untested = motion.worst if motion.has_worst else motion.usual, 0.0
    x, y, yaw = drive_on(motion, *as_pose(case.start), case.overrun[LINEAR], 0.0)
    while abs(stop.v) > creep:
        distance, turn = case.scale[LINEAR] * stop.v * robot.period, case.scale[ANGULAR] * stop.omega * robot.period
        x, y, yaw = drive_on(motion, x, y, yaw, distance, turn)
        untested += abs(distance)
        v, stop = stop.v, slow_down(robot, check.controls, stop)
        if untested >= UNSEEN_STEP or abs(stop.v) <= creep:
            if enters_unseen(robot, world, motion.pose, x, y, yaw, v, 0.0):
                return True
            untested = 0.0
    return False


@kernel
def breaks_site_limit(check: Check, world: World, stop: Braking) -> bool:
    """Whether a command and the stop after it are too fast for a zone, or for a protective field."""
    robot, motion = check.robot, check.motion
    if not len(world.zones.table) + len(world.protective_fields):
        return False
    (x, y, yaw), speed = as_pose(motion.start), fastest_point(robot, stop.v, stop.omega)
    least = fastest_point(robot, motion.least[LINEAR], motion.least[ANGULAR])  # that moves the base at all
    while speed > least + ROUNDING:
        x, y, yaw = drive_on(motion, x, y, yaw, stop.v * robot.period, stop.omega * robot.period)
        if speed > limits_at(robot, world.zones, x, y, yaw, 0.0).speed:
            return True
        if stop.v > field_speed(world, x, y, yaw, robot.margin_for_error + FIELD_SPARE, 0.0, stop.v) + ROUNDING:
            return True
        stop = slow_down(robot, check.controls, stop)
        speed = fastest_point(robot, stop.v, stop.omega)
    return False
