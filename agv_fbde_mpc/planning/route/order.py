"""An order: a path as it was given, and how it goes on from the one before."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.planning.route.route import JOIN_DISTANCE, Route

JITTER, SAME_LANE = 0.02, 0.1  # metres within which two paths are the same, and run together
SAMPLE_STEP, MOST_SAMPLES = 0.1, 100_000
OVERSHOOT = 3.0  # metres that the robot may be past the end of a path that was cut short
KEPT_BEHIND = 1.0  # metres of an earlier order


class Order(NamedTuple):
    own: Route
    route: Route  # that is driven: the same, or with the rest of earlier orders before it
    earlier: Route | None = None  # that rest

    @property
    def start(self) -> float:
        """The station on `route` at which `own` begins."""
        return self.route.length - self.own.length


class Handover(NamedTuple):
    order: Order
    station: float | None  # the robot's on the new route, unless it has yet to join that
    shift: float = 0.0  # by which a station of the old route is greater on the new
    shared: float = -math.inf  # the station of the new route up to which they run together


def is_same(old: Route, new: Route) -> bool:
    """But for jitter."""
    if (old.goal_yaw is None) != (new.goal_yaw is None) or abs(
        old.length - new.length
    ) > SAME_LANE + JITTER * old.length:
        return False
    turn = math.remainder((old.goal_yaw or 0.0) - (new.goal_yaw or 0.0), math.tau)
    if abs(turn) > JITTER or math.dist(old.goal, new.goal) > JITTER or not _has_same_gears(old, new, old.length):
        return False
    shares = np.linspace(0, 1, _sample_count(old.length))
    gaps = old.at(shares * old.length) - new.at(shares * new.length)
    # Jitter also lengthens a path, unevenly, so the samples may slide along it.
    along = np.gradient(old.at(shares * old.length) @ [1, 1j])
    aside = (gaps @ [1, 1j] * np.exp(-1j * np.angle(along))).imag
    return bool(abs(aside).max() <= JITTER and np.hypot(*gaps.T).max() <= SAME_LANE)


def hand_over(old: Order, station: float | None, new: Route, position: np.ndarray, has_arrived: bool) -> Handover:
    """The robot is at a `position` and a `station` of the old route, or has yet to join that."""
    driven, shared = (station or 0.0) - old.start, _shared_length(old.own, new)
    goes_on = new.length > old.own.length + SAME_LANE or not has_arrived
    keeps_lane = shared >= max(min(driven, new.length) - SAMPLE_STEP, 0.0) and driven <= new.length + OVERSHOOT
    if goes_on and keeps_lane and _has_same_gears(old.own, new, shared):
        if driven >= 0.0 or old.earlier is None:
            return Handover(Order(new, new), None if station is None else min(driven, new.length), -old.start, shared)
        return _append(old.earlier, station, new)

    # A path from the robot's own place is a planner's, though the old one may end there too.
    is_replanned = math.dist(position, new.vertices[0]) < JOIN_DISTANCE
    if math.dist(old.route.goal, new.vertices[0]) <= SAME_LANE and new.length and not (has_arrived or is_replanned):
        return _append(old.route, station, new)
    return Handover(Order(new, new), None)


def _append(earlier: Route, station: float | None, new: Route) -> Handover:
    poses, first = earlier.with_yaws(max((station or 0.0) - KEPT_BEHIND, 0.0))
    leading = poses[:-1]
    if len(leading) and _is_reverse(earlier, earlier.length) != _is_reverse(new, 0.0):
        leading = np.vstack([leading, [*earlier.goal, leading[-1, YAW]]])  # so that the joint is a stop
    route = Route(np.vstack([leading, new.with_yaws()[0]]), new.smoothing, any_goal_yaw=new.goal_yaw is None)
    order = Order(new, route, Route(poses, new.smoothing))
    return Handover(order, None if station is None else station - first, -first, order.start)


def _sample_count(length: float) -> int:
    return min(math.ceil(length / SAMPLE_STEP), MOST_SAMPLES) + 2


def _shared_length(old: Route, new: Route) -> float:
    """For which both run together from their start; negative if they begin apart."""
    stations = np.linspace(0, length := min(old.length, new.length), _sample_count(length))
    is_apart = np.hypot(*(old.at(stations) - new.at(stations)).T) > SAME_LANE
    return length if not is_apart.any() else float(stations[is_apart.argmax()] - SAMPLE_STEP)


def _has_same_gears(old: Route, new: Route, length: float) -> bool:
    return _is_reverse(old, length / 2) == _is_reverse(new, length / 2)


def _is_reverse(route: Route, station: float) -> bool:
    """As its yaws ask."""
    legs = route.reverse_legs(route.poses[0, -1])
    return legs is not None and bool(legs[np.searchsorted(route.stations[route.cuts[1:-1]], station)])
