"""Sample manoeuvres to try: the last one carried on, new ones, and variations of a good one."""

import math
from enum import IntEnum

import numpy as np

from agv_fbde_mpc.avoidance.frenet import BEHIND
from agv_fbde_mpc.avoidance.manoeuvre import SMOOTH, USUAL_SLANT
from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel

WIDEST = 2.0  # metres from the robot to an offset
GENTLEST, STEEPEST = 0.22, 2.2  # radians of slant
MOST_EXTRA_LOOKAHEAD = 1.5  # seconds
SIDESTEP = 0.2  # metres from which a manoeuvre goes to one side
_IRRATIONALS = tuple(math.sqrt(prime) % 1 for prime in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31))


class Kind(IntEnum):
    ONWARD = 0  # along the path, as if nothing moved
    LAST = 1  # the manoeuvre of the tick before
    LEFT = 2
    RIGHT = 3
    IN_LINE = 4


@kernel
def sample_fresh(samples: np.ndarray, n: int, frame: Record, retreats: float) -> None:
    """That share of them `retreats`."""
    for i in range(len(samples)):
        _invent(samples[i], n + i, frame, retreats)


@kernel
def sample_sequels(samples: np.ndarray, robot: Record, motion: Record, frame: Record, last: Record) -> int:
    """Let the first few carry on the `last` manoeuvre, and return their number."""
    _carry_on(last, motion.elapsed, frame.foresight)
    samples[0] = samples[1] = last
    _keep_to_side(samples[1], robot.side)
    _classify(samples[1], frame)
    return 2


@kernel
def sample_variations(samples: np.ndarray, n: int, frame: Record, original: Record) -> None:
    for i in range(len(samples)):
        samples[i] = original
        _vary(samples[i], n + i, frame)


@inlined
def go_onward(manoeuvre: Record) -> None:
    manoeuvre.extra_lookahead = SMOOTH
    manoeuvre.speed[0] = manoeuvre.speed[1] = manoeuvre.switch = 1.0
    manoeuvre.offset[0] = manoeuvre.offset[1] = manoeuvre.retreats[0] = manoeuvre.retreats[1] = 0.0
    manoeuvre.slant[0] = manoeuvre.slant[1] = USUAL_SLANT


@inlined
def _carry_on(manoeuvre: Record, elapsed: float, foresight: float) -> None:
    manoeuvre.kind, manoeuvre.switch = Kind.LAST.value, manoeuvre.switch - elapsed
    if manoeuvre.switch <= 0.0:
        manoeuvre.speed[0], manoeuvre.offset[0] = manoeuvre.speed[1], manoeuvre.offset[1]
        manoeuvre.slant[0], manoeuvre.retreats[0] = manoeuvre.slant[1], manoeuvre.retreats[1]
        manoeuvre.switch = foresight / 3


@inlined
def _keep_to_side(manoeuvre: Record, side: float) -> None:
    """From far off both sides cost the same, so the first choice between them was chance."""
    for phase in range(2):
        manoeuvre.offset[phase] = -side * abs(manoeuvre.offset[phase])


@inlined
def _draw(n: int, axis: int) -> float:
    """From 0 to 1. These spread more evenly than random numbers, and need no state."""
    multiple = n * _IRRATIONALS[axis]
    return multiple - np.floor(multiple)  # several times faster than %


@kernel
def _invent(manoeuvre: Record, n: int, frame: Record, retreats: float) -> None:
    """Most go at full speed and return to the path. Half hold a slant to the corridor's edge. Half are abrupt."""
    aside, width, pace, later = frame.aside, min(frame.width[BEHIND], WIDEST), _draw(n, 0), _draw(n, 1)
    manoeuvre.speed[0] = -1.0 if pace < 0.12 else clip(3 * pace - 0.7, 0.0, 1.0)
    manoeuvre.speed[1] = clip(6 * later - 0.4, -0.5 * (pace < 0.12), 1.0)
    first, second, ending = 2 * _draw(n, 2) - 1, 2 * _draw(n, 3) - 1, _draw(n, 4)
    manoeuvre.offset[0] = aside + width * first * (0.3 + 0.7 * abs(first))
    manoeuvre.offset[1] = 0.0 if ending < 0.4 else manoeuvre.offset[0] if ending < 0.7 else aside + width * second
    manoeuvre.switch = frame.foresight * (0.035 + 0.65 * _draw(n, 5))
    manoeuvre.slant[0] = manoeuvre.slant[1] = USUAL_SLANT
    if _draw(n, 6) < 0.5:
        manoeuvre.offset[0] = clip(math.copysign(frame.width[BEHIND], first), aside - 2 * width, aside + 2 * width)
        for phase in range(1 + (ending >= 0.4)):
            manoeuvre.slant[phase] = GENTLEST + (STEEPEST - GENTLEST) * _draw(n, 7 + phase)
    retreat = _draw(n, 9) / retreats if width * retreats > 0.0 else math.inf
    manoeuvre.retreats[0], manoeuvre.retreats[1] = retreat < 0.7, 0.4 < retreat < 1.0
    manoeuvre.extra_lookahead = MOST_EXTRA_LOOKAHEAD * max(2 * _draw(n, 10) - 1, 0.0)
    _classify(manoeuvre, frame)


@inlined
def _classify(manoeuvre: Record, frame: Record) -> None:
    sidestep = manoeuvre.offset[0] - frame.aside
    manoeuvre.kind = (Kind.IN_LINE if abs(sidestep) < SIDESTEP else Kind.LEFT if sidestep > 0.0 else Kind.RIGHT).value


@kernel
def _vary(manoeuvre: Record, n: int, frame: Record) -> None:
    size = 0.1 + 0.7 * _draw(n, 6) ** 2
    for phase in range(2):
        manoeuvre.speed[phase] = clip(manoeuvre.speed[phase] + size * (_draw(n, phase) - 0.4), -1.0, 1.0)
        manoeuvre.offset[phase] += size * (2 * _draw(n, 2 + phase) - 1) * min(frame.width[BEHIND], 1.0)
        manoeuvre.slant[phase] = clip(
            manoeuvre.slant[phase] + 1.5 * size * (_draw(n, 7 + phase) - 0.5), GENTLEST, STEEPEST
        )
    manoeuvre.switch = clip(manoeuvre.switch + size * frame.foresight * (_draw(n, 5) - 0.5) / 1.5, 0.0, frame.foresight)
    manoeuvre.extra_lookahead = clip(
        manoeuvre.extra_lookahead + size * MOST_EXTRA_LOOKAHEAD * (_draw(n, 10) - 0.5), 0.0, MOST_EXTRA_LOOKAHEAD
    )
    _classify(manoeuvre, frame)
