"""Find the model that best explains a signal, and the others that explain it nearly as well.

A hypothesis scores n × log(its weighted squared error), where n counts independent samples, plus a price for each part
that a plain drive lacks. Its gain follows by least squares. The search varies a few values at a time, on ever finer
grids, and weighs down the samples that no model explains: a push, a hold, a jump in localisation.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.response import Model, Signal
from agv_fbde_mpc.commissioning.stretches import SPAN, STEP
from agv_fbde_mpc.vehicle.drive import LAGS

MAX_DELAY = 1.5
_LAGS = (*LAGS, 0.9, 1.4)
_TIMEOUTS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0)
_RAMP_TIMES = (0.15, 0.3, 0.5, 0.8, 1.3, 2.0, 3.2, 5.0)  # seconds to the largest command
_WIDEST_DEADBAND, _DEADBAND_STEP = 0.5, 0.01  # shares of the largest command
_PRICE, _PLAUSIBLE = 15.0, 6.0  # scores: of a part, and above the best
_LEAST_ERROR = 0.005  # of the top speed; nothing is known better, however clean the signal
_OUTLIER = 4.0  # standard deviations at which a sample counts half
_BLOCK = 15  # samples over which errors may go together


class Fit(NamedTuple):
    model: Model
    least: Model  # of each value, among the plausible hypotheses
    most: Model
    predicted: np.ndarray  # for each measured speed
    error: float  # the typical one
    unexplained: float  # the share of the time in motion at which the error is far greater


def fit(signal: Signal, on_progress: Callable[[], None] = lambda: None) -> Fit:
    search = _Search(signal, on_progress)
    silence = signal.ages[signal.commands != 0].max()  # a time-out shows only in one
    timeouts = [math.inf, *(timeout for timeout in _TIMEOUTS if timeout < silence)]
    search.vary(np.arange(0, MAX_DELAY, 0.05), lag=_LAGS, timeout=timeouts)
    for round_ in range(3):
        if round_:  # not by the first, crude model, which would hide its own faults
            search.reweigh()
        rates = [math.inf, *(min(search.largest, search.best.top) / np.array(_RAMP_TIMES))]
        delays = _around(search.best.delay + min(search.best.lag, 0.1) - 0.15, 0.05, 5)
        search.vary(delays, lag=_LAGS, speeding_up=rates, braking=None)
        if len(timeouts) > 1:
            search.vary(delays, timeout=timeouts, speeding_up=rates, braking=None)
        search.vary_limits()
    search.reweigh()
    for reach in (1.5, 1.2, 1.1, 1.04):
        best, shares = search.best, np.array([1 / reach, 1, reach])
        up, down = ([math.inf, *ramp * shares] for ramp in (best.speeding_up, best.braking))
        delays, lags = _around(best.delay, (reach - 1) / 15, 4), _around(best.lag, (reach - 1) / 8, 1)
        search.vary(delays, lag=lags, speeding_up=up, braking=down)
    search.reweigh()
    search.vary_limits()
    for step, count in ((0.03, 7), (0.007, 5)):  # a ramp and a time-out trade against the timing
        best = search.best
        search.vary(_around(best.delay, step, count), lag=_around(best.lag, step, count), **_near_ramps(best, step))
        for _ in range(3 if best.timeout < math.inf else 0):
            best = search.best
            lags, lives = (_around(value, 2 * step / 3, 2) for value in (best.lag, best.timeout))
            search.vary(_around(best.delay, step / 2, 4), lag=lags, timeout=lives, **_near_ramps(best, 2 * step))
    return search.result()


def _near_ramps(model: Model, share: float) -> dict[str, np.ndarray | None]:
    if model.speeding_up != model.braking:
        return {}
    return {"speeding_up": model.speeding_up * _around(1, share, 2), "braking": None}


def _around(middle: float, step: float, count: int) -> np.ndarray:
    return np.unique((middle + step * np.arange(-count, count + 1)).clip(0, None))


class _Hypothesis(NamedTuple):
    score: float
    gain_spread: float
    model: Model


class _Search:
    def __init__(self, signal: Signal, on_progress: Callable[[], None]) -> None:
        self._signal, self._on_progress = signal, on_progress
        self.best = Model()
        self._weights, self._count = np.ones(len(signal.speeds)), len(signal.speeds) / SPAN
        self.largest = np.abs(signal.commands).max()
        self._least_error = _LEAST_ERROR * self.largest
        self._tried: list[_Hypothesis] = []  # since the last weighing

    def vary(self, delays: Iterable[float], **values: Iterable[float] | None) -> None:
        """Try every combination. `braking=None` ties it to `speeding_up`."""
        grid = {name: dict.fromkeys(options) for name, options in values.items() if options is not None}
        models = [self.best._replace(**dict(zip(grid, row, strict=True))) for row in itertools.product(*grid.values())]
        if values.get("braking", ()) is None:
            models = [model._replace(braking=model.speeding_up) for model in models]
        travel, speeds, weights = self._signal.travel(models), self._signal.speeds, self._weights
        total, floor = weights @ speeds**2, weights.sum() * self._least_error**2
        for delay in delays:
            responses = self._signal.mean_speeds(travel, delay)
            shared, power = (weights * speeds) @ responses, weights @ responses**2 + 1e-12
            errors = np.maximum(total - shared**2 / power, 0) + floor
            scores, spreads = self._count * np.log(errors), np.sqrt(errors / (self._count * power))
            for model, gain, score, spread in zip(models, shared / power, scores, spreads, strict=True):
                fitted = model._replace(delay=delay, gain=gain or 1e-9)
                self._tried.append(_Hypothesis(score + _price(model), spread, fitted))
        self.best = min(self._tried).model
        self._on_progress()

    def vary_limits(self) -> None:
        if self.best.timeout < math.inf:
            self.vary([self.best.delay], timeout=_around(self.best.timeout, STEP, 10))
        self.vary([self.best.delay], deadband=np.arange(0, _WIDEST_DEADBAND, _DEADBAND_STEP) * self.largest)
        self.vary([self.best.delay], top=[math.inf, *np.linspace(0.3, 0.98, 35) * self.largest])

    def reweigh(self) -> None:
        predicted = self._signal.predicted(self.best)
        errors, is_moving = self._signal.speeds - predicted, self._is_moving(predicted)
        self._weights = 1 / (1 + (errors / (_OUTLIER * self._spread(errors[is_moving], predicted))) ** 2) ** 2
        felt = (np.sqrt(self._weights) * errors)[is_moving]
        blocks = felt[: len(felt) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).sum(axis=1)
        self._count = len(felt) / max((blocks**2).sum() / ((felt**2).sum() + 1e-12), 1.5 * SPAN)
        self._tried.clear()
        self.vary([self.best.delay])

    def result(self) -> Fit:
        winner = min(self._tried)
        best, spread = winner.model, winner.gain_spread
        plausible = np.array([other.model for other in self._tried if other.score <= winner.score + _PLAUSIBLE])
        slack = np.array(Model(STEP, STEP, math.sqrt(_PLAUSIBLE) * spread, _DEADBAND_STEP * self.largest, *[0.0] * 4))
        least, most = Model(*(plausible.min(axis=0) - slack)), Model(*(plausible.max(axis=0) + slack))
        least = least._replace(delay=max(least.delay, 0.0), lag=max(least.lag, 0.0))
        predicted = self._signal.predicted(best)
        errors = (self._signal.speeds - predicted)[self._is_moving(predicted)]
        unexplained = np.abs(errors) > 2 * _OUTLIER * self._spread(errors, predicted)
        return Fit(best, least, most, predicted, float(1.48 * np.median(np.abs(errors))), float(unexplained.mean()))

    def _is_moving(self, predicted: np.ndarray) -> np.ndarray:
        return np.abs(predicted) >= 0.02 * np.abs(predicted).max()

    def _spread(self, errors: np.ndarray, predicted: np.ndarray) -> float:
        """Most samples are steady and fit any timing, so the few that tell it must not pass for outliers."""
        return max(1.48 * float(np.median(np.abs(errors))), 0.04 * float(np.abs(predicted).max()), 1e-9)


def _price(model: Model) -> float:
    parts = model.deadband > 0, model.timeout < math.inf, model.top < math.inf, model.braking != model.speeding_up
    return _PRICE * (sum(parts) + (min(model.speeding_up, model.braking) < math.inf))
