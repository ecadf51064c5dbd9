"""Learn how the drive answers a command u, for v and for ω:

    lag × d(speed)/dt = gain × u(t − delay) − speed,   where u counts as 0 inside a deadband

That is linear only in the gain g. So each combination of delay, lag and deadband is a hypothesis, with a scalar Kalman
filter for g and a score for how badly it has predicted. With y the measured speed and r the hypothesis's at g = 1,
both through a low-pass of T, and σ the pose's noise:

    R = σ² / T² + (0.04 y)² + (0.01 top speed)²,   e = y − g r,   S = R + P r²
    score ← min(score − best, 60) + e² / S / (1 + m / 6)

m is the recent mean of e² / R for the hypothesis in use, which keeps a skid from proving another. The least score wins,
with a small price on the delay, the lag and the deadband, so that the simplest drive wins a tie. The safety filter
allows for all that score nearly as well, and never relies on a deadband, which may be a hold that is about to end.
Scores are not forgotten, as steady driving says nothing of a delay. Their cap lets a changed drive be learnt again.
"""

import math

import numpy as np
from numpy import float32 as single

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel, layout, scratch_like, vectorised
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

STEP = 0.05  # seconds between samples, at least; the delays are multiples of it
MAX_DELAY, DELAYS = 0.5, 11  # beyond the one that is stated
LAGS = (0.0, 0.04, 0.1, 0.18, 0.28, 0.42, 0.6)
DEADBANDS = (0.0, 0.025, 0.05, 0.08, 0.12, 0.16, 0.21, 0.27, 0.34)  # shares of the top speed
BEYOND_DEADBAND = 0.4  # the share that moves any drive
MIN_GAIN, MAX_GAIN = 0.25, 2.0
TIMINGS = DELAYS * len(LAGS)
_DELAY_OF, _LAG_OF = np.repeat(np.arange(DELAYS, dtype=float), len(LAGS)), np.tile(LAGS, DELAYS)  # by timing

SMOOTHING = 0.2  # seconds; the measured speed and each hypothesis pass the same low-pass, so it biases nothing
GAIN_SPREAD, GAIN_DRIFT = 0.3, 0.02  # standard deviations: at first, and the change in a second
MISFIT, MISFIT_AT_REST = 0.04, 0.01  # what no hypothesis explains, as shares of the speed and of the top speed
LEAST_TELLING = 0.06  # of the top speed; a smaller command may only be making up for a slope or a worn wheel
BETWEEN_LAGS = 0.35  # share of a lag by which the true one may be longer, and still fit it best
LESSON_PERIOD, CALM = 0.1, 0.1  # seconds between weighings; twice that while the innovation is below the second
MOST_EVIDENCE = 6.0  # that one sample holds against the hypothesis in use, or a skid would prove some other one
STALLED_TRUST = 0.25
WORST_SCORE = 60.0  # above the best, so that any hypothesis can come back when the drive changes
# Added to a score, per second and per top speed: the simplest drive wins a tie.
LATENCY_PRICE, DEADBAND_PRICE = 8.0, 16.0
PLAUSIBLE, CONVINCING = 6.0, 2.0  # scores above the best that count as possible, and that end a hypothesis's use
WELL_KNOWN, PEAK_TIME = 0.03, 3.0  # a gain that was known to within the first may come back for these seconds
CHECKPOINT_TIME = 1.0

