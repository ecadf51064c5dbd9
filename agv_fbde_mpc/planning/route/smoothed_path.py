"""The smoothed path: the route as path points, made a chunk at a time so that its length costs nothing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.route.local_path import FORWARD, PATH_POINT, REVERSE, new_points, offset_by, pivot_points
from agv_fbde_mpc.planning.route.route import Route

POINTS_PER_SMOOTHING = 7
CHUNK_POINTS = 200  # that are made at a time
SMOOTHING_WORK = 1.0  # for a point, of a search's budget
NO_LENGTH = 1e-4  # metres
SHORT_LEG = 0.5  # metres; with no gear given, a shorter leg is reversed if that saves turning
SMALL_KINK = 0.1  # radians between two legs that need no turn on the spot
MERGING_KINK = 0.4  # the same, where the robot meets the route
MERGING_KINK_AT_SPEED = 1.0


def can_reverse(robot: np.ndarray) -> bool:
    return bool(robot[0]["vx_min"] < 0)


class PathStart(NamedTuple):
    """How the robot takes up a route."""

    pose: np.ndarray
    station: float = 0.0  # metres along the route
    lead_in: bool = False  # it must first drive straight there
    is_moving: bool = False


class Leg(NamedTuple):
    """A part of a route that is driven in one gear. The numbers are stations on that route."""

    route: Route
    begin: float
    end: float
    goal: float  # where the goal would be, if this route went on to it
    reverse: bool | None  # None if the path's yaws do not say


class SmoothedPath:
    """`points` holds the part that is in use. A point's `smoothed_index` counts from the very first."""

    def __init__(self, route: Route, start: PathStart, may_reverse: bool, offset: complex = 0j) -> None:
        """With an `offset`, the route and the start are the axle's, and the points are moved by it, ahead and left."""
        self.route, self.points, self.complete = route, np.zeros(0, PATH_POINT), False
        self._may_reverse, self._offset = may_reverse, offset
        self._end_position, self._end_yaw = start.pose[:YAW].copy(), float(start.pose[YAW])  # of the points so far
        self._kink = MERGING_KINK_AT_SPEED if start.is_moving else MERGING_KINK
        self._chunks = self._make(start.station, start.lead_in)
        self._made = 0

    @classmethod
    def turn_on_the_spot(cls, route: Route, axle: np.ndarray, yaw: float, offset: complex) -> "SmoothedPath":
        """A complete path that only turns to `yaw`, at the end of a route."""
        turn = cls(route, PathStart(axle), may_reverse=False, offset=offset)
        turn.points, turn.complete = offset_by(pivot_points(axle[:YAW], axle[YAW], yaw, 0.0), offset), True
        return turn

    @property
    def spacing(self) -> float:
        """Of its points, at most."""
        return self.route.smoothing / POINTS_PER_SMOOTHING

    def extend(self, keep_from: int, count: int) -> np.ndarray:
        """Forget the points before a smoothed index, add at least `count` if there are so many, and return those."""
        added = [self.points[:0]]
        while count > 0 and not self.complete:
            chunk = next(self._chunks, None)
            if chunk is None:
                self.complete = True
            else:
                added.append(chunk)
                count -= len(chunk)
        new = offset_by(joined(*added), self._offset)
        new["smoothed_index"] = self._made + np.arange(len(new))
        self._made += len(new)
        self.points = joined(self.points[self.find(keep_from) :], new)
        return new

    def find(self, smoothed_index: int) -> int:
        """Where in `points` a point is, or 0 if it has been forgotten."""
        return max(smoothed_index - int(self.points[0]["smoothed_index"]), 0) if len(self.points) else 0

    def _make(self, station: float, lead_in: bool) -> Iterator[np.ndarray]:
        route = self.route
        reverse_legs = route.reverse_legs(self._end_yaw)
        if lead_in:
            straight = Route(np.vstack([self._end_position, route.at(np.array([station]))]), route.smoothing)
            goal = straight.length + route.length - station
            yield from self._leg_points(Leg(straight, 0.0, straight.length, goal, reverse=None), 0.0)
            self._kink = MERGING_KINK
        first_leg = max(int(np.searchsorted(route.stations[route.cuts], station, "right")) - 1, 0)
        for i in range(first_leg, len(route.cuts) - 1):
            begin, end = route.stations[route.cuts[i : i + 2]]
            reverse = None if reverse_legs is None else bool(reverse_legs[i])
            yield from self._leg_points(Leg(route, begin, end, route.length, reverse), max(begin, station))

    def _leg_points(self, leg: Leg, start: float) -> Iterator[np.ndarray]:
        """Its points, from the station `start` on."""
        begin, end, reverse = leg.begin, leg.end, leg.reverse
        if end - start < NO_LENGTH:
            return
        count = math.ceil((end - begin) * POINTS_PER_SMOOTHING / leg.route.smoothing - 1e-6)
        spacing = (end - begin) / count
        opening = min(int((start - begin) / spacing + 1e-6), count - 1)
        for first in range(opening, count + 1, CHUNK_POINTS):
            numbers = np.arange(first, min(first + CHUNK_POINTS, count + 1))
            xy, directions = _smooth(leg, spacing, count, numbers)
            if reverse is None:
                reverse = end - start < SHORT_LEG and self._reversing_saves_turning(directions[0], leg.goal - end)
            reverse = reverse and self._may_reverse
            to_go = leg.goal - begin - spacing * numbers
            points = new_points(xy, directions + math.pi * reverse, REVERSE if reverse else FORWARD, to_go)
            if first == opening and abs(math.remainder(points[0]["yaw"] - self._end_yaw, math.tau)) > self._kink:
                yield pivot_points(self._end_position, self._end_yaw, points[0]["yaw"], to_go[0])
            self._end_position, self._end_yaw, self._kink = xy[-1], points[-1]["yaw"], SMALL_KINK
            yield points

    def _reversing_saves_turning(self, direction: float, beyond: float) -> bool:
        """`beyond` is the length of route after this leg."""
        turns = [self._end_yaw - direction]
        if beyond > NO_LENGTH:
            here, there = self.route.at(self.route.length - beyond + np.array([0.0, self.route.smoothing]))
            turns.append(math.atan2(*(there - here)[::-1]) - direction)
        elif self.route.goal_yaw is not None:
            turns.append(self.route.goal_yaw - direction)
        return bool(np.cos(turns).mean() < -0.1)


def _smooth(leg: Leg, spacing: float, count: int, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and directions at some of a leg's count + 1 points. Mirroring it through its ends keeps them put."""
    reach = min(POINTS_PER_SMOOTHING, count)
    wanted = np.arange(numbers[0] - reach, numbers[-1] + reach + 1)
    ends = wanted.clip(0, count)
    xy, mirrors = (leg.route.at(leg.begin + spacing * steps) for steps in (2 * ends - wanted, ends))
    origin = xy[reach]
    places = (2 * mirrors - xy - origin) @ [1, 1j]
    weights = 1 - (np.arange(1 - reach, reach) / reach) ** 2
    smooth = np.convolve(places, weights / weights.sum(), "valid")
    return origin + np.column_stack([smooth.real, smooth.imag])[1:-1], np.angle(smooth[2:] - smooth[:-2])
