"""A planar lidar on the robot, and its faults."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, compose
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.geometry import cast_rays
from agv_fbde_mpc.sim.values import is_during, parse_intervals, parse_pose
from agv_fbde_mpc.world.sensing.readings import MAX_RANGE_MIN, MIN_INCREMENT

_READINGS = {"inf": math.inf, "-inf": -math.inf, "zero": 0.0, "nan": math.nan}
_DUST_RANGE = (0.3, 4.0)  # metres


@dataclass(frozen=True, eq=False)
class Lidar(ParameterSet):
    beams: int = declare(720, "Beams in a scan.", "", (2, 100_000))
    field_of_view: float = declare(math.tau, "Angle covered, centred on the sensor's x axis.", "rad", (0.01, 6.3))
    range_min: float = declare(0.02, "Nearer returns read `too_close`.", "m", (0, MAX_RANGE_MIN))
    range_max: float = declare(10.0, "Farther returns read `no_return`.", "m", (0.01, 1000))
    mount: np.ndarray = declare((0, 0, 0), "`[x, y, yaw]` from the axle's centre.", "m, rad", parse=parse_pose)
    noise: float = declare(0.0, "Standard deviation of a range.", "m", (0, 1))
    frequency: float = declare(20.0, "Scans a second, at most one a tick.", "Hz", (0.1, 1000))
    no_return: str = declare(
        "inf", "What a beam that meets nothing reads.", choices=("inf", "range_max", "zero", "nan")
    )
    too_close: str = declare("-inf", "What a return within `range_min` reads.", choices=("-inf", "zero", "nan"))
    dust: float = declare(0.0, "Share of the beams that hit dust, for one scan each.", "", (0, 1))
    blind: np.ndarray = declare(
        (), "`[[t_start, t_stop], ...]` in which every beam reads `blind_as`.", "s", parse=parse_intervals
    )
    blind_as: str = declare("nan", "What a blind beam reads.", choices=("nan", "zero"))
    silent: np.ndarray = declare((), "`[[t_start, t_stop], ...]` in which no scan is sent.", "s", parse=parse_intervals)

    def __post_init__(self) -> None:
        if self.range_min >= self.range_max:
            raise ValueError(f"range_min must be below range_max ({self.range_max:g}), got {self.range_min:g}")
        if self.step < MIN_INCREMENT:
            raise ValueError(f"beams must be at least {MIN_INCREMENT:g} rad apart, got {self.step:.3g}")

    @cached_property
    def angles(self) -> np.ndarray:
        """Each beam's angle in the sensor's frame, evenly spaced."""
        span = min(self.field_of_view, math.tau)
        return np.linspace(-span / 2, span / 2, self.beams, endpoint=span < math.tau - 0.01)

    @property
    def step(self) -> float:
        return float(self.angles[1] - self.angles[0])

    @property
    def scan_arguments(self) -> tuple[float, float, float, float, Pose]:
        """What `Controller.set_scan` takes after the ranges."""
        return float(self.angles[0]), self.step, self.range_min, self.range_max, tuple(self.mount.tolist())

    def sensor_pose(self, pose: np.ndarray) -> np.ndarray:
        return np.array(compose(tuple(pose), tuple(self.mount)))

    def ranges(self, pose: np.ndarray, obstacles: np.ndarray, rng: np.random.Generator, t: float = 0.0) -> np.ndarray:
        """A scan from the robot's true `pose`."""
        if is_during(self.blind, t):
            return np.full(self.beams, _READINGS[self.blind_as])
        ranges = cast_rays(self.sensor_pose(pose), self.angles[0], self.step, self._directions, obstacles)
        if self.noise:
            ranges += self.noise * rng.standard_normal(self.beams)
        if self.dust:
            dusty = rng.random(self.beams) < self.dust
            ranges[dusty] = np.minimum(ranges[dusty], rng.uniform(*_DUST_RANGE, dusty.sum()))
        far, near = ranges > self.range_max, ranges < self.range_min
        ranges[far], ranges[near] = _READINGS.get(self.no_return, self.range_max), _READINGS[self.too_close]
        return ranges

    def points(self, pose: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The returns as (m, 2) in the world, for drawing."""
        sensor, seen = self.sensor_pose(pose), (ranges > 0) & (ranges < self.range_max)
        c, s = math.cos(sensor[YAW]), math.sin(sensor[YAW])
        return sensor[:2] + (ranges[seen, None] * self._directions[seen]) @ np.array([[c, s], [-s, c]])

    @cached_property
    def _directions(self) -> np.ndarray:
        return np.column_stack([np.cos(self.angles), np.sin(self.angles)])
