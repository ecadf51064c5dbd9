"""Where the robot is, how its drive responds, and from both where the next command will find it.

The rest of the controller works with the robot's own speeds. The estimator scales the limits by the drive's gains for
it, and divides each command by them.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle import command_log, drive, pivot, pose_filter, probing, stall
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.command_log import DURATION, LOG
from agv_fbde_mpc.vehicle.drive import DRIVE
from agv_fbde_mpc.vehicle.motion import (
    LEARNT,
    MOTION,
    WORST,
    Moment,
    as_pose,
    doubtful,
    drive_on,
    felt,
    moment,
    swing_of_pose,
)
from agv_fbde_mpc.vehicle.pivot import PIVOT
from agv_fbde_mpc.vehicle.pose_filter import AHEAD, LEFT, POSE_FILTER
from agv_fbde_mpc.vehicle.probing import PROBING
from agv_fbde_mpc.vehicle.robot import ROBOT, scale_limits
from agv_fbde_mpc.vehicle.stall import STALL

LONGEST_TICK = 1.0  # seconds; more than this between ticks is a jump of the clock
RECOVERY_TIME = 1.0  # seconds after a hold or a halt, in which the speed says nothing about the drive
MOST_STRAY = 0.04  # metres that a drive which is hard to predict adds to the margin
LEAST_SHARE = 0.1  # of a command; where less reaches the base, the next one falls back to it

_MODEL = layout(
    ("asked", 2),  # the last command; the log has what reached the base
    ("speed", 2),  # by the hypothesis in use
    ("reckoned", 3),  # where the commands since it was last seen to move would have taken it, in its own frame
    ("is_vetoed", bool),  # zero reached the base in place of the last command
    ("vetoed",),  # seconds for which that has been so
    ("safety_stop", bool),
    ("travel", 2),  # measured since the drive's last sample
    ("ticks", int),  # since then
    ("duration",),
    ("distrust",),  # seconds until it learns again
)
_STATE = layout(
    ("stated", ROBOT),
    ("model", _MODEL),
    ("filter", POSE_FILTER),
    ("pivot", PIVOT),
    ("stall", STALL),
    ("probing", PROBING),
    ("drive", DRIVE),
    ("log", LOG),
)
ESTIMATION = (ROBOT, MOTION, _STATE)


class Estimate(NamedTuple):
    """What has been learnt. Pairs are for v and ω."""

    gain: tuple[float, float]
    delay: float  # seconds, with `model_delay`
    lag: float
    lead_doubt: float  # seconds by which the two may add up to more
    deadband: tuple[float, float]  # m/s and rad/s
    pose_noise: tuple[float, float]  # standard deviations in metres and radians
    margin: float  # `safety_margin`, and the metres by which the pose and its prediction may be wrong
    pose_offset: tuple[float, float]  # metres ahead and to the left of the point that the robot turns about


class Estimator:
    def __init__(self, stated: np.ndarray) -> None:
        self.robot, self.motion = stated.copy(), np.zeros(1, MOTION)
        self.motion["t"], self.motion["resting"] = math.nan, 1e9
        state = np.zeros(1, _STATE)
        self._stated, self._drive, self._log = state["stated"], state["drive"], state["log"]
        self._filter, self._model = state["filter"], state["model"]
        self._stall, self._probing = state["stall"], state["probing"]
        self._drive[:], self._log["rows"][..., DURATION] = drive.new_drive(), LONGEST_TICK
        self.records = self.robot, self.motion, state
        self.restate(stated)

    def restate(self, stated: np.ndarray) -> None:
        self._stated[:] = self.robot[:] = stated
        self._drive["top"] = stated[0]["vx_max"], max(stated[0]["wz_max"], -stated[0]["wz_min"])

    def take_over(self) -> None:
        """Begin a new path. A robot that somebody else has set moving carries on from its speed."""
        stated, motion, learnt = self._stated[0], self.motion[0], self._drive[0]
        if motion["resting"] < motion["lead"] + 4 * motion["lag"] + 0.5:
            return
        has_watched = self._filter[0]["ticks"] * stated["period"] > 2 * drive.SMOOTHING
        velocity = learnt["speed"] if has_watched else motion["twist"]
        noise = 4 * np.sqrt(self._filter[0]["noise"]) / drive.SMOOTHING * has_watched
        low, high = np.array([[min(stated["vx_min"], 0.0), stated["wz_min"]], [stated["vx_max"], stated["wz_max"]]])
        if (abs(velocity) > np.maximum(0.1 * high, 0.05) + noise).any():
            self._assume_steady((velocity / learnt["gain"]).clip(low, high))
            motion["resting"] = 0.0

    def halt(self) -> None:
        self._assume_steady(np.zeros(2))
        self._model["distrust"] = RECOVERY_TIME

    def set_safety_stop(self, stopped: bool) -> None:
        if stopped and not self._model[0]["safety_stop"]:
            self.halt()
        self._model["safety_stop"] = stopped

    def note_sent(self, v: float, omega: float) -> None:
        log, model = self._log[0], self._model[0]
        log["rows"][log["newest"], :DURATION] = v, omega
        sent, asked = stall.metres(v, omega), stall.metres(*model["asked"])
        model["is_vetoed"] = not sent and (asked > 0 or model["is_vetoed"])
        if sent < LEAST_SHARE * asked:
            model["asked"] *= sent / (LEAST_SHARE * asked)

    def note_order(self, is_same_goal: bool) -> None:
        """Paths to one goal that keep coming are a planner's, and no reason to try a held base again."""
        probe = self._probing[0]
        if not is_same_goal or (probe["has_given_up"] and not probe["is_replanned"]):
            self.resume()
        elif probe["is_active"]:
            probe["is_replanned"] = True

    def resume(self) -> None:
        if self._probing[0]["has_given_up"]:
            self._stall["breakaway"] = 0.0  # a load may have made it harder to move
        self._probing[:], self._model["reckoned"] = 0, 0.0

    def why_held(self) -> str:
        model, probe = self._model[0], self._probing[0]
        if model["safety_stop"]:
            return "the safety stop is on"
        if not probe["is_active"]:
            return "the commands are set to zero on their way to the base"
        reason = "the base does not move when it is told to"
        reason = "the wheels turn, but the robot does not move" if probe["wheels_spin"] else reason
        return reason + "; it waits for a new order or a resume" * bool(probe["has_given_up"])

    def estimate(self) -> Estimate:
        learnt = self._drive[0]
        return Estimate(
            tuple(learnt["gain"].tolist()),
            float(self._stated[0]["model_delay"] + learnt["delay"]),
            float(learnt["lag"]),
            float(learnt["lead_doubt"]),
            tuple(learnt["deadband"].tolist()),
            tuple(np.sqrt(self._filter[0]["noise"]).tolist()),
            float(self.robot[0]["safety_margin"]),
            tuple(self.motion[0]["offset"].tolist()),
        )

    def _assume_steady(self, sent: np.ndarray) -> None:
        self._log["rows"][..., :DURATION] = self._model["asked"] = sent
        self.motion["command"] = self._model["speed"] = sent * self._drive["gain"]
        drive.assume_steady(self._drive[0], sent)


