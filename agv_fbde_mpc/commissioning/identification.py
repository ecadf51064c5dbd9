"""What a bag of manual driving shows about the drive, for v and for ω."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.fit import Fit, fit
from agv_fbde_mpc.commissioning.response import Signal
from agv_fbde_mpc.commissioning.stretches import POSES, SPACING, SPAN, TWIST, Stretch, liveliest
from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.clock import Clock
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

_SURE = 0.05  # seconds between the plausible delays, beyond which the twist may tell it better than the poses
_LEAST_GAIN, _LEAST_AGREEMENT = 0.05, 0.5  # below these, the motion has nothing to do with the commands


class Reached(NamedTuple):
    """All positive, and 0 where the robot never did so."""

    forwards: float
    backwards: float
    speeding_up: float
    braking: float


class Axis(NamedTuple):
    signal: Signal
    source: int
    fit: Fit
    reached: Reached

    @property
    def follows(self) -> bool:
        measured, predicted = self.signal.speeds, self.fit.predicted
        measured = measured.clip(*np.array([-2, 2]) * np.abs(predicted).max())  # but for jumps in localisation
        agreement = measured @ predicted / (np.linalg.norm(measured) * np.linalg.norm(predicted) + 1e-12)
        return abs(self.fit.model.gain) > _LEAST_GAIN and agreement > _LEAST_AGREEMENT


class Identification(NamedTuple):
    commands: str  # the topics
    odometry: str
    is_stamped: bool
    duration: float
    clock: Clock
    stretches: list[Stretch]
    axes: tuple[Axis | None, Axis | None]  # None if it was never commanded


def identify(
    bag: Bag, commands: str | None = None, odometry: str | None = None, on_progress: Callable[[], None] = lambda: None
) -> Identification:
    commands = bag.choose(ros.COMMANDS, commands, "--cmd-vel-topic", "cmd_vel")
    odometry = bag.choose([ros.ODOMETRY], odometry, "--odom-topic", "odom")
    clock = Clock(bag, odometry)
    stretches = liveliest(bag, commands, odometry, clock)
    if not stretches:
        raise ValueError(f"{commands} asks for no motion while {odometry} reports; drive the robot as you record")
    axes = _axis(stretches, LINEAR, on_progress), _axis(stretches, ANGULAR, on_progress)
    if not any(axis and axis.follows for axis in axes):
        raise ValueError(f"the motion on {odometry} does not follow {commands}; is that the topic that the base obeys?")
    is_stamped = bag.types[commands] == ros.TWIST_STAMPED
    return Identification(commands, odometry, is_stamped, bag.duration, clock, stretches, axes)


def _axis(stretches: list[Stretch], axis: int, on_progress: Callable[[], None]) -> Axis | None:
    """The controller goes by the poses, and a base may smooth its twist. So the twist serves only where they fail."""
    found = []
    for source in (POSES, TWIST):
        signal = Signal(stretches, source, axis)
        if not signal.commands.any():
            return None
        result = fit(signal, on_progress)
        found.append(Axis(signal, source, result, _reached(signal, result)))
        if found[-1].follows and _delay_range(found[-1]) <= _SURE:
            return found[-1]
    return min(found, key=lambda one: (not one.follows, _delay_range(one) * (1 if one.source == POSES else 2)))


def _delay_range(axis: Axis) -> float:
    return axis.fit.most.delay - axis.fit.least.delay


def _reached(signal: Signal, found: Fit) -> Reached:
    """Only as far as the model and the measurement both show it, so that neither noise nor a push counts."""
    both = np.stack([signal.speeds, found.predicted])
    gaps = signal.times[SPAN:] - signal.times[:-SPAN]
    rises = (np.abs(both[:, SPAN:]) - np.abs(both[:, :-SPAN])) / np.maximum(gaps, SPAN * SPACING / 2)
    forwards, backwards, up, down = (float(each.min(axis=0).max(initial=0)) for each in (both, -both, rises, -rises))
    model = found.model  # the jump at a deadband's edge is no acceleration to rely on
    return Reached(
        forwards, backwards, min(up, abs(model.gain) * model.speeding_up), min(down, abs(model.gain) * model.braking)
    )
