"""How a drive answers recorded commands, for many hypotheses at once.

It is the estimator's model (vehicle/drive.py) behind three things that a base may do to a command, and that the
controller never provokes, though a person at a joystick does: drop it when it is old, clip it, and ramp it.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.stretches import STEP, STEPS, TWIST, Stretch
from agv_fbde_mpc.vehicle.drive import follow_lag, lag_decay


class Model(NamedTuple):
    """Of v or of ω. The last four are infinite where the base does no such thing."""

    delay: float = 0.0
    lag: float = 0.0
    gain: float = 1.0
    deadband: float = 0.0
    timeout: float = math.inf
    top: float = math.inf
    speeding_up: float = math.inf
    braking: float = math.inf


class Signal:
    """The commands for v or for ω, and one source's measured speeds, over all stretches."""

    def __init__(self, stretches: list[Stretch], source: int, axis: int) -> None:
        self.commands = np.column_stack([stretch.commands[:, axis] for stretch in stretches])  # (STEPS, stretches)
        self.ages = np.column_stack([stretch.ages for stretch in stretches])
        self.speeds = np.concatenate([stretch.speeds[:, source, axis] for stretch in stretches])
        self._spans = np.concatenate([stretch.spans for stretch in stretches])
        if source == TWIST:
            self._spans = self._spans[:, 1:] + [-STEP, 0]
        self._owners = np.concatenate([np.full(len(stretch.spans), i) for i, stretch in enumerate(stretches)])
        self._first_speeds = np.array([stretch.first_speeds[source, axis] for stretch in stretches])
        self.times = np.array([stretch.start for stretch in stretches])[self._owners] + self._spans.mean(axis=1)

    def travel(self, models: list[Model]) -> np.ndarray:
        """(STEPS + 1, stretches, models): the distance or turn before each step, at a gain of 1 and no delay."""
        each = Model(*np.array(models).T)
        commands = self.commands[..., None]
        targets = commands.clip(-each.top, each.top)
        targets *= self.ages[..., None] < each.timeout
        decays = np.array([lag_decay(model.lag, STEP) for model in models])
        up, down = each.speeding_up * STEP, each.braking * STEP
        has_ramp = np.isfinite([up, down]).any()
        speed = ramped = self._first_speeds[:, None] / each.gain
        travel = np.zeros((STEPS + 1, *targets.shape[1:]))
        for step, target in enumerate(targets):
            if has_ramp:
                most = np.where(ramped * (target - ramped) < 0, down, up)
                ramped = target = np.minimum(np.maximum(target, ramped - most), ramped + most)
            felt = target * (np.abs(target) >= each.deadband)
            speed, travel[step + 1] = follow_lag(speed, felt, decays, each.lag, STEP)  # type: ignore[arg-type, assignment]
        return np.cumsum(travel, axis=0, out=travel) * STEP

    def mean_speeds(self, travel: np.ndarray, delay: float) -> np.ndarray:
        """(speeds, models): over the very spans that were measured, so that the averaging biases nothing."""
        steps, shares = np.divmod(((self._spans - delay) / STEP).clip(0, STEPS - 1e-6), 1)
        before, after = (travel[steps.astype(int) + k, self._owners[:, None]] for k in (0, 1))
        ends = before + shares[..., None] * (after - before)
        return (ends[:, 1] - ends[:, 0]) / np.diff(self._spans)

    def predicted(self, model: Model) -> np.ndarray:
        return model.gain * self.mean_speeds(self.travel([model]), model.delay)[:, 0]
