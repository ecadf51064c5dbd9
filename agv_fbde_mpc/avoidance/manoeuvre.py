"""A manoeuvre: a speed, an offset from the path and a slant towards that, and after a while another of each.

Passing, going first, giving way, following, stepping aside, retreating and backing off all have this form.
A simple steering law makes a motion of it, within the robot's limits, and more gently the further ahead it aims.
To be vectorised, `steer` and `advance` read no record in a branch, and look up the frame only where a step begins.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from agv_fbde_mpc.avoidance.frenet import FRENET_FRAME, locate_on, station
from agv_fbde_mpc.geometry.plane import bearing, clip, cos_sin, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.planning.reference.people_speeds import eased, is_limit_due, speed_among_people
from agv_fbde_mpc.planning.reference.progress import DEVIATION
from agv_fbde_mpc.planning.reference.site_speeds import note_site_speeds
from agv_fbde_mpc.planning.reference.speed_profile import speed_before
from agv_fbde_mpc.planning.reference.targets import TARGET
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, speed_range
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN
from agv_fbde_mpc.world.strike import STRIKE_SPEED
from agv_fbde_mpc.world.unseen import UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.world import World

ACCELERATION_SHARE = 0.97  # of the limits on acceleration
STEERING_TIME = 0.6  # seconds of driving to the point that is aimed at; more for a robot that is slow to turn
SMOOTH = 1.0  # seconds of extra look-ahead from which a manoeuvre is not abrupt at all
STEERING_LAG = 0.4  # seconds with which the yaw rate then follows the steering law
USUAL_SLANT = 1.5  # radians to the path; a steeper one turns back
THERE, NO_STOP = 0.03, 1e3  # metres

MANOEUVRE = layout(
    ("speed", 2),  # as a share of the frame's speed; below zero, of the speed for backing
    ("offset", 2),
    ("slant", 2),
    ("retreats", 2),  # 1 to turn round and drive back down the path, or else 0
    ("extra_lookahead",),  # seconds that it adds to the steering time
    ("switch",),  # seconds until the second of each
    ("kind", int),
    ("cost",),
)


class RolloutState(NamedTuple):
    x: float  # from where the next command takes effect
    y: float
    yaw: float
    cos: float
    sin: float
    v: float
    omega: float
    along: float
    aside: float


@inlined
def first_state(motion: Record, frame: Record) -> RolloutState:
    yaw, command = motion.start[YAW], motion.command
    cos, sin = cos_sin(yaw)
    return RolloutState(0.0, 0.0, yaw, cos, sin, command[LINEAR], command[ANGULAR], frame.along, frame.aside)


@inlined
def smoothness_of(manoeuvre: Record) -> float:
    """From 0 to 1."""
    return min(manoeuvre.extra_lookahead / SMOOTH, 1.0)


@inlined
def _extra_lookahead(robot: Record, manoeuvre: Record, to_stop: float) -> float:
    """There is none left for the last stretch, on which the robot must line up."""
    return clip(0.5 * to_stop / robot.cruise_speed - STEERING_TIME, 0.0, manoeuvre.extra_lookahead)


@inlined
def steer(
    robot: Record, frame: Record, manoeuvre: Record, t: float, dt: float, state: RolloutState
) -> tuple[float, float]:
    """The v and ω that the manoeuvre wants."""
    phase, i = int(t >= manoeuvre.switch), station(frame, state.along)
    speed, offset = manoeuvre.speed[phase], clip(manoeuvre.offset[phase], -frame.width[i], frame.width[i])
    to_stop = max(frame.stop - 0.5 * abs(offset) - state.along, 0.0)  # from beside the stop, there is no way to it
    extra = _extra_lookahead(robot, manoeuvre, to_stop)
    steering_time = extra + max(STEERING_TIME, 1.2 / math.sqrt(robot.turning), 1 / min(robot.wz_max, -robot.wz_min))
    ahead, across = max(robot.cruise_speed * steering_time, 0.3), offset - state.aside
    slant, retreats = manoeuvre.slant[phase], manoeuvre.retreats[phase] > 0.0
    to_stop = NO_STOP if (speed < 0.0) | retreats else to_stop
    left = norm(to_stop, across)
    heading = clip(bearing(min(ahead, to_stop), across) * (left > THERE) * max(slant / USUAL_SLANT, 1.0), -slant, slant)
    heading = -heading if speed < 0.0 else math.pi - heading if retreats else heading
    error = wrap(frame.yaw[i] + heading - state.yaw)
    to_halt = math.sqrt(2 * BRAKING_SHARE * frame.slowing * clip(left - THERE, 0.0, 1e6)) * max(
        1 - 0.5 * abs(error), 0.0
    )
    v = min(speed, 0.0) * frame.backing + min(max(speed, 0.0) * frame.speed[i], to_halt)
    turn = math.copysign(min(2 / steering_time * abs(error), math.sqrt(1.2 * robot.turning * abs(error))), error)
    turn += frame.curvature[i] * frame.gear * state.v * (state.cos * frame.cos[i] + state.sin * frame.sin[i])
    most = min(robot.centripetal_acceleration_max / (abs(state.v) + 1e-9), frame.turn_limit)
    turn = clip(turn, max(robot.wz_min, -most), min(robot.wz_max, most))
    turn = state.omega + (turn - state.omega) * min(dt / (STEERING_LAG * min(extra / SMOOTH, 1.0) + 1e-9), 1.0)
    return frame.gear * min(v, max(robot.wheel_speed - abs(turn) * robot.half_track, 0.0)), turn


@inlined
def advance(robot: Record, frame: Record, state: RolloutState, v: float, omega: float, dt: float) -> RolloutState:
    """Over a step of several ticks, the speeds change on the way."""
    lowest, highest = speed_range(robot, state.v, ACCELERATION_SHARE * dt)
    change = ACCELERATION_SHARE * robot.turning * dt
    v, omega = clip(v, lowest, highest), clip(omega, state.omega - change, state.omega + change)
    old = max(0.5 - 0.5 * max(robot.period, robot.model_dt) / dt, 0.0)
    distance, yaw = (v + old * (state.v - v)) * dt, state.yaw + (omega + old * (state.omega - omega)) * dt
    cos, sin = cos_sin(yaw)
    x, y = state.x + distance * (state.cos + cos) / 2, state.y + distance * (state.sin + sin) / 2
    along, aside = locate_on(frame, state.along, x, y)
    return RolloutState(x, y, yaw, cos, sin, v, omega, along, aside)


@entry(RobotState, World, DEVIATION, FRENET_FRAME, MANOEUVRE, int64, TARGET, each_tick=True)
def set_targets(
    state: RobotState,
    world: World,
    deviations: np.ndarray,
    frames: np.ndarray,
    manoeuvres: np.ndarray,
    chosen: int,
    targets: np.ndarray,
) -> None:
    """For the MPC: the manoeuvre's motion, slowed for people, the site's limits and unseen ground."""
    robot, motion, frame, manoeuvre = state.robot[0], state.motion[0], frames[0], manoeuvres[chosen]
    for target in targets:
        target.site_speed = math.inf
    _drive(robot, motion, world, frame, manoeuvre, math.inf, targets)
    seen = _distance_seen(robot, motion, world, targets)
    if note_site_speeds(robot, motion, world, deviations[0], targets) or seen < math.inf:
        _drive(robot, motion, world, frame, manoeuvre, seen, targets)


@kernel
def _drive(
    robot: Record, motion: Record, world: World, frame: Record, manoeuvre: Record, seen: float, targets: np.ndarray
) -> None:
    state, creep = first_state(motion, frame), max(robot.creep_speed, robot.vx_min)
    for_people = math.inf
    for k in range(len(targets)):
        target = targets[k]
        target.x, target.y, target.yaw = state.x, state.y, state.yaw
        v, omega = steer(robot, frame, manoeuvre, target.time + target.dt / 2, target.dt, state)
        most = min(speed_before(seen, creep, robot.reversing), target.site_speed)
        sign = math.copysign(1.0, v)
        speed = max(sign * state.v, 0.0)
        if is_limit_due(world, k):
            for_people = speed_among_people(
                robot, motion, world, target, speed, sign, state.omega / max(speed, STRIKE_SPEED)
            )
        most = min(most, max(eased(speed, for_people, frame.slowing, target.dt), 0.0))
        state = advance(robot, frame, state, clip(v, -most, most), omega, target.dt)
        target.v, target.omega, seen = state.v, state.omega, seen - abs(state.v) * target.dt
        target.lowest = min(max(robot.vx_min, -robot.top_speed), max(target.v, min(robot.vx_min, 0.0)))
        target.highest, target.leeway = min(robot.vx_max, robot.top_speed), 0.0
        target.least[LINEAR] = math.copysign(motion.least[LINEAR], v) * (abs(v) > 0.5 * motion.least[LINEAR])
        target.least[ANGULAR] = math.copysign(motion.least[ANGULAR], omega) * (abs(omega) > motion.least[ANGULAR])
        target.is_checked, target.is_weighed = False, True
        target.is_smoothed = _extra_lookahead(robot, manoeuvre, frame.stop) > 0.0 and motion.most[LINEAR] == math.inf


@kernel
def _distance_seen(robot: Record, motion: Record, world: World, targets: np.ndarray) -> float:
    driven = tested = 0.0
    for target in targets[: len(targets) if len(world.free_space) else 0]:
        if driven - tested >= UNSEEN_STEP:
            x, y = motion.start[X] + target.x, motion.start[Y] + target.y
            if enters_unseen(robot, world, motion.pose, x, y, target.yaw, target.v, target.omega):
                return tested - SEEN_MARGIN - UNSEEN_STEP
            tested = driven
        driven += abs(target.v) * target.dt
    return math.inf
