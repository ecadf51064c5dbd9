"""The robot's motion: what was measured and sent, and from that where the next command will find it.

Two things about the drive are learnt on the way, so that nobody has to state them: its lag, and its deadband.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import along_arc, clip
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import ROBOT

HISTORY = 2048  # commands; covers the longest delay at the highest rate
LONGEST_TICK = 1.0  # seconds; more than this between ticks is a jump of the clock
MAX_LAG = 0.6  # seconds
LAG_MEMORY = 4.0  # the estimate spans about this many changes of speed over the whole range
TREND_TIME = 0.4  # seconds; long enough that a delay which was not stated counts as a lag of the same size
MAX_CREEP = 0.25  # of the top speed
STALL_TIME = 0.2  # seconds without response before the least command is raised
HELD = 2  # in a sent command, after v and ω

MOTION = layout(
    ("t",),  # the caller's time
    ("elapsed",),  # since the tick before
    ("clock",),  # runs steadily whatever `t` does
    ("pose", 3),  # measured
    ("velocity", 2),
    ("command", 2),  # the last one sent
    ("resting",),  # for how long that has been zero
    ("newest", int),
    ("sent", HISTORY, 3),  # a ring of v, ω and how long they were held
    ("trend", 2),  # the command that has been acting, smoothed
    ("lagging", 2),  # and the speeds that the lag makes of it
    ("lag",),
    ("lag_sums", 2),
    ("creep", 2),  # the least v and ω that move the robot
    ("stalled", 2),
    ("start", 3),  # the pose at which the next command takes effect
    ("lead",),  # and the time until then
)


def new_motion() -> np.ndarray:
    motion = np.zeros(1, MOTION)
    motion["t"], motion["resting"] = math.nan, 1e9
    return motion


@entry(ROBOT, MOTION, *[float64] * 6, each_tick=True)
def measure(
    robots: np.ndarray, motions: np.ndarray, t: float, x: float, y: float, yaw: float, v: float, omega: float
) -> bool:
    """Begin a tick, and predict through the delay. False if the measurement is unusable."""
    robot, motion = robots[0], motions[0]
    _pass_time(robot, motion, t)
    if not abs(x) + abs(y) + abs(yaw) + abs(v) + abs(omega) < 1e10 or not math.isfinite(t):
        return False
    motion.pose[X], motion.pose[Y], motion.pose[YAW] = x, y, yaw

    back, age = 0, motion.sent[motion.newest, HELD]
    while age <= robot.model_delay + 1e-9 and back < HISTORY - 1:
        back += 1
        age += motion.sent[(motion.newest - back) % HISTORY, HELD] or robot.period
    _learn_drive(robot, motion, motion.sent[(motion.newest - back) % HISTORY], v, omega)

    # A drive with a first-order lag has this far to coast. From there on it does as it is told.
    # The measured speeds would do too, but they set the robot shaking where the lag is in truth more delay.
    if motion.lag > 0.0:
        x, y, yaw = along_arc(x, y, yaw, motion.lagging[LINEAR] * motion.lag, motion.lagging[ANGULAR] * motion.lag)
    for i in range(back, -1, -1):
        sent = motion.sent[(motion.newest - i) % HISTORY]
        held = sent[HELD] or robot.period
        pending = min(held, robot.model_delay - (age - held))
        age -= held
        if pending > 1e-9:
            x, y, yaw = along_arc(x, y, yaw, sent[LINEAR] * pending, sent[ANGULAR] * pending)
    motion.start[X], motion.start[Y], motion.start[YAW] = x, y, yaw
    motion.lead = robot.model_delay + motion.lag
    return True


@inlined
def _pass_time(robot: Record, motion: Record, t: float) -> None:
    elapsed = t - motion.t
    motion.elapsed = elapsed if 0.0 < elapsed <= max(LONGEST_TICK, 2 * robot.period) else robot.period
    motion.t = t
    motion.clock += motion.elapsed
    motion.resting += motion.elapsed
    motion.sent[motion.newest, HELD] = motion.elapsed


@inlined
def _learn_drive(robot: Record, motion: Record, felt: np.ndarray, v: float, omega: float) -> None:
    """Fit lag × acceleration = command − speed. Weighting by the command's trend, which has no noise, avoids bias."""
    for i, speed, top in ((0, v, robot.vx_max), (1, omega, robot.wz_max)):
        step = (felt[i] - motion.trend[i]) * motion.elapsed / (TREND_TIME + motion.elapsed)
        change = step / top
        keep = 1 - min(abs(change) / LAG_MEMORY, 1.0)
        motion.lag_sums[0] = keep * motion.lag_sums[0] + change * (felt[i] - speed) / top
        motion.lag_sums[1] = keep * motion.lag_sums[1] + change * (speed - motion.velocity[i]) / (top * motion.elapsed)
        motion.trend[i], motion.velocity[i] = motion.trend[i] + step, speed
        motion.lagging[i] += (felt[i] - motion.lagging[i]) * motion.elapsed / (motion.lag + motion.elapsed)

        wanted = abs(felt[i])
        if 0.0 < wanted < MAX_CREEP * top and speed * felt[i] < 0.4 * wanted * wanted:
            motion.stalled[i] += motion.elapsed
        else:
            motion.stalled[i] = max(motion.stalled[i] - 2 * motion.elapsed, 0.0)
        if motion.stalled[i] > STALL_TIME + motion.lag:
            motion.creep[i] = clip(1.4 * wanted, motion.creep[i], MAX_CREEP * top)
            motion.stalled[i] = 0.0
    motion.lag = clip(motion.lag_sums[0] / (max(motion.lag_sums[1], 0.0) + 0.01), 0.0, MAX_LAG)


@inlined
def note_command(motion: Record, v: float, omega: float) -> None:
    motion.command[LINEAR], motion.command[ANGULAR] = v, omega
    motion.newest = (motion.newest + 1) % HISTORY
    motion.sent[motion.newest, LINEAR], motion.sent[motion.newest, ANGULAR] = v, omega
    if v != 0.0 or omega != 0.0:
        motion.resting = 0.0


def take_over(robot: Record, motion: Record) -> None:
    """Begin a new path. A robot that somebody else has set moving carries on from its measured speed."""
    motion["creep"] = 0.0
    if motion["resting"] < robot["model_delay"] + 5 * motion["lag"] + 0.5:
        return
    low, high = np.array([[min(robot["vx_min"], 0.0), robot["wz_min"]], [robot["vx_max"], robot["wz_max"]]])
    if (abs(motion["velocity"]) > np.maximum(0.1 * high, 0.05)).any():
        motion["command"] = motion["trend"] = motion["lagging"] = motion["velocity"].clip(low, high)
        motion["sent"][:, :2] = motion["command"]
        motion["resting"] = 0.0


def note_halt(motion: Record) -> None:
    motion["command"] = motion["sent"] = 0.0
