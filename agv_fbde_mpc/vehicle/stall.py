"""Notice a base that does not move when told to, and tell a deadband from a hold by asking for more."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.drive import BEYOND_DEADBAND, MAX_DELAY, MAX_GAIN, MIN_GAIN
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.pose_filter import step_between

ARM = 0.5  # metres that count as much as a radian
LEAST_MOVE, MOVE_SIGMAS = 0.002, 6.0  # what shows that the robot has moved, in metres and in the pose's noise
STALL_TIME, HOLD_TIME = 0.25, 2.0  # seconds without a move until it is urged, and until even a weak command has failed
URGE_TIME = 0.8  # seconds in which the command rises past any deadband
ANSWER_TIME = MAX_DELAY + STALL_TIME  # seconds within which any drive answers a command
# Shares of the top speeds: the least to probe with, and what moves any drive. Tyres that scrub are hard to pivot.
GENTLE, SURE_TO_MOVE = 0.1, (BEYOND_DEADBAND, 0.8)
HEADROOM, STRONG = 1.3, 0.85  # a probe over the breakaway command, and the share of a probe that must move the base
TWIST_TIME = 2.0  # seconds for which the wheels' top speed and hardest braking are remembered

STALL = layout(
    ("anchor", 3),  # the reported pose when it last moved
    ("least_move",),  # that the noise cannot explain
    ("has_moved", bool),  # at this tick
    ("owed", 2),  # the distance and turn that were asked for since
    ("forced",),  # the metres of that which were asked for strongly
    ("still",),  # seconds since, under a command
    ("urged",),  # of those, since it was clear that it should have moved
    ("steady",),  # and since the command last rose
    ("pushed",),  # seconds for which the command has been strong, with no break while it moved
    ("idle",),  # seconds with neither a command nor a move
    ("peak", 2),  # the highest command since it stood idle, as a share of the top speed
    ("breakaway", 2),  # the lowest such peak that has set it off, straight ahead and on the spot
    ("is_ignoring", bool),  # no drive would behave so; only a move ends it, not a pause in the commands
    ("wheel_speed",),  # by the twist
    ("wheel_peak",),
    ("wheel_drop",),  # the most that it has lately fallen in one tick
    ("wheels_stood",),  # seconds, under a command
    ("was_braked", bool),  # the wheels were seen to slow to rest, so the odometry has not frozen
)


@kernel
def watch(stall: Record, motion: Record, pose_filter: Record, command: tuple[float, float], top: np.ndarray) -> None:
    """`command` is the one that should be acting."""
    pose, noise, duration = motion.reported, pose_filter.noise, motion.elapsed
    is_strong, is_commanded = False, command[LINEAR] != 0.0 or command[ANGULAR] != 0.0
    stall.steady += duration * is_commanded
    for i in range(2):
        share = abs(command[i]) / top[i]
        stall.owed[i] += command[i] * duration
        is_strong = is_strong or share > STRONG * probe(stall, i)
        if share > 1.01 * stall.peak[i]:
            stall.peak[i], stall.steady = share, 0.0
    stall.pushed = stall.pushed + duration if is_strong else min(stall.pushed, stall.still)
    stall.forced += is_strong * metres(command[LINEAR], command[ANGULAR]) * duration
    _watch_wheels(stall, metres(motion.twist[LINEAR], motion.twist[ANGULAR]), metres(*command), duration)

    owed = metres(stall.owed[LINEAR], stall.owed[ANGULAR])
    stall.least_move = LEAST_MOVE + MOVE_SIGMAS * metres(math.sqrt(noise[LINEAR]), math.sqrt(noise[ANGULAR]))
    ahead, left, turn = step_between(stall.anchor, as_pose(pose), 0.0)
    moved = metres(norm(ahead, left), turn)
    stall.has_moved = moved > max(stall.least_move, 0.5 * MIN_GAIN * owed)
    stall.idle = 0.0 if is_commanded or stall.has_moved else stall.idle + duration
    if stall.has_moved:
        if pose_filter.noise_samples > 1:
            _note_breakaway(stall, LINEAR, ahead)
            _note_breakaway(stall, ANGULAR, turn * (stall.peak[LINEAR] < 0.25 * stall.peak[ANGULAR]))
        stall.is_ignoring = stall.was_braked = False
        start_over(stall, pose)
    elif is_commanded:
        stall.still += duration
        if stall.urged or (stall.still > STALL_TIME and owed > 2 * stall.least_move):
            stall.urged += duration
        stall.is_ignoring = stall.is_ignoring or _resists(stall)
    else:
        stall.still = stall.urged = 0.0
        if stall.idle > ANSWER_TIME:
            # Pulses that are lost in the noise may add up to a move.
            start_over(stall, stall.anchor if stall.is_ignoring and not _is_overdue(stall) else pose)
            stall.peak[LINEAR] = stall.peak[ANGULAR] = 0.0


@inlined
def start_over(stall: Record, pose: np.ndarray) -> None:
    for axis in range(3):
        stall.anchor[axis] = pose[axis]
    stall.owed[LINEAR] = stall.owed[ANGULAR] = stall.forced = stall.still = stall.urged = stall.steady = 0.0


@inlined
def metres(distance: float, turn: float) -> float:
    return abs(distance) + ARM * abs(turn)


@inlined
def probe(stall: Record, i: int) -> float:
    """The share of the top speed that will move the base unless it is held."""
    return clip(HEADROOM * stall.breakaway[i], GENTLE, SURE_TO_MOVE[i]) if stall.breakaway[i] else SURE_TO_MOVE[i]


@inlined
def urge(stall: Record) -> float:
    """The share of a probe to ask for at least."""
    return min(stall.urged / URGE_TIME, 1.0)


@inlined
def has_failed(stall: Record, is_retry: bool) -> bool:
    """Whether the base has stood under a strong command, or long under all that it may get."""
    if is_retry and stall.is_ignoring and stall.urged > 0.0 and stall.pushed > STALL_TIME:
        return True  # a late answer shows in the pause that follows
    return _resists(stall) or (_is_overdue(stall) and stall.steady > HOLD_TIME)


@inlined
def _is_overdue(stall: Record) -> bool:
    """Even the weakest drive would have shown a move by now."""
    return MIN_GAIN * metres(stall.owed[LINEAR], stall.owed[ANGULAR]) > stall.least_move


@inlined
def _resists(stall: Record) -> bool:
    return stall.urged > 0.0 and stall.pushed > ANSWER_TIME and MIN_GAIN * stall.forced > stall.least_move


@inlined
def _note_breakaway(stall: Record, i: int, move: float) -> None:
    """A move that the commands do not explain may be a push."""
    if (
        abs(move) * (1.0, ARM)[i] > 0.5 * stall.least_move
        and 0.0 < move * stall.owed[i] < MAX_GAIN * stall.owed[i] ** 2
    ):
        stall.breakaway[i] = min(stall.breakaway[i], stall.peak[i]) if stall.breakaway[i] else stall.peak[i]


@inlined
def _watch_wheels(stall: Record, speed: float, command: float, duration: float) -> None:
    """Wheels that are braked take several ticks to stop. A twist that freezes stays as it was, or is zero at once."""
    fading = TWIST_TIME / (TWIST_TIME + duration)
    stall.wheel_peak = max(fading * stall.wheel_peak, speed)
    stall.wheel_drop, stall.wheel_speed = max(fading * stall.wheel_drop, stall.wheel_speed - speed), speed
    stall.wheels_stood = stall.wheels_stood + duration if speed < 0.1 * command else 0.0
    if stall.wheels_stood > 0.8 * STALL_TIME and stall.wheel_peak > max(0.5 * command, 2 * stall.wheel_drop):
        stall.was_braked = True
