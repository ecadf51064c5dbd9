"""A way: a descent of the chart's costs, made smooth and given the headings that there is room for."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.planning.global_planner.cost_to_go import ROOMY, CostToGoGrid
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.search.budget import Steps

SPACING = 0.1  # metres
SMOOTHING = 4  # points each way
ROUNDS = 3
CURVE, WIDEST_TURN = 4.0, math.radians(105)  # at an end of the way; the length is in turning radii
SPARE = 0.05  # metres beyond the safety margin at a place that is chosen for turning round
PASS_WORK, PLACE_WORK = 120.0, 0.15  # for a pass over the places, and for each of them
ROUTE_PASSES = 3
NO_POSES = np.zeros((0, 3))


class GlobalPath(NamedTuple):
    route: Route  # its poses are a path like any other
    places: np.ndarray  # complex
    to_go: np.ndarray
    room: np.ndarray  # the distance from the obstacles that were known
    narrowest: float  # the least of it with which the body may get by
    turning_room: float

    def bottleneck(self, to_go: float) -> complex | None:
        """The place to close, if the body cannot get on with so far to go. The way's own ends stay open."""
        is_near = abs(self.to_go - to_go + self.turning_room) < 2 * self.turning_room
        apart = np.minimum(self.to_go, self.to_go[0] - self.to_go)
        rooms = np.where(is_near & (apart > self.narrowest + 2 * SPACING), self.room, math.inf)
        return complex(self.places[rooms.argmin()]) if rooms.min() < math.inf else None


def shape_way(
    chart: CostToGoGrid, descent: np.ndarray, start: Pose, goal: tuple[float, ...], smoothing: float
) -> Steps[GlobalPath]:
    places = _respaced(np.concatenate([[complex(*start[:YAW])], descent[1:-1], [complex(*goal[:YAW])]]))
    work = PASS_WORK + PLACE_WORK * len(places)
    yield work
    for _ in range(ROUNDS if len(places) > 2 else 0):
        places = _smoothed(places)
        chart.centre(places, 2 * SMOOTHING)
    yield work
    places = _turned_in(chart, places, start[YAW], 0.0)
    if len(goal) > YAW:
        yield work
        places = _turned_in(chart, places[::-1], goal[YAW] + math.pi, chart.robot[0]["path_smoothing"] + SPACING)[::-1]
    yield work
    room = chart.room(places)
    to_go = np.append(np.cumsum(abs(np.diff(places))[::-1])[::-1], 0.0)
    poses = _with_headings(chart, places, room, start[YAW], goal)
    yield ROUTE_PASSES * work
    return GlobalPath(Route(poses, smoothing), places, to_go, room, chart.narrowest, chart.turning_room)


def _respaced(places: np.ndarray) -> np.ndarray:
    stations = np.append(0.0, np.cumsum(abs(np.diff(places))))
    return np.interp(np.linspace(0, stations[-1], math.ceil(stations[-1] / SPACING) + 1), stations, places)


def _smoothed(places: np.ndarray) -> np.ndarray:
    reach = min(SMOOTHING, len(places) - 1)
    weights = reach + 1 - abs(np.arange(-reach, reach + 1))
    mirrored = 2 * places[0] - places[reach:0:-1], places, 2 * places[-1] - places[-2 : -2 - reach : -1]
    return np.convolve(np.concatenate(mirrored), weights / weights.sum(), "valid")


def _turned_in(chart: CostToGoGrid, places: np.ndarray, yaw: float, straight: float) -> np.ndarray:
    """Set off at `yaw` and, after `straight` metres, curve in. Where there is room, that beats a turn on the spot."""
    places, robot = _respaced(places), chart.robot[0]
    radius = max(robot["cruise_speed"] / min(robot["wz_max"], -robot["wz_min"]), chart.ample)
    last = min(round(CURVE * radius / SPACING), (len(places) - 1) // 2)
    heading = cmath.rect(1.0, yaw)
    first = places[0] + straight * heading
    chord = places[last] - first
    if last * SPACING < 2 * radius or abs(cmath.phase(chord / heading)) > WIDEST_TURN:
        return places
    onward = (places[last + 1] - places[last - 1]) / (2 * SPACING)
    share = np.linspace(0, 1, 2 * last)
    handles = first + heading * abs(chord) / 3, places[last] - onward * abs(chord) / 3
    weights = (1 - share) ** 3, 3 * share * (1 - share) ** 2, 3 * share**2 * (1 - share), share**3
    curve = np.append(places[0], np.array([first, *handles, places[last]]) @ np.array(weights))
    needed = max(chart.turning_room + SPARE, min(chart.ample - ROOMY, chart.room(places[:last]).min() - SPARE))
    return _respaced(np.append(curve, places[last + 1 :])) if chart.room(curve).min() >= needed else places


def _with_headings(chart: CostToGoGrid, places: np.ndarray, room: np.ndarray, yaw: float, goal: tuple) -> np.ndarray:
    """A robot that faces the wrong way, and has no room to turn, backs out to where it has. It backs in likewise."""
    last, yaws = len(places) - 1, np.angle(np.gradient(places)) if len(places) > 1 else np.zeros(1)
    roomy = np.flatnonzero(room >= chart.turning_room + SPARE)
    is_tight = (
        (room[[0, -1]] < chart.turning_room)
        & (chart.robot[0]["vx_min"] < 0)
        & (chart.robot[0]["circumscribed_radius"] > 0)
    )
    backs_out = is_tight[0] and math.cos(yaw - yaws[0]) < 0
    backs_in = is_tight[1] and len(goal) > YAW and math.cos(goal[YAW] - yaws[-1]) < 0
    poses = np.column_stack([places.real, places.imag, yaws])
    backwards = poses + np.array([0, 0, math.pi])
    if not len(roomy):
        poses = backwards if backs_out else poses
    elif backs_out or backs_in:
        first, end = roomy[0] if backs_out else 0, roomy[-1] if backs_in else last
        leaving, entering = backwards[: first + 1 if backs_out else 0], backwards[end if backs_in else last + 1 :]
        poses = np.vstack([leaving, entering] if first == end else [leaving, poses[first : end + 1], entering])
    poses[-1, : len(goal)] = goal
    return poses
