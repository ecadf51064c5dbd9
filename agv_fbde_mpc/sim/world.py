"""What the robot can run into, and how near its body comes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.parameters import shapes
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.geometry import least_clearance
from agv_fbde_mpc.sim.people import body_at, legs_at, parse_walks

_NO_POLYGONS = np.empty((0, 2), dtype=np.int64)


class Body(NamedTuple):
    """A polygon in the axle's frame, or a disc about the axle where there are no corners."""

    corners: np.ndarray
    radius: float

    @classmethod
    def of(cls, parameters: Parameters) -> "Body":
        return cls(parameters.footprint, 0.0 if len(parameters.footprint) else parameters.robot_radius)

    def outline(self, pose: np.ndarray) -> np.ndarray:
        """Points round the body at `pose`, for drawing."""
        angles = np.linspace(0, math.tau, 40, endpoint=False)
        local = self.corners if len(self.corners) else self.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        c, s = math.cos(pose[2]), math.sin(pose[2])
        return pose[:2] + local @ np.array([[c, s], [-s, c]])


def _parse_movers(value: Any) -> np.ndarray:
    form = "[[x, y, r, vx, vy], ...] or [[x, y, r, vx, vy, t_start, t_stop], ...]"
    if not isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    rows = [
        [*row, 0.0, shapes.MAX_COORDINATE] if isinstance(row, list | np.ndarray) and len(row) == 5 else row
        for row in value
    ]
    movers = shapes.check_circles(shapes.as_table(rows, (7,), form))
    if not ((movers[:, 5] >= 0) & (movers[:, 5] <= movers[:, 6])).all():
        raise ValueError("t_start must be 0 to t_stop")
    return movers


def _parse_doors(value: Any) -> np.ndarray:
    doors = shapes.as_table(value, (6,), "[[x1, y1, x2, y2, t_shut, t_open], ...]")
    if (doors[:, 4] > doors[:, 5]).any():
        raise ValueError("t_shut must not be after t_open")
    return doors


@dataclass(frozen=True, eq=False)
class World(ParameterSet):
    circles: np.ndarray = declare("[]", "`[[x, y, r], ...]`.", "m", parse=shapes.parse_circles)
    walls: np.ndarray = declare("[]", "`[[x1, y1, x2, y2], ...]`.", "m", parse=shapes.parse_walls)
    polygons: tuple[np.ndarray, ...] = declare("[]", "`[[[x, y], ...], ...]`.", "m", parse=shapes.parse_polygons)
    doors: np.ndarray = declare((), "`[[x1, y1, x2, y2, t_shut, t_open], ...]`.", "m, s", parse=_parse_doors)
    movers: np.ndarray = declare((), "`[[x, y, r, vx, vy, t_start, t_stop], ...]`.", "m", parse=_parse_movers)
    people: tuple[np.ndarray, ...] = declare((), "`[[[t, x, y], ...], ...]`.", "s, m", parse=parse_walks)
    person_radius: float = declare(0.25, "Of the body of each of the `people`.", "m", (0.05, 2))
    lidar_sees: str = declare("legs", "What a lidar sees of the `people`.", choices=("legs", "bodies"))

    def movers_at(self, t: float) -> np.ndarray:
        """Rows of x, y, r, vx, vy, as `Controller.set_obstacles` takes them."""
        now, start, stop = self.movers[:, :5].copy(), self.movers[:, 5], self.movers[:, 6]
        now[:, :2] += (np.minimum(np.maximum(t, start), stop) - start)[:, None] * now[:, 3:]
        now[:, 3:] *= ((start <= t) & (t < stop))[:, None]
        return now

    def bodies_at(self, t: float) -> np.ndarray:
        """The movers and the people, as rows of x, y, r."""
        return np.vstack([self.movers_at(t)[:, :3], *(body_at(walk, t, self.person_radius) for walk in self.people)])

    def is_still_after(self, t: float) -> bool:
        has_door_to_open = (self.doors[:, 5] > t).any()
        return not (has_door_to_open or self.movers[self.movers[:, 6] > t, 3:5].any()) and all(
            walk[-1, 0] <= t for walk in self.people
        )

    def obstacles_at(self, t: float) -> np.ndarray:
        """All that a lidar can see, as the rows of `geometry`."""
        standing = self._standing_at(t)
        if not (len(self.movers) or self.people):
            return standing
        if self.lidar_sees == "bodies":
            return np.vstack([standing, _circle_rows(self.bodies_at(t))])
        legs = (legs_at(walk, t, self.person_radius) for walk in self.people)
        return np.vstack([standing, _circle_rows(np.vstack([self.movers_at(t)[:, :3], *legs]))])

    def clearance(self, body: Body, poses: np.ndarray, times: np.ndarray) -> float:
        """The least gap to anything while the body passes the closely spaced `poses`; negative in contact."""
        least = least_clearance(poses, *body, self._standing_at(times[0]), self.polygon_ranges)
        if len(self.movers) or self.people:
            for k, t in enumerate(times):
                movers = _circle_rows(self.bodies_at(t))
                least = min(least, least_clearance(poses[k : k + 1], *body, movers, _NO_POLYGONS))
        return least

    def _standing_at(self, t: float) -> np.ndarray:
        shut = [[*ends, 0.0] for *ends, t_shut, t_open in self.doors.tolist() if t_shut <= t < t_open]
        return np.vstack([self._fixed, shut]) if shut else self._fixed

    @cached_property
    def _fixed(self) -> np.ndarray:
        edges = [np.hstack([corners, np.roll(corners, -1, axis=0)]) for corners in self.polygons]
        segments = np.vstack([*edges, self.walls])
        return np.ascontiguousarray(np.vstack([np.pad(segments, ((0, 0), (0, 1))), _circle_rows(self.circles)]))

    @cached_property
    def polygon_ranges(self) -> np.ndarray:
        ends = np.cumsum([0, *map(len, self.polygons)], dtype=np.int64)
        return np.column_stack([ends[:-1], ends[1:]])


def _circle_rows(circles: np.ndarray) -> np.ndarray:
    return circles.take([0, 1, 0, 1, 2], axis=1)
