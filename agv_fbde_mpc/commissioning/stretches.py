"""Cut a bag's commands and odometry into stretches, and keep the liveliest, so that a long bag needs no more memory."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.clock import Clock
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

STEP = 0.01  # seconds between the commands of a stretch
LENGTH, LEAD_IN = 10.0, 3.0  # seconds of a stretch, and of commands before it that may still act in it
STEPS = round((LEAD_IN + LENGTH) / STEP) + 1
MOST_STRETCHES = 30
SPACING, SPAN = 0.1, 2  # a measured speed is the mean over SPAN gaps between samples, each of at least SPACING seconds
POSES, TWIST = range(2)  # the two sources of a measured speed
_LONGEST_SPAN = 1.2  # seconds; over a longer gap in the odometry, half a turn may be missed


class Stretch(NamedTuple):
    """Times count from `start`, where the lead-in begins. Pairs are for v and ω."""

    start: float  # seconds into the bag
    commands: np.ndarray  # (STEPS, 2): the newest, in the middle of each step
    ages: np.ndarray  # (STEPS,): seconds since it was sent
    first_speeds: np.ndarray  # (source, 2): measured as the lead-in begins
    spans: np.ndarray  # (n, 2): from and to
    speeds: np.ndarray  # (n, source, 2): by the poses the mean over each span, and the twist at its end


class _Sent(NamedTuple):
    t: float
    v: float
    omega: float


class _Measured(NamedTuple):
    t: float
    distance: float  # so far
    turn: float
    v: float
    omega: float


def liveliest(bag: Bag, commands: str, odometry: str, clock: Clock) -> list[Stretch]:
    """In the order of time. One in which nothing is commanded is of no use."""
    lively = (stretch for stretch in _stretches(bag, commands, odometry, clock) if stretch.commands.any())
    return sorted(heapq.nlargest(MOST_STRETCHES, lively, key=_liveliness), key=lambda stretch: stretch.start)


def _liveliness(stretch: Stretch) -> float:
    """Changes of speed that were asked for, and that the robot also made."""
    asked = np.abs(np.diff(stretch.commands[:: round(0.5 / STEP)], axis=0)).sum(axis=0)
    made = np.abs(np.diff(stretch.speeds[::5], axis=0)).sum(axis=0).max(axis=0)
    return float(np.sqrt(np.minimum(asked, made)).sum())


def _stretches(bag: Bag, commands: str, odometry: str, clock: Clock) -> Iterator[Stretch]:
    sent: list[_Sent] = []
    samples: list[_Measured] = []
    odometer, start, into_bag = _Odometer(), math.nan, 0.0
    for message in bag.read([commands, odometry]):
        arrival = clock.arrival(message)
        if message.topic == commands:
            if math.isfinite(sum(twist := ros.twist_of(message.content))):
                sent.append(_Sent(arrival, *twist))
            continue
        t, pose = ros.stamp_of(message.content) or arrival, ros.pose_of(message.content)
        if not math.hypot(*pose, *(twist := ros.twist_of(message.content))) < MAX_COORDINATE:
            continue
        while not start <= t <= start + LEAD_IN + LENGTH:
            yield from _cut(start, into_bag, sent, np.array(samples))
            start = start + LENGTH if start < t < start + LEAD_IN + 2 * LENGTH else t - LEAD_IN
            into_bag = message.arrival - bag.start - (t - start)
            samples = [sample for sample in samples if start <= sample.t < t]
            sent = [command for command in sent if command.t < t + LEAD_IN]  # the clock may have gone back
            del sent[: max(sum(command.t < start for command in sent) - 1, 0)]
        odometer.take(pose)
        if not samples or t - samples[-1].t > 0.95 * SPACING:
            samples.append(_Measured(t, odometer.distance, odometer.turn, *twist))
    yield from _cut(start, into_bag, sent, np.array(samples))


def _cut(start: float, into_bag: float, sent: list[_Sent], samples: np.ndarray) -> Iterator[Stretch]:
    if len(samples) <= SPAN:
        return
    spans = np.column_stack([samples[:-SPAN, 0], samples[SPAN:, 0]]) - start
    durations = spans[:, 1] - spans[:, 0]
    speeds = np.stack([(samples[SPAN:, 1:3] - samples[:-SPAN, 1:3]) / durations[:, None], samples[SPAN:, 3:]], axis=1)
    kept = (spans[:, 1] > LEAD_IN) & (spans[:, 0] > LEAD_IN / 2) & (durations < _LONGEST_SPAN)
    times = start + STEP * (np.arange(STEPS) + 0.5)
    commands = np.array([(-math.inf, 0.0, 0.0), *sent])
    newest = commands[np.maximum.accumulate(commands[:, 0]).searchsorted(times) - 1]
    if kept.any():
        yield Stretch(into_bag, newest[:, 1:].round(5), times - newest[:, 0], speeds[0], spans[kept], speeds[kept])


class _Odometer:
    def __init__(self) -> None:
        self.distance = self.turn = 0.0
        self._last: Pose | None = None

    def take(self, pose: Pose) -> None:
        before, self._last = self._last or pose, pose
        turn = math.remainder(pose[YAW] - before[YAW], math.tau)
        heading = before[YAW] + turn / 2
        self.distance += (pose[X] - before[X]) * math.cos(heading) + (pose[Y] - before[Y]) * math.sin(heading)
        self.turn += turn
