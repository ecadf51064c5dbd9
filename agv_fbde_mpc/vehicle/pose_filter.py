"""Filter the reported pose: a Kalman filter on each axis (ahead, left, yaw), which predicts by the drive's model.

So filtering adds no lag. With the innovation e over a tick Δ, its mean m, and λ = Δ / (0.25 s + Δ):

    m ← m + λ (e − m)
    P ← P + the slip and drift in Δ + (u₀ Δ)² + λ max(m² − 3 λ σ², 0)
    K = P / (P + σ²),   pose ← pose + K e,   P ← K σ²

u₀ is the command to a base that is expected to stand, so that its release is followed at once. The last term of P makes
the filter follow where the model is wrong. It measures the noise σ itself, so an exact pose passes unchanged.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import along_arc, cos_sin, in_body_frame, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout, scratch_like
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

AHEAD, LEFT = X, Y
SLIP, SIDE_SLIP = 0.01, 0.002  # standard deviations of the model's error in a second, as shares of the speed
DRIFT = 0.0003  # and at rest, in metres and radians
NOISE_TIME = 2.0  # seconds over which the noise is measured
BIAS_TIME = 0.25  # seconds over which the innovations are averaged, to notice that the model is wrong
JUMP_SIGMAS, LEAST_JUMP = 8.0, 0.01  # the second in metres and radians

POSE_FILTER = layout(
    ("ticks", int),  # since it last began
    ("reported", 3),  # the last pose
    ("has_jumped", bool),  # to there
    ("variance", 3),
    ("bias", 3),  # the mean innovation
    ("step", 3),  # from the reported pose before to the last one
    ("step_innovation", 3),  # that step, less the model's
    ("noise", 2),  # the variance of a reported position and yaw
    ("noise_samples", int),
    ("ignored", 3),  # the step that was asked of a base which is expected to stand; a hold may end at any time
)


@kernel
def predict(pose: np.ndarray, distance: float, turn: float, heading_lead: float) -> None:
    """Along the arc, or straight ahead where the model takes Euler steps."""
    pose[X], pose[Y], _ = along_arc(pose[X], pose[Y], pose[YAW], distance, 2 * heading_lead * turn)
    pose[YAW] += turn


@inlined
def step_between(old: np.ndarray, new: Pose, heading_lead: float) -> Pose:
    turn = wrap(new[YAW] - old[YAW])
    cos, sin = cos_sin(old[YAW] + heading_lead * turn)
    ahead, left = in_body_frame(new[X] - old[X], new[Y] - old[Y], cos, sin)
    return ahead, left, turn


@kernel
def measure_step(kalman: Record, motion: Record, reported: Pose, expected: Pose, heading_lead: float) -> Pose:
    """The step of the axle's centre since the last reported pose. Notes whether that is a jump."""
    ahead, left, turn = step_between(kalman.reported, reported, heading_lead)
    step = ahead + motion.offset[LEFT] * turn, left - motion.offset[AHEAD] * turn, turn
    kalman.has_jumped = kalman.ticks > 0 and _is_jump(kalman, step, expected)
    return step


@kernel
def update(kalman: Record, pose: np.ndarray, reported: Pose, step: Pose, expected: Pose, duration: float) -> None:
    """`pose` arrives predicted. After a jump the filter begins anew."""
    is_fresh = kalman.has_jumped or not kalman.ticks
    if not is_fresh:
        _measure_noise(kalman, step, expected, duration)
        _correct(kalman, pose, reported, expected, duration)
    for axis in range(3):
        kalman.step[axis], kalman.reported[axis] = step[axis] if kalman.ticks else expected[axis], reported[axis]
        if is_fresh:
            pose[axis], kalman.bias[axis] = reported[axis], 0.0
    kalman.ticks = 1 if is_fresh else kalman.ticks + 1


@inlined
def _is_jump(kalman: Record, step: Pose, expected: Pose) -> bool:
    """Whether a step fits neither the model, nor the step before, nor a robot that has stopped dead."""
    slack = LEAST_JUMP if kalman.noise_samples > 5 else 10 * LEAST_JUMP
    for axis in range(3):
        usual = max(abs(expected[axis]), abs(kalman.step[axis]), 0.2 * abs(expected[AHEAD]))
        if abs(step[axis]) > 2 * usual + JUMP_SIGMAS * math.sqrt(_noise(kalman, axis)) + slack:
            return True
    return False


@inlined
def _measure_noise(kalman: Record, step: Pose, expected: Pose, duration: float) -> None:
    """A wrong model changes the innovation slowly, and noise changes it at each tick: by six times its variance."""
    position = yaw = 0.0
    for axis in range(3):
        step_innovation = step[axis] - expected[axis]
        squared = (step_innovation - kalman.step_innovation[axis]) ** 2 / 6
        position, yaw = (position, squared) if axis == YAW else (position + squared / 2, yaw)
        kalman.step_innovation[axis] = step_innovation
    if kalman.ticks > 1:
        kalman.noise_samples += 1
        share = max(1 / kalman.noise_samples, duration / (NOISE_TIME + duration))
        kalman.noise[LINEAR] += share * (position - kalman.noise[LINEAR])
        kalman.noise[ANGULAR] += share * (yaw - kalman.noise[ANGULAR])


@kernel
def _correct(kalman: Record, pose: np.ndarray, reported: Pose, expected: Pose, duration: float) -> None:
    """A lasting innovation widens the variance, so a wrong model costs no lag."""
    innovation = step_between(pose, reported, 0.0)
    share = duration / (BIAS_TIME + duration)
    change = scratch_like(kalman.bias)
    for axis in range(3):
        noise = _noise(kalman, axis) + 1e-30
        slip = (SLIP * expected[axis]) ** 2 + (SIDE_SLIP * expected[AHEAD]) ** 2
        kalman.bias[axis] += share * (innovation[axis] - kalman.bias[axis])
        unexplained = max(kalman.bias[axis] ** 2 - 3 * share * noise, 0.0)
        variance = kalman.variance[axis] + slip / duration + DRIFT**2 * duration + share * unexplained
        variance = max(variance + kalman.ignored[axis] ** 2, noise / kalman.ticks)
        gain = variance / (variance + noise)
        kalman.variance[axis] = gain * noise
        change[axis] = gain * innovation[axis]
    cos, sin = cos_sin(pose[YAW])
    x, y = in_body_frame(change[AHEAD], change[LEFT], cos, -sin)
    pose[X], pose[Y], pose[YAW] = pose[X] + x, pose[Y] + y, reported[YAW] - innovation[YAW] + change[YAW]


@inlined
def pose_error(kalman: Record, circumscribed_radius: float) -> float:
    """Two standard deviations of a corner's position."""
    return 2 * norm(
        math.sqrt(max(kalman.variance[AHEAD], kalman.variance[LEFT])),
        circumscribed_radius * math.sqrt(kalman.variance[YAW]),
    )


@inlined
def _noise(kalman: Record, axis: int) -> float:
    return kalman.noise[ANGULAR if axis == YAW else LINEAR]
