"""A planar lidar on the robot, and its faults."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, compose
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.parameters.shapes import as_table, check_circles
from agv_fbde_mpc.sim.geometry import cast_rays
from agv_fbde_mpc.sim.values import in_sectors, is_during, parse_intervals, parse_pose, parse_sectors
from agv_fbde_mpc.world.sensing.readings import MAX_POINTS, MAX_RANGE_MIN, MIN_INCREMENT

_READINGS = {"inf": math.inf, "-inf": -math.inf, "zero": 0.0, "nan": math.nan}
_DUST_RANGE = (0.3, 4.0)  # metres
_SWEEP_PARTS = 16  # of a scan, each of which is cast from one place

PoseAt = Callable[[float], np.ndarray]


class Scan(NamedTuple):
    ranges: np.ndarray
    angle_min: float
    angle_increment: float
    time_increment: float  # the last beam is the present one


def _parse_parts(value: Any) -> np.ndarray:
    return check_circles(as_table(value, (3,), "[[x, y, r], ...]"))


@dataclasses.dataclass(frozen=True, eq=False)
class Lidar(ParameterSet):
    beams: int = declare(720, "Beams in a scan.", "", (2, 100_000))
    beam_jitter: int = declare(0, "By how many that number varies, either way.", "", (0, 1000))
    clockwise: bool = declare(False, "The order of the beams.")
    sweep_time: float = declare(0.0, "Time that a scan takes.", "s", (0, 0.5))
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
    dropout: float = declare(0.0, "Share of the beams that read `no_return`, as on dark surfaces.", "", (0, 1))
    parts: np.ndarray = declare((), "`[[x, y, r], ...]`: posts on the robot itself.", "m", parse=_parse_parts)
    masked: np.ndarray = declare((), "`[[from, to], ...]` that read `range_max` + 1.", "rad", parse=parse_sectors)
    blind: np.ndarray = declare(
        (), "`[[t_start, t_stop], ...]` in which beams read `blind_as`.", "s", parse=parse_intervals
    )
    blind_as: str = declare("nan", "What a blind beam reads.", choices=("nan", "zero"))
    blind_sectors: np.ndarray = declare(((0, 7),), "`[[from, to], ...]` that go blind.", "rad", parse=parse_sectors)
    frozen: np.ndarray = declare((), "`[[t_start, t_stop], ...]` in which a scan repeats.", "s", parse=parse_intervals)
    silent: np.ndarray = declare((), "`[[t_start, t_stop], ...]` in which no scan is sent.", "s", parse=parse_intervals)

    def __post_init__(self) -> None:
        if self.range_min >= self.range_max:
            raise ValueError(f"range_min must be below range_max ({self.range_max:g}), got {self.range_min:g}")
        if self.beams - self.beam_jitter < 2 or self.beams + self.beam_jitter > MAX_POINTS:
            raise ValueError(f"beam_jitter must leave 2 to {MAX_POINTS} beams, got {self.beam_jitter}")
        if (finest := abs(self.step) * self.beams / (self.beams + self.beam_jitter)) < MIN_INCREMENT:
            raise ValueError(f"beams must be at least {MIN_INCREMENT:g} rad apart, got {finest:.3g}")

    @cached_property
    def angles(self) -> np.ndarray:
        """Each beam's angle in the sensor's frame, evenly spaced."""
        span = min(self.field_of_view, math.tau)
        angles = np.linspace(-span / 2, span / 2, self.beams, endpoint=span < math.tau - 0.01)
        return -angles if self.clockwise else angles

    @property
    def step(self) -> float:
        return float(self.angles[1] - self.angles[0])

    def sensor_pose(self, pose: np.ndarray) -> np.ndarray:
        return np.array(compose(tuple(pose), tuple(self.mount)))

    def scan(self, pose_at: PoseAt, obstacles: np.ndarray, rng: np.random.Generator, t: float) -> Scan:
        """The one that ends at `t`. `pose_at` gives the robot's true pose at any time up to then."""
        if self.beam_jitter:
            beams = self.beams + int(rng.integers(-self.beam_jitter, self.beam_jitter + 1))
            return dataclasses.replace(self, beams=beams, beam_jitter=0).scan(pose_at, obstacles, rng, t)
        interval = self.sweep_time / self.beams
        if interval:
            times, parts = t - interval * np.arange(self.beams)[::-1], min(_SWEEP_PARTS, self.beams // 2)
            pieces = zip(np.array_split(times, parts), np.array_split(self.angles, parts), strict=True)
            distances = np.concatenate([self._cast_while_moving(pose_at, *piece, obstacles) for piece in pieces])
        else:
            distances = _cast(self.sensor_pose(pose_at(t)), self.angles, self._directions, obstacles)
        return Scan(self._read(distances, rng, t), float(self.angles[0]), self.step, interval)

    def ranges(self, pose: np.ndarray, obstacles: np.ndarray, rng: np.random.Generator, t: float = 0.0) -> np.ndarray:
        """Along `angles`, from a robot that stands at `pose`."""
        return self._read(_cast(self.sensor_pose(pose), self.angles, self._directions, obstacles), rng, t)

    def points(self, pose: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The returns as (m, 2) in the world, for drawing."""
        sensor, seen = self.sensor_pose(pose), (ranges > 0) & (ranges < self.range_max)
        c, s = math.cos(sensor[YAW]), math.sin(sensor[YAW])
        return sensor[:2] + (ranges[seen, None] * self._directions[seen]) @ np.array([[c, s], [-s, c]])

    def _cast_while_moving(
        self, pose_at: PoseAt, times: np.ndarray, angles: np.ndarray, obstacles: np.ndarray
    ) -> np.ndarray:
        first, last = self.sensor_pose(pose_at(times[0])), self.sensor_pose(pose_at(times[-1]))
        turned = angles + np.linspace(-0.5, 0.5, len(angles)) * (last[YAW] - first[YAW])
        return _cast((first + last) / 2, turned, _directions(turned), obstacles)

    def _read(self, ranges: np.ndarray, rng: np.random.Generator, t: float) -> np.ndarray:
        """What the driver makes of the true distances."""
        if len(self.parts):
            ranges = np.minimum(
                ranges, _cast(self.mount, self.angles, self._directions, self.parts[:, [0, 1, 0, 1, 2]])
            )
        if self.noise:
            ranges += self.noise * rng.standard_normal(self.beams)
        if self.dust:
            dusty = rng.random(self.beams) < self.dust
            ranges[dusty] = np.minimum(ranges[dusty], rng.uniform(*_DUST_RANGE, dusty.sum()))
        if self.dropout:
            ranges[rng.random(self.beams) < self.dropout] = math.inf
        far, near = ranges > self.range_max, ranges < self.range_min
        ranges[far], ranges[near] = _READINGS.get(self.no_return, self.range_max), _READINGS[self.too_close]
        if is_during(self.blind, t):
            ranges[in_sectors(self.blind_sectors, self.angles)] = _READINGS[self.blind_as]
        if len(self.masked):
            ranges[in_sectors(self.masked, self.angles)] = self.range_max + 1
        return ranges

    @cached_property
    def _directions(self) -> np.ndarray:
        return _directions(self.angles)


def _directions(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _cast(sensor: np.ndarray, angles: np.ndarray, directions: np.ndarray, obstacles: np.ndarray) -> np.ndarray:
    order = slice(None, None, 1 if angles[1] > angles[0] else -1)  # the rays are cast anticlockwise
    first, second = angles[order][:2]
    sensor, directions, obstacles = (np.array(table, order="C") for table in (sensor, directions[order], obstacles))
    return cast_rays(sensor, first, second - first, directions, obstacles)[order]