GAIN, VARIANCE, SCORE = range(3)
_LANES = 16 * math.ceil(TIMINGS / 16)  # the timings, and a few that nothing reads, to fill whole vectors
_HYPOTHESES = (2, len(DEADBANDS), _LANES)
DRIVE = layout(  # single precision doubles the hypotheses in a vector
    ("top", 2),  # speeds
    ("speed", 2),  # measured, and smoothed
    ("lagging", 2, len(DEADBANDS), len(LAGS)),  # the speeds at a gain of 1 and no delay
    # The same, smoothed and delayed. It is a ring that is written twice, so that it reads as one run from `newest` on.
    ("response", single, 2, len(DEADBANDS), 2 * TIMINGS),
    ("newest", int),
    ("decays", len(LAGS)),  # over the last sample
    ("belief", single, 3, *_HYPOTHESES),
    ("checkpoints", single, 2, 3, *_HYPOTHESES),  # earlier beliefs
    ("older", int),  # which of the two
    ("since_checkpoint",),
    ("least_score", single, 2, _LANES),  # over the deadbands
    ("innovation", 2),  # how badly the hypothesis in use has predicted of late; about 1 if it is right
    ("stray", 2),  # the most by which it has lately misjudged a move, in metres and radians, beyond the noise
    ("since_lesson",),
    # The hypothesis in use:
    ("timing", int),
    ("deadband_number", int, 2),
    ("delay",),
    ("lag",),
    ("deadband", 2),
    ("gain", 2),
    ("least", 2),  # the command that is sure to pass the deadband
    ("latency_uncertainty",),
    ("gain_spread", 2),  # how much higher it may be
    ("peak_gain", 2),  # the highest of late that was known well
    ("full_gain",),  # of v: the highest ever, and at least 1
)


def new_drive() -> np.ndarray:
    drives = np.zeros(1, DRIVE)
    drive = drives[0]
    drive["belief"][GAIN], drive["belief"][VARIANCE] = 1.0, GAIN_SPREAD**2
    drive["checkpoints"], drive["gain"], drive["full_gain"] = drive["belief"], 1.0, 1.0
    drive["gain_spread"], drive["latency_uncertainty"] = GAIN_SPREAD, MAX_DELAY
    return drives


def assume_steady(drive: Record, command: np.ndarray) -> None:
    """As if the command had been acting for long."""
    drive["lagging"] = drive["response"] = command[:, None, None]
    drive["speed"] = command * drive["gain"]


@inlined
def follow_lag(speed: float, target: float, decay: float, lag: float, duration: float) -> tuple[float, float]:
    """The speed after `duration`, and its mean on the way. `decay` is `lag_decay` of the same times."""
    return target + decay * (speed - target), target + (1 - decay) * lag / duration * (speed - target)


@inlined
def lag_decay(lag: float, duration: float) -> float:
    return math.exp(-duration / lag) if lag > 0.0 else 0.0


@kernel
def take_sample(drive: Record, command: tuple[float, float], speed: tuple[float, float], duration: float) -> None:
    """The means over the last step: of the command after the stated delay, and of the speed that the poses show."""
    share = duration / (SMOOTHING + duration)
    for i in range(2):
        drive.speed[i] += share * (speed[i] - drive.speed[i])
        drive.stray[i] *= PEAK_TIME / (PEAK_TIME + duration)
    before, drive.newest = drive.newest, (drive.newest - len(LAGS)) % TIMINGS
    decays = drive.decays
    for j in range(len(LAGS)):
        decays[j] = lag_decay(LAGS[j], duration)
    for i in range(2):
        for b in range(len(DEADBANDS)):
            # The tiny addition keeps the decays and their squares out of the denormal numbers, which are slow.
            delivered = command[i] * (abs(command[i]) >= DEADBANDS[b] * drive.top[i]) + 1e-12
            speeds, ring = drive.lagging[i, b], drive.response[i, b]
            old, new = ring[before:], ring[drive.newest :]
            for j in range(len(LAGS)):
                speeds[j], mean = follow_lag(speeds[j], delivered, decays[j], LAGS[j], duration)
                new[j] = new[TIMINGS + j] = old[j] + share * (mean - old[j])


