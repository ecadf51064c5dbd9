"""Try a held base again in short pulses, and give up before they add up to much more than a metre.

The pose may be what has frozen, and then the robot really drives all that it is told to.
"""

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle import stall
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

DISTANCE, DURATION = 1.0, 11.0  # the metres of all pulses together, and the seconds over which they are spread
RESERVE = 0.2  # metres

PROBING = layout(
    ("is_active", bool),  # a try has failed, and the base has not moved since
    ("is_pausing", bool),
    ("is_last", bool),  # the pulse before this pause
    ("has_given_up", bool),  # a move does not end this: somebody may be wheeling the robot away
    ("is_replanned", bool),  # paths to the same goal have kept coming meanwhile
    ("wheels_spin", bool),
    ("elapsed",),  # since the first try failed
    ("began",),  # when this pulse did
    ("spent",),  # metres asked for since the last move
    ("pulse",),  # of those, in the newest pulse
)


@inlined
def reset(probing: Record) -> None:
    probing.is_active = probing.is_pausing = probing.is_last = probing.has_given_up = probing.is_replanned = False
    probing.elapsed = probing.began = probing.spent = probing.pulse = 0.0


@kernel
def advance(probing: Record, stalled: Record, command: tuple[float, float], top: np.ndarray, duration: float) -> None:
    """`command` is the one that should be acting."""
    if probing.has_given_up:
        return
    if stalled.has_moved:
        reset(probing)
        return
    # What exceeds a probe is the rest of a stop.
    v = min(abs(command[LINEAR]), stall.probe(stalled, LINEAR) * top[LINEAR])
    omega = min(abs(command[ANGULAR]), stall.probe(stalled, ANGULAR) * top[ANGULAR])
    probing.pulse += stall.metres(v, omega) * duration
    probing.spent += stall.metres(v, omega) * duration
    probing.elapsed += duration * probing.is_active
    if not probing.is_pausing:
        if stall.has_failed(stalled, probing.is_active):
            probing.is_active = probing.is_pausing = True
            probing.is_last = probing.began >= DURATION and (stalled.forced > 0.0 or probing.spent > DISTANCE)
            probing.wheels_spin = stalled.wheel_speed > 0.5 * stall.metres(*command) > 0.0
    elif stalled.idle > stall.ANSWER_TIME:
        if probing.is_last:
            probing.has_given_up = True
        elif probing.elapsed >= DURATION or probing.elapsed * (DISTANCE - probing.pulse) >= DURATION * probing.spent:
            probing.is_pausing, probing.began, probing.pulse = False, probing.elapsed, 0.0


@inlined
def reserve(probing: Record, ahead: float) -> float:
    """The free ground to keep for the last pulse, where those so far would have taken the robot `ahead`."""
    return clip(ahead, -RESERVE, RESERVE) * (probing.is_active and probing.elapsed < DURATION)
