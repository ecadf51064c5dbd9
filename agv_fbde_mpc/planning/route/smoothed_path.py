"""The lane: the smoothed route as a course, made a stretch at a time so that its length costs nothing."""

import math
from collections.abc import Iterator

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.route.local_path import FORWARD, PATH_POINT, REVERSE, new_rows, offset_by, pivot_rows
from agv_fbde_mpc.planning.route.route import Route

ROWS_PER_SMOOTHING = 7
STRETCH = 200  # rows
ROW_WORK = 1.0  # for a search's budget
SHORT_LEG = 0.5  # metres; with no gear given, a shorter leg is reversed if that saves turning
SMALL_KINK = 0.1  # radians between two legs that need no turn on the spot
MERGING_KINK = 0.4  # the same, where the robot meets the route
MERGING_KINK_AT_SPEED = 1.0


class SmoothedPath:
    """`rows` holds the part that is in use, numbered by `mark`."""

    def __init__(
        self, route: Route, pose: np.ndarray, station: float, lead_in: bool, moving: bool, can_reverse: bool
    ) -> None:
        self.offset = 0j  # where the route and the pose are the axle's, that of the reported pose from it
        self.route, self.rows, self.complete = route, np.zeros(0, PATH_POINT), False
        self._can_reverse = can_reverse
        self._end = (*pose.tolist(),)  # the pose that the rows so far lead to
        self._kink = MERGING_KINK_AT_SPEED if moving else MERGING_KINK
        self._stretches = self._make(station, lead_in)
        self._made = 0

    def extend(self, keep_from: int, count: int) -> np.ndarray:
        """Forget the rows before a mark, add at least `count` if there are so many, and return the new ones."""
        added = [self.rows[:0]]
        while count > 0 and not self.complete:
            stretch = next(self._stretches, None)
            if stretch is None:
                self.complete = True
            else:
                added.append(stretch)
                count -= len(stretch)
        new = offset_by(joined(*added), self.offset)
        new["mark"] = self._made + np.arange(len(new))
        self._made += len(new)
        self.rows = joined(self.rows[self.index(keep_from) :], new)
        return new

    def index(self, mark: int) -> int:
        return max(mark - int(self.rows[0]["mark"]), 0) if len(self.rows) else 0

    def _make(self, station: float, lead_in: bool) -> Iterator[np.ndarray]:
        route = self.route
        reverse_legs = route.reverse_legs(self._end[YAW])
        if lead_in:
            way_in = Route(np.vstack([self._end[:2], route.at(np.array([station]))]), route.smoothing)
            yield from self._leg(way_in, 0.0, 0.0, way_in.length, None, way_in.length + route.length - station)
            self._kink = MERGING_KINK
        first_leg = max(int(np.searchsorted(route.stations[route.cuts], station, "right")) - 1, 0)
        for i in range(first_leg, len(route.cuts) - 1):
            begin, end = route.stations[route.cuts[i : i + 2]]
            reverse = None if reverse_legs is None else bool(reverse_legs[i])
            yield from self._leg(route, begin, max(begin, station), end, reverse, route.length)

    def _leg(
        self, route: Route, begin: float, start: float, end: float, reverse: bool | None, goal: float
    ) -> Iterator[np.ndarray]:
        """The rows of the leg from `begin` to `end`, from `start` on. The goal is at the station `goal`."""
        if end - start < 1e-4:
            return
        count = math.ceil((end - begin) * ROWS_PER_SMOOTHING / route.smoothing - 1e-6)
        spacing = (end - begin) / count
        opening = min(int((start - begin) / spacing + 1e-6), count - 1)
        for first in range(opening, count + 1, STRETCH):
            numbers = np.arange(first, min(first + STRETCH, count + 1))
            points, directions = _smooth(route, begin, spacing, count, numbers)
            if reverse is None:
                reverse = end - start < SHORT_LEG and self._reversing_saves_turning(directions[0], goal - end)
            reverse = reverse and self._can_reverse
            to_go = goal - begin - spacing * numbers
            rows = new_rows(points, directions + math.pi * reverse, REVERSE if reverse else FORWARD, to_go)
            if first == opening and abs(math.remainder(rows[0]["yaw"] - self._end[YAW], math.tau)) > self._kink:
                yield pivot_rows(self._end[:2], self._end[YAW], rows[0]["yaw"], to_go[0])
            self._end, self._kink = (*points[-1], rows[-1]["yaw"]), SMALL_KINK
            yield rows

    def _reversing_saves_turning(self, direction: float, beyond: float) -> bool:
        """`beyond` is the length of route after this leg."""
        turns = [self._end[YAW] - direction]
        if beyond > 1e-4:
            here, there = self.route.at(self.route.length - beyond + np.array([0.0, self.route.smoothing]))
            turns.append(math.atan2(*(there - here)[::-1]) - direction)
        elif self.route.goal_yaw is not None:
            turns.append(self.route.goal_yaw - direction)
        return bool(np.cos(turns).mean() < -0.1)


def _smooth(
    route: Route, begin: float, spacing: float, count: int, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points and directions at some of a leg's count + 1 rows. Mirroring the leg through its ends keeps them put."""
    reach = min(ROWS_PER_SMOOTHING, count)
    wanted = np.arange(numbers[0] - reach, numbers[-1] + reach + 1)
    ends = wanted.clip(0, count)
    points, mirrors = (route.at(begin + spacing * rows) for rows in (2 * ends - wanted, ends))
    origin = points[reach]
    points = (2 * mirrors - points - origin) @ [1, 1j]
    weights = 1 - (np.arange(1 - reach, reach) / reach) ** 2
    smooth = np.convolve(points, weights / weights.sum(), "valid")
    return origin + np.column_stack([smooth.real, smooth.imag])[1:-1], np.angle(smooth[2:] - smooth[:-2])
