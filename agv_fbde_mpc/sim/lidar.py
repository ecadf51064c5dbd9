"""A planar lidar on the robot."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.parameters.shapes import as_table
from agv_fbde_mpc.sim.geometry import cast_rays


def parse_pose(value: Any) -> np.ndarray:
    return parse_row(value, "x", "y", "yaw")


def parse_row(value: Any, *names: str) -> np.ndarray:
    form = f"[{', '.join(names)}]"
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != len(names):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    return as_table([value], (len(names),), form)[0]


@dataclass(frozen=True, eq=False)
class Lidar(ParameterSet):
    beams: int = declare(720, "Beams in a scan.", "", (2, 100_000))
    field_of_view: float = declare(math.tau, "Angle covered, centred on the sensor's x axis.", "rad", (0.01, 6.3))
    range_min: float = declare(0.02, "Nearer returns are reported as minus infinity.", "m", (0, 100))
    range_max: float = declare(10.0, "Farther returns are reported as infinity.", "m", (0.01, 1000))
    mount: np.ndarray = declare((0, 0, 0), "`[x, y, yaw]` from the axle's centre.", "m, rad", parse=parse_pose)
    noise: float = declare(0.0, "Standard deviation of a range.", "m", (0, 1))
    frequency: float = declare(20.0, "Scans a second, at most one a tick.", "Hz", (0.1, 1000))

    def __post_init__(self) -> None:
        if self.range_min >= self.range_max:
            raise ValueError(f"range_min must be below range_max ({self.range_max:g}), got {self.range_min:g}")

    @cached_property
    def angles(self) -> np.ndarray:
        """Each beam's angle in the sensor's frame, evenly spaced."""
        span = min(self.field_of_view, math.tau)
        return np.linspace(-span / 2, span / 2, self.beams, endpoint=span < math.tau - 0.01)

    def sensor_pose(self, pose: np.ndarray) -> np.ndarray:
        c, s = math.cos(pose[2]), math.sin(pose[2])
        x, y, yaw = self.mount
        return np.array([pose[0] + c * x - s * y, pose[1] + s * x + c * y, pose[2] + yaw])

    def ranges(self, pose: np.ndarray, obstacles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A scan from the robot's true `pose`, with infinities as in REP 117."""
        first, step = self.angles[0], self.angles[1] - self.angles[0]
        ranges = cast_rays(self.sensor_pose(pose), first, step, self._directions, obstacles)
        if self.noise:
            ranges += self.noise * rng.standard_normal(self.beams)
        ranges[ranges > self.range_max] = math.inf
        ranges[ranges < self.range_min] = -math.inf
        return ranges

    def points(self, pose: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """The returns as (m, 2) in the world, for a robot that believes itself at `pose`."""
        sensor, seen = self.sensor_pose(pose), np.isfinite(ranges)
        c, s = math.cos(sensor[2]), math.sin(sensor[2])
        return sensor[:2] + (ranges[seen, None] * self._directions[seen]) @ np.array([[c, s], [-s, c]])

    def view(self, pose: np.ndarray) -> tuple[float, float, float, float]:
        """The sector that a scan covers, as `Controller.set_points` takes it."""
        x, y, yaw = self.sensor_pose(pose)
        return x, y, yaw, min(self.field_of_view, math.tau) / 2

    @cached_property
    def _directions(self) -> np.ndarray:
        return np.column_stack([np.cos(self.angles), np.sin(self.angles)])
