"""A differential drive: a command passes a delay, a deadband, a gain and a lag, and then moves a unicycle."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float64

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose, relative
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.parameters.shapes import as_table
from agv_fbde_mpc.sim.geometry import VECTOR
from agv_fbde_mpc.sim.values import is_during, parse_intervals, parse_row

SUBSTEP = 0.005  # seconds between the poses that are checked for contact
CORRECTION_STEP = 0.25  # metres or radians after which localisation corrects the drift, as AMCL does
SCATTER_KEPT = 0.8  # of its error, from one correction to the next
_INSTANT = 1e-9  # times closer than this differ by rounding only


def _parse_gain(value: Any) -> np.ndarray:
    gain = parse_row(value, "v", "omega")
    if not ((gain >= 0) & (gain <= 10)).all():
        raise ValueError(f"each must be 0 to 10, got {gain.tolist()}")
    return gain


def _parse_drift(value: Any) -> np.ndarray:
    drift = parse_row(value, "distance", "yaw")
    if abs(drift).max() > 1:
        raise ValueError(f"each must be -1 to 1, got {drift.tolist()}")
    return drift


def _parse_jumps(value: Any) -> np.ndarray:
    return as_table(value, (3,), "[[t, dx, dy], ...]")


@dataclass(frozen=True, eq=False)
class Drive(ParameterSet):
    integrator: str = declare("arc", "Exact arcs, or one Euler step a tick.", choices=("arc", "euler"))
    delay: float = declare(0.0, "Time from a command to its effect.", "s", (0, 10))
    lag: float = declare(0.0, "Time constant with which the speeds follow.", "s", (0, 10))
    deadband: float = declare(0.0, "A smaller v or omega has no effect.", "m/s, rad/s", (0, 1))
    noise: float = declare(0.0, "Standard deviation of each measured pose and velocity value.", "SI", (0, 1))
    gain: np.ndarray = declare((1, 1), "`[v, omega]`: the share of each that it delivers.", parse=_parse_gain)
    twist_gain: float = declare(1.0, "The reported velocity over the wheels' own; 0 for none.", "", (-10, 10))
    held: np.ndarray = declare(
        (), "`[[t_start, t_stop], ...]` in which it ignores commands.", "s", parse=parse_intervals
    )
    spinning: np.ndarray = declare(
        (), "The same, in which the wheels turn and the robot stays.", "s", parse=parse_intervals
    )
    jumps: np.ndarray = declare(
        (), "`[[t, dx, dy], ...]`: shifts of the reported position.", "s, m", parse=_parse_jumps
    )
    drift: np.ndarray = declare(
        (0, 0), "`[distance, yaw]`: the odometry's error a metre.", "m, rad", parse=_parse_drift
    )
    scatter: float = declare(0.0, "Standard deviation of localisation's position, where there is drift.", "m", (0, 1))


class Measurement(NamedTuple):
    pose: np.ndarray  # as localisation has it
    velocity: np.ndarray
    odometry: np.ndarray


class _DelayedCommand(NamedTuple):
    due: float
    target: np.ndarray  # v and ω


class Plant:
    def __init__(self, drive: Drive, pose: np.ndarray, velocity: np.ndarray, seed: int = 0) -> None:
        self.drive, self._rng, self._error = drive, np.random.default_rng([seed, 2]), np.zeros(2)
        self.time = 0.0
        self.pose = np.array(pose, dtype=float)  # yaw does not wrap
        self.velocity = np.array(velocity, dtype=float)
        self._target = self.velocity.copy()
        self._delayed: deque[_DelayedCommand] = deque()
        self._odometry = self._corrected_at = _as_pose(self.pose)
        self._odom_frame = ORIGIN  # where localisation takes that to lie

    @property
    def localised_pose(self) -> np.ndarray:
        """Where localisation puts the robot, but for its noise."""
        jumps = self.drive.jumps
        pose = np.array(compose(self._odom_frame, self._odometry)) if self.drive.drift.any() else self.pose
        return pose + np.append(jumps[jumps[:, 0] <= self.time + _INSTANT, 1:].sum(axis=0), 0.0) if len(jumps) else pose

    def measure(self, rng: np.random.Generator) -> Measurement:
        """Without drift, the odometry is the localised pose, jumps and all."""
        error, exact = self.drive.noise * rng.standard_normal(5), self.localised_pose
        pose = odometry = exact + error[:3]
        if self.drive.drift.any():
            odometry = np.array(compose(self._odometry, relative(_as_pose(exact), _as_pose(pose))))
        pose[2], odometry[2] = math.remainder(pose[2], math.tau), math.remainder(odometry[2], math.tau)
        return Measurement(pose, self.drive.twist_gain * self.velocity + error[3:], odometry)

    def advance(self, v: float, omega: float, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """Send a command and let time pass. Returns the poses on the way and their times, both ends included."""
        if not (math.isfinite(v) and math.isfinite(omega) and 0 <= duration < math.inf):
            raise ValueError(f"the command and its duration must be finite, got {v}, {omega} for {duration} s")
        target = np.array([0.0 if abs(speed) < self.drive.deadband else speed for speed in (v, omega)], dtype=float)
        self._delayed.append(_DelayedCommand(self.time + self.drive.delay, self.drive.gain * target))
        end = round(self.time + duration, 9)  # so that ticks do not drift
        segments = [np.array([[*self.pose, self.time]])]
        while self.time < end:
            while self._delayed and self._delayed[0].due <= self.time + _INSTANT:
                self._target = self._delayed.popleft().target
            change = self._delayed[0].due if self._delayed else math.inf
            until = change if change < end - _INSTANT else end
            euler = self.drive.integrator == "euler"
            target, before = self._target * (not is_during(self.drive.held, self.time)), self.pose.copy()
            segments.append(_move(self.pose, self.velocity, target, self.drive.lag, euler, self.time, until))
            if is_during(self.drive.spinning, self.time):
                self.pose[:] = segments[-1][:, :3] = before
            self.time = until
        samples = np.concatenate(segments)
        if self.drive.drift.any():
            self._drift(_as_pose(samples[0]))
        return samples[:, :3].copy(), samples[:, 3]

    def _drift(self, before: Pose) -> None:
        (stretch, veer), pose = self.drive.drift.tolist(), _as_pose(self.pose)
        ahead, left, turn = relative(before, pose)
        self._odometry = compose(self._odometry, ((1 + stretch) * ahead, (1 + stretch) * left, turn + veer * ahead))
        if math.dist(pose, self._corrected_at) > CORRECTION_STEP:
            fresh = math.sqrt(1 - SCATTER_KEPT**2) * self.drive.scatter * self._rng.standard_normal(2)
            self._error, self._corrected_at = SCATTER_KEPT * self._error + fresh, pose
            self._odom_frame = compose(
                _as_pose(self.pose + np.append(self._error, 0)), relative(self._odometry, ORIGIN)
            )


def _as_pose(row: np.ndarray) -> Pose:
    return tuple(row[:3].tolist())


@entry(VECTOR, VECTOR, VECTOR, float64, boolean, float64, float64, allocates=True)
def _move(
    pose: np.ndarray, velocity: np.ndarray, target: np.ndarray, lag: float, euler: bool, start: float, end: float
) -> np.ndarray:
    """Update `pose` and `velocity` under a constant target. Returns x, y, yaw and time after each substep."""
    count = max(math.ceil((end - start) / SUBSTEP - 1e-6), 1)
    h = (end - start) / count
    decay = math.exp(-h / lag) if lag > 0 else 0.0
    mean_decay = lag * (1 - decay) / h
    first_yaw = pose[2]
    samples = np.empty((count, 4))
    for k in range(count):
        distance = h * (target[0] + mean_decay * (velocity[0] - target[0]))
        turn = h * (target[1] + mean_decay * (velocity[1] - target[1]))
        heading = first_yaw if euler else pose[2] + turn / 2
        chord = distance if euler or abs(turn) < 1e-12 else distance * math.sin(turn / 2) / (turn / 2)
        pose[0] += chord * math.cos(heading)
        pose[1] += chord * math.sin(heading)
        pose[2] += turn
        for i in range(2):
            velocity[i] = target[i] + decay * (velocity[i] - target[i])
        samples[k, 0], samples[k, 1], samples[k, 2], samples[k, 3] = pose[0], pose[1], pose[2], start + (k + 1) * h
    return samples
