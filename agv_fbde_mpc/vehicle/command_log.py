"""The commands that were sent, for as long as they may still be on their way."""

from agv_fbde_mpc.jit import Record, inlined, layout
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

LENGTH = 4096  # covers the longest delay at the highest rate
DURATION = 2  # in a row, after v and ω

LOG = layout(("newest", int), ("rows", LENGTH, 3))


@inlined
def append(log: Record, v: float, omega: float, duration: float) -> None:
    log.newest = (log.newest + 1) % LENGTH
    row = log.rows[log.newest]
    row[LINEAR], row[ANGULAR], row[DURATION] = v, omega, duration


@inlined
def find(log: Record, age: float) -> tuple[int, float]:
    """How many rows back lies the command of `age` seconds ago, and for how long it went on from then."""
    back = 0
    while age > log.rows[index(log, back), DURATION] + 1e-9 and back < LENGTH - 1:
        age -= log.rows[index(log, back), DURATION]
        back += 1
    return back, age


@inlined
def index(log: Record, back: int) -> int:
    return (log.newest - back) % LENGTH


@inlined
def mean_command(log: Record, delay: float, span: float) -> tuple[float, float]:
    """Over the `span` seconds that ended `delay` ago."""
    back, duration = find(log, delay + span)
    v = omega = 0.0
    left = span
    while left > 1e-9 and back >= 0:
        row, part = log.rows[index(log, back)], min(duration, left)
        v, omega, left, back = v + part * row[LINEAR], omega + part * row[ANGULAR], left - part, back - 1
        duration = log.rows[index(log, back), DURATION]
    return v / span, omega / span