@entry(ESTIMATION, *[float64] * 6, each_tick=True)
def update_estimate(records: Records, t: float, x: float, y: float, yaw: float, v: float, omega: float) -> Moment:
    robots, motions, states = records
    robot, motion, stated, stalled = robots[0], motions[0], states[0].stated, states[0].stall
    log, learnt, state, model = states[0].log, states[0].drive, states[0].filter, states[0].model
    is_usable = abs(x) + abs(y) + abs(yaw) + abs(v) + abs(omega) < 1e10 and math.isfinite(t)
    if not _pass_time(stated, motion, log, t) or not is_usable:
        state.ticks = 0
    expected = _run_model(stated, motion, log, learnt, state, model, stalled.is_ignoring)
    step, motion.is_usable, motion.has_jumped = expected, is_usable, False
    if is_usable:
        motion.twist[LINEAR], motion.twist[ANGULAR] = v, omega
        step = _filter_pose(stated, motion, state, states[0].pivot, (x, y, yaw), expected)
        _watch_base(states[0], motion)
    _learn(stated, motion, log, learnt, state, stalled, model, step)
    _publish(states[0], motion)
    scale_limits(robot, stated, learnt.gain[LINEAR], learnt.gain[ANGULAR])
    stray = learnt.stray[LINEAR] + stated.swing * learnt.stray[ANGULAR]
    robot.safety_margin = stated.safety_margin + motion.pose_error + min(stray, MOST_STRAY)
    _predict_cases(states[0], motion)
    return moment(motions)


@entry(ESTIMATION, float64, float64, each_tick=True)
def send(records: Records, v: float, omega: float) -> tuple[float, float]:
    """Note the robot's own v and ω as the next command, and return those to send for them."""
    robots, motions, states = records
    motion, gain = motions[0], states[0].drive.gain
    motion.command[LINEAR], motion.command[ANGULAR] = v, omega
    if v != 0.0 or omega != 0.0:
        motion.resting = 0.0
    v, omega = v / gain[LINEAR], omega / gain[ANGULAR]
    model = states[0].model
    model.asked[LINEAR], model.asked[ANGULAR], model.is_vetoed = v, omega, False
    command_log.append(states[0].log, v, omega, robots[0].period)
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
def _felt(learnt: Record, i: int, command: float) -> float:
    return learnt.gain[i] * command if abs(command) >= learnt.deadband[i] else 0.0


