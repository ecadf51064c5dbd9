"""One tick of the estimator: run the drive's model, filter the pose, watch the base, and learn."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle import command_log, drive, localisation, odometry, pivot, pose_filter, probing, stall
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.command_log import DURATION, LOG
from agv_fbde_mpc.vehicle.drive import DRIVE
from agv_fbde_mpc.vehicle.localisation import LOCALISATION
from agv_fbde_mpc.vehicle.motion import as_pose, drive_on, set_pose, shift_in_turn
from agv_fbde_mpc.vehicle.odometry import ODOMETRY
from agv_fbde_mpc.vehicle.pivot import PIVOT
from agv_fbde_mpc.vehicle.pose_filter import AHEAD, POSE_FILTER
from agv_fbde_mpc.vehicle.prediction import predict_cases
from agv_fbde_mpc.vehicle.probing import PROBING
from agv_fbde_mpc.vehicle.robot import ROBOT, scale_limits
from agv_fbde_mpc.vehicle.stall import STALL
from agv_fbde_mpc.vehicle.state import RobotState

LONGEST_TICK = 1.0  # seconds; more than this between ticks is a jump of the clock
RECOVERY_TIME = 1.0  # seconds after a hold or a halt, in which the speed says nothing about the drive
FAST = 1.5  # times a probe; a higher command to a base that was braked is dropped at once
RANGE_NOISE = 0.02  # metres
MOST_STRAY = 0.04  # metres that a drive which is hard to predict adds to the margin

_MODEL = layout(
    ("asked", 2),  # the last command; the log has what reached the base
    ("acceleration",),  # of its v
    ("speed", 2),  # by the hypothesis in use
    ("reckoned", 3),  # where the commands since it was last seen to move would have taken it, in its own frame
    ("is_vetoed", bool),  # zero reached the base in place of the last command
    ("vetoed",),  # seconds for which that has been so
    ("safety_stop", bool),
    ("is_docking", bool),  # on a detected goal
    ("travel", 2),  # measured since the drive's last sample
    ("ticks", int),  # since then
    ("duration",),
    ("distrust",),  # seconds until it learns again
)
MEMORY = layout(
    ("stated", ROBOT),
    ("model", _MODEL),
    ("filter", POSE_FILTER),
    ("odometry", ODOMETRY),
    ("localisation", LOCALISATION),
    ("pivot", PIVOT),
    ("stall", STALL),
    ("probing", PROBING),
    ("drive", DRIVE),
    ("log", LOG),
)


@entry(RobotState, MEMORY, float64, (float64,) * 3, (float64,) * 2, (float64,) * 3, each_tick=True)
def update_state(
    state: RobotState, memories: np.ndarray, t: float, pose: Pose, twist: tuple[float, float], odom: Pose
) -> tuple[bool, bool, bool]:
    """Returns whether the measurement is usable, whether the base is held, and whether it must wait at zero."""
    robot, motion, memory, (x, y, yaw), (v, omega) = state.robot[0], state.motion[0], memories[0], pose, twist
    stated, learnt = memory.stated, memory.drive
    size = abs(x) + abs(y) + abs(yaw) + abs(v) + abs(omega) + abs(odom[X]) + abs(odom[Y]) + abs(odom[YAW])
    motion.is_usable = size < 1e10 and math.isfinite(t)
    if not _pass_time(stated, motion, memory.log, t) or not motion.is_usable:
        memory.filter.ticks = memory.odometry.filter.ticks = 0
    step = expected = _run_model(memory, motion)
    motion.has_jumped = False
    if motion.is_usable:
        motion.twist[LINEAR], motion.twist[ANGULAR] = v, omega
        pose = localisation.blend(memory.localisation, stated, motion, pose, odom, not memory.filter.ticks)
        step = _filter_pose(memory, motion, pose, expected)
        odometry.follow(memory.odometry, stated, motion, odom, expected)
        _watch_base(memory, motion)
    _learn(memory, motion, step)
    _publish(memory, motion)
    scale_limits(robot, stated, learnt.gain[LINEAR], learnt.gain[ANGULAR])
    stray = learnt.stray[LINEAR] + stated.circumscribed_radius * learnt.stray[ANGULAR]
    robot.margin_for_error, margin = motion.pose_error + min(stray, MOST_STRAY), stated.safety_margin
    if memory.model.is_docking:  # the body fits there by design, though the nearest of many returns says otherwise
        robot.margin_for_error, margin = motion.odometry.error, max(margin - RANGE_NOISE, margin / 3)
    robot.safety_margin = margin + robot.margin_for_error
    predict_cases(memory, motion)
    return motion.is_usable, motion.is_held, motion.must_wait


@entry(RobotState, MEMORY, float64, float64, each_tick=True)
def record_command(state: RobotState, memories: np.ndarray, v: float, omega: float) -> tuple[float, float]:
    """Note the robot's own v and ω as the next command, and return those to send for them."""
    motion, model, gain = state.motion[0], memories[0].model, memories[0].drive.gain
    motion.command[LINEAR], motion.command[ANGULAR] = v, omega
    if v != 0.0 or omega != 0.0:
        motion.resting = 0.0
    v, omega = v / gain[LINEAR], omega / gain[ANGULAR]
    model.acceleration = (v - model.asked[LINEAR]) / state.robot[0].period
    model.asked[LINEAR], model.asked[ANGULAR], model.is_vetoed = v, omega, False
    command_log.append(memories[0].log, v, omega, state.robot[0].period)
    return v, omega


