"""Notice a robot that does not move when told to, and tell a deadband from a hold by asking for more."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.drive import BEYOND_DEADBAND, DEADBANDS, MAX_DELAY, MIN_GAIN

ARM = 0.5  # metres that count as much as a radian
LEAST_MOVE, MOVE_SIGMAS = 0.002, 6.0  # what shows that the robot has moved, in metres and in the pose's noise
STALL_TIME, HOLD_TIME = 0.25, 2.0  # seconds without a move until it is urged, and until it counts as held
URGE_TIME, URGE_PERIOD = 0.8, 6.0  # seconds in which the command rises past any deadband, and between such tries
GENTLE = 0.1  # of the top speed, which a held robot may always be asked for

STALL = layout(
    ("anchor", 3),  # the reported pose when it last moved
    ("owed", 2),  # the distance and turn that were asked for since
    ("still",),  # seconds since, under a command
    ("urged",),  # of those, since it was clear that it should have moved
    ("pushed",),  # seconds for which the command has been beyond any deadband, with no break while it moved
    ("is_ignoring", bool),  # no drive would behave so; only a move ends it, not a pause in the commands
    ("is_held", bool),
)


@kernel
def watch(
    stall: Record, pose: np.ndarray, noise: np.ndarray, command: tuple[float, float], top: np.ndarray, duration: float
) -> None:
    """`command` is the one that should be acting, and `noise` the variance of the position and of the yaw."""
    is_strong = False
    for i in range(2):
        stall.owed[i] += command[i] * duration
        is_strong = is_strong or abs(command[i]) > DEADBANDS[-1] * top[i]
    stall.pushed = stall.pushed + duration if is_strong else min(stall.pushed, stall.still)
    owed = abs(stall.owed[LINEAR]) + ARM * abs(stall.owed[ANGULAR])
    moved = norm(pose[X] - stall.anchor[X], pose[Y] - stall.anchor[Y]) + ARM * abs(wrap(pose[YAW] - stall.anchor[YAW]))
    telling = LEAST_MOVE + MOVE_SIGMAS * (math.sqrt(noise[LINEAR]) + ARM * math.sqrt(noise[ANGULAR]))
    has_moved = moved > max(telling, 0.5 * MIN_GAIN * owed)
    stall.is_ignoring = stall.is_ignoring and not has_moved
    if has_moved or not (command[LINEAR] or command[ANGULAR]):
        start_over(stall, pose)
        return
    stall.still += duration
    if stall.urged or (stall.still > STALL_TIME and owed > 2 * telling):
        stall.urged += duration
    is_certain = MIN_GAIN * owed > telling
    stall.is_held = stall.is_held or (is_certain and stall.still > HOLD_TIME)
    if is_certain and stall.urged > 0.0 and stall.pushed > MAX_DELAY + STALL_TIME:
        stall.is_ignoring = True
    if stall.is_held and 0.5 * MIN_GAIN * owed > telling:  # or a long hold would take a long drive to make up for
        _drop_anchor(stall, pose)


@inlined
def start_over(stall: Record, pose: np.ndarray) -> None:
    _drop_anchor(stall, pose)
    stall.still = stall.urged = 0.0
    stall.is_held = False


@inlined
def _drop_anchor(stall: Record, pose: np.ndarray) -> None:
    for axis in range(3):
        stall.anchor[axis] = pose[axis]
    stall.owed[LINEAR] = stall.owed[ANGULAR] = 0.0


@inlined
def bounds(stall: Record) -> tuple[float, float]:
    """The least and the most to ask for, as shares of the top speed."""
    if not stall.urged:
        return 0.0, math.inf
    phase = stall.urged % URGE_PERIOD
    urge = BEYOND_DEADBAND * min(phase / URGE_TIME, 1.0) if phase < URGE_PERIOD / 2 else 0.0
    return urge, max(urge, GENTLE) if stall.is_held else BEYOND_DEADBAND