@kernel
def learn(drive: Record, noise: np.ndarray, step: float, duration: float, is_stalled: bool) -> None:
    """Judge the newest sample, which took `duration`. `noise` is the variance of the position and of the yaw.

    A base that `is_stalled` may be held. That shows nothing of its gain, and little of its deadband.
    """
    misfit = scratch_like(noise)
    for i in range(2):
        misfit[i] = noise[i] / SMOOTHING**2 + (MISFIT * drive.speed[i]) ** 2 + (MISFIT_AT_REST * drive.top[i]) ** 2
        b, n = drive.deadband_number[i], drive.timing
        error = drive.speed[i] - drive.belief[GAIN, i, b, n] * drive.response[i, b, drive.newest + n]
        drive.innovation[i] += (error**2 / misfit[i] - drive.innovation[i]) * duration / (SMOOTHING + duration)
        drive.stray[i] = max(drive.stray[i], SMOOTHING * abs(error) - 3 * math.sqrt(noise[i]))
    drive.since_lesson += duration
    is_calm = max(drive.innovation[LINEAR], drive.innovation[ANGULAR]) < CALM
    if drive.since_lesson < LESSON_PERIOD * (1 + is_calm) - 1e-6:
        return
    for i in range(2):
        trust = (STALLED_TRUST if is_stalled else 1.0) / (1 + drive.innovation[i] / MOST_EVIDENCE)
        drift, telling = (
            single(GAIN_DRIFT**2 * drive.since_lesson),
            single(math.inf if is_stalled else LEAST_TELLING * drive.top[i]),
        )
        _weigh(drive, i, single(misfit[i]), drift, telling, single(trust))
    _find_least_scores(drive)
    choose(drive, step, drive.since_lesson)
    drive.since_lesson = 0.0


@vectorised
def _weigh(drive: Record, i: int, misfit: single, drift: single, telling: single, trust: single) -> None:
    speed, best, one = single(drive.speed[i]), single(math.inf), single(1)
    for n in range(TIMINGS):
        best = min(best, drive.least_score[i, n])
    for b in range(len(DEADBANDS)):
        gains, variances, scores = drive.belief[GAIN, i, b], drive.belief[VARIANCE, i, b], drive.belief[SCORE, i, b]
        responses = drive.response[i, b, drive.newest :]
        for n in range(_LANES):
            response, variance = responses[n], min(variances[n] + drift, single(GAIN_SPREAD**2))
            error, weight = speed - gains[n] * response, one / (misfit + variance * response * response)
            correction = variance * response * weight if abs(response) > telling else single(0)
            gains[n] = min(max(gains[n] + correction * error, single(MIN_GAIN)), single(MAX_GAIN))
            variances[n] = variance * (one - correction * response)
            scores[n] = min(scores[n] - best, single(WORST_SCORE)) + trust * weight * error * error


@vectorised
def _find_least_scores(drive: Record) -> None:
    for i in range(2):
        for n in range(_LANES):
            least = single(math.inf)
            for b in range(len(DEADBANDS)):
                least = min(least, drive.belief[SCORE, i, b, n] + single(DEADBAND_PRICE * DEADBANDS[b]))
            drive.least_score[i, n] = least


@kernel
def choose(drive: Record, step: float, duration: float) -> None:
    """Settle on a hypothesis, and note how much worse the plausible ones are. `step` is the time between samples."""
    count = len(LAGS) * min(int(MAX_DELAY / step + 1.5), DELAYS)
    best, least = 0, math.inf
    for n in range(count):
        score = _timing_score(drive, n, step)
        if score < least:
            best, least = n, score
    if drive.timing >= count or _timing_score(drive, drive.timing, step) > least + CONVINCING:
        drive.timing = best
    drive.delay, drive.lag = _DELAY_OF[drive.timing] * step, _LAG_OF[drive.timing]
    longest, highest = 0.0, scratch_like(drive.gain)
    for i in range(2):
        _choose_deadband(drive, i)
        _adopt_gain(drive, i, duration)
    for n in range(count):
        slack = least + PLAUSIBLE - _timing_score(drive, n, step)
        for i in range(2 if slack > 0.0 else 0):
            longest = max(longest, _latency(n, step))
            for b in range(len(DEADBANDS)):
                if drive.belief[SCORE, i, b, n] + DEADBAND_PRICE * DEADBANDS[b] < drive.least_score[i, n] + slack:
                    highest[i] = max(
                        highest[i], drive.belief[GAIN, i, b, n] + math.sqrt(drive.belief[VARIANCE, i, b, n])
                    )
                    break
    between = BETWEEN_LAGS * drive.lag + (0.5 * step if drive.timing else 0.0)  # the truth lies between hypotheses
    drive.latency_uncertainty = max(longest - drive.delay - drive.lag, between)
    for i in range(2):
        drive.gain_spread[i] = max(highest[i] - drive.gain[i], drive.gain_spread[i])