@inlined
def _pass_time(stated: Record, motion: Record, log: Record, t: float) -> bool:
    """False if the clock has jumped."""
    elapsed = t - motion.t
    is_steady = 0.0 < elapsed <= max(LONGEST_TICK, 2 * stated.period)
    motion.t, motion.elapsed = t, elapsed if is_steady else stated.period
    motion.clock, motion.gaps = motion.clock + motion.elapsed, motion.gaps + (not is_steady)
    motion.resting += motion.elapsed
    log.rows[log.newest, DURATION] = motion.elapsed
    return is_steady


@inlined
def _delivered(learnt: Record, i: int, command: float) -> float:
    return learnt.gain[i] * command if abs(command) >= learnt.deadband[i] else 0.0


@kernel
def _run_model(memory: Record, motion: Record) -> Pose:
    """The step ahead, to the left and round that the robot should have made since the last tick."""
    stated, log, learnt, kalman, model = memory.stated, memory.log, memory.drive, memory.filter, memory.model
    is_ignoring = memory.stall.is_ignoring
    h = motion.elapsed
    command, decay = command_log.mean_command(log, stated.model_delay + learnt.delay, h), drive.lag_decay(learnt.lag, h)
    speed = model.speed
    to_v, to_omega = _delivered(learnt, LINEAR, command[LINEAR]), _delivered(learnt, ANGULAR, command[ANGULAR])
    speed[LINEAR], v = drive.follow_lag(speed[LINEAR], to_v, decay, learnt.lag, h)
    speed[ANGULAR], omega = drive.follow_lag(speed[ANGULAR], to_omega, decay, learnt.lag, h)
    stands = is_ignoring or to_v == to_omega == 0.0
    kalman.ignored[AHEAD], kalman.ignored[YAW] = stands * command[LINEAR] * h, stands * command[ANGULAR] * h
    if model.safety_stop:  # the base brakes in its own way
        kalman.ignored[AHEAD], kalman.ignored[YAW] = kalman.step[AHEAD], kalman.step[YAW]
    set_pose(memory.odometry.filter.ignored, as_pose(kalman.ignored))
    pose, (v_factor, omega_factor) = model.reckoned, drive.release(learnt)
    pose[X], pose[Y], pose[YAW] = drive_on(
        motion, pose[X], pose[Y], pose[YAW], v_factor * v * h, omega_factor * omega * h
    )
    if is_ignoring:
        return 0.0, 0.0, 0.0
    for pose in (motion.pose, memory.odometry.pose):
        dx, dy = shift_in_turn(motion, pose[YAW], pose[YAW] + omega * h)
        pose_filter.predict(pose, v * h, omega * h, stated.heading_lead)
        pose[X], pose[Y] = pose[X] + dx, pose[Y] + dy
    return v * h, 0.0, omega * h


@kernel
def _filter_pose(memory: Record, motion: Record, reported: Pose, expected: Pose) -> Pose:
    """Returns the step that the axle's centre has made, as far as one can tell."""
    kalman, lead = memory.filter, memory.stated.heading_lead
    step = pose_filter.measure_step(kalman, motion, reported, expected, lead)
    motion.has_jumped = kalman.has_jumped
    if kalman.ticks:
        pivot.learn(memory.pivot, motion, pose_filter.step_between(motion.reported, reported, lead), expected)
    pose_filter.update(kalman, motion.pose, reported, step, expected, motion.elapsed)
    set_pose(motion.reported, reported)
    return step if kalman.ticks > 1 else expected