@kernel
def _run_model(
    stated: Record, motion: Record, log: Record, learnt: Record, state: Record, model: Record, is_ignoring: bool
) -> tuple[float, float, float]:
    """The step ahead, to the left and round that the robot should have made since the last tick."""
    h = motion.elapsed
    command, decay = command_log.mean_command(log, stated.model_delay + learnt.delay, h), drive.lag_decay(learnt.lag, h)
    speed = model.speed
    to_v, to_omega = _felt(learnt, LINEAR, command[LINEAR]), _felt(learnt, ANGULAR, command[ANGULAR])
    speed[LINEAR], v = drive.follow_lag(speed[LINEAR], to_v, decay, learnt.lag, h)
    speed[ANGULAR], omega = drive.follow_lag(speed[ANGULAR], to_omega, decay, learnt.lag, h)
    stands = is_ignoring or to_v == to_omega == 0.0
    state.ignored[AHEAD], state.ignored[YAW] = stands * command[LINEAR] * h, stands * command[ANGULAR] * h
    if model.safety_stop:  # the base brakes in its own way
        state.ignored[AHEAD], state.ignored[YAW] = state.step[AHEAD], state.step[YAW]
    pose, (v_factor, omega_factor) = model.reckoned, drive.release(learnt)
    pose[X], pose[Y], pose[YAW] = drive_on(
        motion, pose[X], pose[Y], pose[YAW], v_factor * v * h, omega_factor * omega * h
    )
    if is_ignoring:
        return 0.0, 0.0, 0.0
    dx, dy = swing_of_pose(motion, motion.pose[YAW], motion.pose[YAW] + omega * h)
    pose_filter.predict(motion.pose, v * h, omega * h, stated.heading_lead)
    motion.pose[X], motion.pose[Y] = motion.pose[X] + dx, motion.pose[Y] + dy
    return v * h, 0.0, omega * h


@kernel
def _filter_pose(
    stated: Record,
    motion: Record,
    state: Record,
    turns: Record,
    reported: tuple[float, float, float],
    expected: tuple[float, float, float],
) -> tuple[float, float, float]:
    """Returns the step that the axle's centre has made, as far as one can tell."""
    ahead, left, turn = pose_filter.step_between(motion.reported, reported, stated.heading_lead)
    step = ahead + motion.offset[LEFT] * turn, left - motion.offset[AHEAD] * turn, turn
    motion.has_jumped = state.ticks > 0 and pose_filter.is_jump(state, step, expected)
    is_fresh = motion.has_jumped or not state.ticks
    if state.ticks:
        pivot.learn(turns, motion, (ahead, left, turn), expected)
    if not is_fresh:
        pose_filter.measure_noise(state, step, expected, motion.elapsed)
        pose_filter.correct(state, motion.pose, reported, expected, motion.elapsed)
    for axis in range(3):
        state.step[axis], motion.reported[axis] = step[axis] if state.ticks else expected[axis], reported[axis]
        if is_fresh:
            motion.jump[axis], motion.pose[axis], state.bias[axis] = motion.pose[axis], reported[axis], 0.0
    state.ticks = 1 if is_fresh else state.ticks + 1
    return expected if is_fresh else step


@kernel
def _watch_base(states: Record, motion: Record) -> None:
    stalled, probe, model, top = states.stall, states.probing, states.model, states.drive.top
    is_fresh = states.filter.ticks == 1
    if is_fresh or model.safety_stop:
        stall.start_over(stalled, motion.reported)
    if model.safety_stop and not probe.has_given_up:
        probing.reset(probe)
    acting = command_log.mean_command(states.log, states.stated.model_delay, motion.elapsed)
    stall.watch(stalled, motion, states.filter, acting, top)
    probing.advance(probe, stalled, acting, top, motion.elapsed)
    if stalled.has_moved or stalled.was_braked or motion.has_jumped or model.safety_stop:
        model.reckoned[X] = model.reckoned[Y] = model.reckoned[YAW] = 0.0
    is_fast = abs(model.asked[LINEAR]) > 1.5 * stall.probe(stalled, LINEAR) * top[LINEAR]
    if probe.is_pausing and stalled.was_braked and is_fast:  # it stands, so it feels no jerk, and may be let go soon
        model.asked[LINEAR] = model.asked[ANGULAR] = 0.0


@kernel
def _learn(
    stated: Record,
    motion: Record,
    log: Record,
    learnt: Record,
    state: Record,
    stalled: Record,
    model: Record,
    step: tuple[float, float, float],
) -> None:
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
    is_telling = model.distrust <= 0.0 and state.ticks > 1 and motion.resting < motion.lead + 2 * drive.MAX_DELAY
    if is_telling:
        drive.learn(learnt, state.noise, ticks_per_sample * stated.period, h)