@inlined
def _latency(timing: int, step: float) -> float:
    return _DELAY_OF[timing] * step + _LAG_OF[timing]


@inlined
def _timing_score(drive: Record, timing: int, step: float) -> float:
    return drive.least_score[0, timing] + drive.least_score[1, timing] + LATENCY_PRICE * _latency(timing, step)


@inlined
def _choose_deadband(drive: Record, i: int) -> None:
    number, least = 0, math.inf
    for b in range(len(DEADBANDS)):
        score = drive.belief[SCORE, i, b, drive.timing] + DEADBAND_PRICE * DEADBANDS[b]
        score -= CONVINCING * (b == drive.deadband_number[i] == 0)
        if score < least:
            number, least = b, score
    drive.deadband_number[i], drive.deadband[i] = number, DEADBANDS[number] * drive.top[i]
    above = DEADBANDS[number + 1] if number + 1 < len(DEADBANDS) else BEYOND_DEADBAND
    drive.least[i] = above * drive.top[i] if number else 0.0


@inlined
def _adopt_gain(drive: Record, i: int, duration: float) -> None:
    """At once as far as the change is certain, and slowly for the rest, so that noise does not shake the command."""
    belief = drive.belief[:, i, drive.deadband_number[i], drive.timing]
    gain, spread = belief[GAIN], math.sqrt(belief[VARIANCE])
    slowly = drive.gain[i] + (gain - drive.gain[i]) * min(duration * (1 - spread / GAIN_SPREAD), 1.0)
    drive.gain[i] = clip(slowly, gain - 2 * spread, gain + 2 * spread)
    fading = drive.peak_gain[i] + (drive.gain[i] - drive.peak_gain[i]) * min(duration / PEAK_TIME, 1.0)
    drive.gain_spread[i], drive.peak_gain[i] = (
        spread,
        max(fading, gain) if spread < WELL_KNOWN else min(fading, drive.peak_gain[i]),
    )
    if i == LINEAR and spread < WELL_KNOWN:
        drive.full_gain = max(drive.full_gain, drive.gain[i] - spread)


@inlined
def release(drive: Record) -> tuple[float, float]:
    """The factors on v and ω if a low gain is a slowdown, such as a collision monitor's, and that ends."""
    factor = max(drive.full_gain / drive.gain[LINEAR], 1.0)
    return factor, clip(drive.full_gain / drive.gain[ANGULAR], 1.0, factor)


@inlined
def gain_uncertainty(drive: Record, i: int) -> float:
    """As a share of the gain: its spread, its recent peak, and how far the model has been off of late."""
    unsure = (drive.gain_spread[i] + max(drive.peak_gain[i] - drive.gain[i], 0.0)) / drive.gain[i]
    return min(unsure + MISFIT * math.sqrt(max(drive.innovation[i] - 1, 0.0)), MAX_GAIN / drive.gain[i] - 1)


@kernel
def keep_checkpoint(drive: Record, duration: float) -> None:
    """Call it while the robot is seen to move."""
    drive.since_checkpoint += duration
    if drive.since_checkpoint >= CHECKPOINT_TIME:
        _copy(drive.checkpoints[drive.older], drive.belief)
        drive.older, drive.since_checkpoint = 1 - drive.older, 0.0


@kernel
def take_back(drive: Record, step: float) -> None:
    """Forget what was learnt since before the robot was last seen to move."""
    _copy(drive.belief, drive.checkpoints[drive.older])
    _copy(drive.checkpoints[1 - drive.older], drive.belief)
    _find_least_scores(drive)
    for i in range(2):
        drive.deadband_number[i], drive.innovation[i], drive.stray[i] = 0, 0.0, 0.0
    choose(drive, step, 0.0)
    for i in range(2):
        drive.gain[i] = drive.belief[GAIN, i, drive.deadband_number[i], drive.timing]
    choose(drive, step, 0.0)  # for the uncertainty of that gain


@vectorised
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for part in range(3):
        for i in range(2):
            for b in range(len(DEADBANDS)):
                for n in range(_LANES):
                    target[part, i, b, n] = source[part, i, b, n]