@kernel
def _watch_base(memory: Record, motion: Record) -> None:
    stalled, probe, model, top = memory.stall, memory.probing, memory.model, memory.drive.top
    is_fresh = memory.filter.ticks == 1
    if is_fresh or model.safety_stop:
        stall.start_over(stalled, motion.reported)
    if model.safety_stop and not probe.has_given_up:
        probing.reset(probe)
    acting = command_log.mean_command(memory.log, memory.stated.model_delay, motion.elapsed)
    stall.watch(stalled, motion, memory.filter, acting, top)
    probing.advance(probe, stalled, acting, top, motion.elapsed)
    if stalled.has_moved or stalled.was_braked or motion.has_jumped or model.safety_stop:
        model.reckoned[X] = model.reckoned[Y] = model.reckoned[YAW] = 0.0
    is_fast = abs(model.asked[LINEAR]) > FAST * stall.probe(stalled, LINEAR) * top[LINEAR]
    if probe.is_pausing and stalled.was_braked and is_fast:  # it stands, so it feels no jerk, and may be let go soon
        model.asked[LINEAR] = model.asked[ANGULAR] = model.acceleration = 0.0


@kernel
def _learn(memory: Record, motion: Record, step: Pose) -> None:
    stated, log, learnt, stalled, model = memory.stated, memory.log, memory.drive, memory.stall, memory.model
    kalman = memory.filter
    is_new_hold = stalled.is_ignoring and model.distrust < RECOVERY_TIME
    model.distrust = RECOVERY_TIME if stalled.is_ignoring or model.safety_stop else model.distrust - motion.elapsed
    ticks_per_sample = math.ceil(drive.STEP / stated.period - 1e-6)
    if is_new_hold:
        drive.take_back(learnt, ticks_per_sample * stated.period)
    if not stalled.urged and model.distrust <= 0.0 and motion.resting <= 2 * motion.elapsed:
        drive.keep_checkpoint(learnt, motion.elapsed)

    model.travel[LINEAR] += step[AHEAD]
    model.travel[ANGULAR] += step[YAW]
    model.ticks, model.duration = model.ticks + 1, model.duration + motion.elapsed
    if model.ticks < ticks_per_sample:
        return
    h = model.duration
    speed = model.travel[LINEAR] / h, model.travel[ANGULAR] / h
    drive.take_sample(learnt, command_log.mean_command(log, stated.model_delay, h), speed, h)
    model.travel[LINEAR] = model.travel[ANGULAR] = model.duration = model.ticks = 0
    is_telling = model.distrust <= 0.0 and kalman.ticks > 1 and motion.resting < motion.latency + 2 * drive.MAX_DELAY
    if is_telling:
        drive.learn(learnt, kalman.noise, ticks_per_sample * stated.period, h, stalled.urged > 0.0)


@inlined
def _publish(memory: Record, motion: Record) -> None:
    stated, learnt, model, stalled, probe = memory.stated, memory.drive, memory.model, memory.stall, memory.probing
    for i in range(2):
        gain, strong = learnt.gain[i], stall.probe(stalled, i) * learnt.top[i]
        motion.command[i] = gain * model.asked[i]
        motion.gain_uncertainty[i] = drive.gain_uncertainty(learnt, i)
        motion.least[i] = gain * max(learnt.least[i], strong * (1.0 if probe.is_active else stall.urge(stalled)))
        motion.most[i] = max(gain * strong, motion.least[i]) if stalled.urged or probe.is_active else math.inf
    motion.acceleration = learnt.gain[LINEAR] * model.acceleration
    model.vetoed = model.vetoed + motion.elapsed if model.is_vetoed else 0.0
    motion.must_wait = probe.is_pausing or model.safety_stop
    motion.is_held = motion.must_wait or probe.is_active or model.vetoed > stall.STALL_TIME
    motion.lag, motion.latency_uncertainty = learnt.lag, learnt.latency_uncertainty
    motion.slowdown = 1 / drive.release(learnt)[LINEAR]
    motion.latency = stated.model_delay + learnt.delay + learnt.lag
    motion.is_at_rest = motion.resting > motion.elapsed + 3 * learnt.lag + learnt.delay + 1e-9
    motion.pose_error = pose_filter.pose_error(memory.filter, stated.circumscribed_radius)