@inlined
def _publish(states: Record, motion: Record) -> None:
    stated, learnt, model, stalled, probe = states.stated, states.drive, states.model, states.stall, states.probing
    for i in range(2):
        gain, strong = learnt.gain[i], stall.probe(stalled, i) * learnt.top[i]
        motion.command[i] = gain * model.asked[i]
        motion.gain_doubt[i] = drive.gain_doubt(learnt, i)
        motion.least[i] = gain * max(learnt.least[i], strong * (1.0 if probe.is_active else stall.urge(stalled)))
        motion.most[i] = max(gain * strong, motion.least[i]) if stalled.urged or probe.is_active else math.inf
    model.vetoed = model.vetoed + motion.elapsed if model.is_vetoed else 0.0
    motion.must_wait = probe.is_pausing or model.safety_stop
    motion.is_held = motion.must_wait or probe.is_active or model.vetoed > stall.STALL_TIME
    motion.lag, motion.lead_doubt, motion.slowdown = learnt.lag, learnt.lead_doubt, 1 / drive.release(learnt)[LINEAR]
    motion.lead = stated.model_delay + learnt.delay + learnt.lag
    motion.is_at_rest = motion.resting > motion.elapsed + 3 * learnt.lag + learnt.delay + 1e-9
    motion.pose_error = pose_filter.pose_error(states.filter, stated.swing)


@kernel
def _predict_cases(states: Record, motion: Record) -> None:
    learnt, (x, y, yaw), (ahead, left, turn) = states.drive, as_pose(motion.pose), as_pose(states.model.reckoned)
    usual, worst, release = motion.cases[LEARNT], motion.cases[WORST], drive.release(learnt)
    for i in range(2):
        usual.scale[i], usual.gain_doubt[i] = 1.0, motion.gain_doubt[i]
        usual.deadband[i], worst.scale[i] = learnt.gain[i] * learnt.deadband[i], release[i]
    _look_through_delay(states, motion, (x, y, yaw), usual)
    for axis in range(3):
        motion.start[axis] = usual.start[axis]
    may_be_frozen = stall.metres(norm(ahead, left), turn) > 2 * states.stall.least_move
    motion.case_count = 1 + (may_be_frozen or release[LINEAR] > 1 + motion.gain_doubt[LINEAR])
    if may_be_frozen:
        cos, sin = cos_sin(yaw)
        dx, dy = in_body_frame(ahead, left, cos, -sin)
        x, y, yaw = x + dx, y + dy, yaw + turn
    if motion.case_count > WORST:
        _look_through_delay(states, motion, (x, y, yaw), worst)
        worst.overrun[LINEAR] += probing.reserve(states.probing, ahead)


@kernel
def _look_through_delay(states: Record, motion: Record, pose: Pose, case: Record) -> None:
    """A drive with a lag has its speed times that lag to coast. From there on it does as it is told."""
    log, learnt, speeds = states.log, states.drive, states.model.speed
    (x, y, yaw), delay = pose, states.stated.model_delay + learnt.delay
    if learnt.lag > 0.0:
        x, y, yaw = drive_on(motion, x, y, yaw, speeds[LINEAR] * learnt.lag, speeds[ANGULAR] * learnt.lag)
    older = command_log.mean_command(log, delay, motion.lead_doubt + 1e-6)
    for i in range(2):  # a longer delay has more commands to come, and a longer lag coasts further
        fastest = motion.command[i]
        for speed in (learnt.gain[i] * older[i], speeds[i]):
            fastest = speed if abs(speed) > abs(fastest) else fastest
        doubt = motion.lead_doubt + case.gain_doubt[i] * (motion.lead_doubt + learnt.lag)
        case.overrun[i] = fastest * doubt * case.scale[i]
    back, duration = command_log.find(log, delay)
    while back >= 0 and duration > 1e-9:
        row = log.rows[command_log.index(log, back)]
        v, omega = learnt.gain[LINEAR] * row[LINEAR], learnt.gain[ANGULAR] * row[ANGULAR]
        x, y, yaw = drive_on(motion, x, y, yaw, felt(case, LINEAR, v) * duration, felt(case, ANGULAR, omega) * duration)
        case.overrun[LINEAR] += duration * doubtful(case, LINEAR, v)
        case.overrun[ANGULAR] += duration * doubtful(case, ANGULAR, omega)
        back -= 1
        duration = log.rows[command_log.index(log, back), DURATION]
    case.start[X], case.start[Y], case.start[YAW] = x, y, yaw
