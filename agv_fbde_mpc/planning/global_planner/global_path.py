"""A global path: a descent of the cost to go, made smooth and given headings that the clearance allows."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.planning.global_planner.cost_to_go import EXTRA_COMFORT, CostToGoGrid
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import can_reverse
from agv_fbde_mpc.planning.search.budget import Steps

PLACE_SPACING = 0.1  # metres
SMOOTHING_WINDOW = 4  # points each way
SMOOTHING_ROUNDS = 3
CURVE_LENGTH, WIDEST_TURN = 4.0, math.radians(105)  # of the curve at an end of the path; the length is in turning radii
TURNING_EXTRA_MARGIN = 0.05  # metres beyond the safety margin at a place that is chosen for turning round
PASS_WORK, PLACE_WORK = 120.0, 0.15  # for a pass over the places, and for each of them
ROUTE_PASSES = 3
NO_POSES = np.zeros((0, 3))


class GlobalPath(NamedTuple):
    route: Route  # its poses are a path like any other
    places: np.ndarray  # complex
    to_go: np.ndarray
    clearance: np.ndarray  # of each place, from the obstacles that were known
    min_clearance: float  # with which the body may get by
    turning_clearance: float  # with which it can turn on the spot

    def bottleneck(self, to_go: float) -> complex | None:
        """The place to close, if the body cannot get on with so far to go. The path's own ends stay open."""
        is_near = abs(self.to_go - to_go + self.turning_clearance) < 2 * self.turning_clearance
        apart = np.minimum(self.to_go, self.to_go[0] - self.to_go)
        clearances = np.where(is_near & (apart > self.min_clearance + 2 * PLACE_SPACING), self.clearance, math.inf)
        return complex(self.places[clearances.argmin()]) if clearances.min() < math.inf else None


def shape_global_path(
    grid: CostToGoGrid, descent: np.ndarray, start: Pose, goal: tuple[float, ...], smoothing: float
) -> Steps[GlobalPath]:
    places = _respaced(np.concatenate([[complex(*start[:YAW])], descent[1:-1], [complex(*goal[:YAW])]]))
    work = PASS_WORK + PLACE_WORK * len(places)
    yield work
    for _ in range(SMOOTHING_ROUNDS if len(places) > 2 else 0):
        places = _smoothed(places)
        grid.centre(places, 2 * SMOOTHING_WINDOW)
    yield work
    places = _with_curve(grid, places, start[YAW], 0.0)
    if len(goal) > YAW:
        yield work
        places = _with_curve(grid, places[::-1], goal[YAW] + math.pi, grid.robot[0]["path_smoothing"] + PLACE_SPACING)[
            ::-1
        ]
    yield work
    clearance = grid.clearance(places)
    to_go = np.append(np.cumsum(abs(np.diff(places))[::-1])[::-1], 0.0)
    poses = _with_headings(grid, places, clearance, start[YAW], goal)
    yield ROUTE_PASSES * work
    return GlobalPath(Route(poses, smoothing), places, to_go, clearance, grid.min_clearance, grid.turning_clearance)


def _respaced(places: np.ndarray) -> np.ndarray:
    stations = np.append(0.0, np.cumsum(abs(np.diff(places))))
    return np.interp(np.linspace(0, stations[-1], math.ceil(stations[-1] / PLACE_SPACING) + 1), stations, places)


def _smoothed(places: np.ndarray) -> np.ndarray:
    reach = min(SMOOTHING_WINDOW, len(places) - 1)
    weights = reach + 1 - abs(np.arange(-reach, reach + 1))
    mirrored = 2 * places[0] - places[reach:0:-1], places, 2 * places[-1] - places[-2 : -2 - reach : -1]
    return np.convolve(np.concatenate(mirrored), weights / weights.sum(), "valid")


def _with_curve(grid: CostToGoGrid, places: np.ndarray, yaw: float, straight: float) -> np.ndarray:
    """Set off at `yaw` and, after `straight` metres, curve in. Where it fits, that beats a turn on the spot."""
    places, robot = _respaced(places), grid.robot[0]
    radius = max(robot["cruise_speed"] / min(robot["wz_max"], -robot["wz_min"]), grid.ample_clearance)
    last = min(round(CURVE_LENGTH * radius / PLACE_SPACING), (len(places) - 1) // 2)
    heading = cmath.rect(1.0, yaw)
    first = places[0] + straight * heading
    chord = places[last] - first
    if last * PLACE_SPACING < 2 * radius or abs(cmath.phase(chord / heading)) > WIDEST_TURN:
        return places
    onward = (places[last + 1] - places[last - 1]) / (2 * PLACE_SPACING)
    share = np.linspace(0, 1, 2 * last)
    handles = first + heading * abs(chord) / 3, places[last] - onward * abs(chord) / 3
    weights = (1 - share) ** 3, 3 * share * (1 - share) ** 2, 3 * share**2 * (1 - share), share**3
    curve = np.append(places[0], np.array([first, *handles, places[last]]) @ np.array(weights))
    as_before = min(grid.ample_clearance - EXTRA_COMFORT, grid.clearance(places[:last]).min() - TURNING_EXTRA_MARGIN)
    needed = max(grid.turning_clearance + TURNING_EXTRA_MARGIN, as_before)
    return _respaced(np.append(curve, places[last + 1 :])) if grid.clearance(curve).min() >= needed else places


def _with_headings(
    grid: CostToGoGrid, places: np.ndarray, clearance: np.ndarray, yaw: float, goal: tuple
) -> np.ndarray:
    """A robot that faces the wrong way, and cannot turn, backs out to where it can. It backs in to a goal likewise."""
    last, yaws = len(places) - 1, np.angle(np.gradient(places)) if len(places) > 1 else np.zeros(1)
    can_turn = np.flatnonzero(clearance >= grid.turning_clearance + TURNING_EXTRA_MARGIN)
    may_back = can_reverse(grid.robot) and grid.robot[0]["circumscribed_radius"] > 0
    backs_out = may_back and clearance[0] < grid.turning_clearance and math.cos(yaw - yaws[0]) < 0
    backs_in = (
        may_back and clearance[-1] < grid.turning_clearance and len(goal) > YAW and math.cos(goal[YAW] - yaws[-1]) < 0
    )
    poses = np.column_stack([places.real, places.imag, yaws])
    backwards = poses + np.array([0, 0, math.pi])
    if not len(can_turn):
        poses = backwards if backs_out else poses
    elif backs_out or backs_in:
        first, end = can_turn[0] if backs_out else 0, can_turn[-1] if backs_in else last
        leaving, entering = backwards[: first + 1 if backs_out else 0], backwards[end if backs_in else last + 1 :]
        poses = np.vstack([leaving, entering] if first == end else [leaving, poses[first : end + 1], entering])
    poses[-1, : len(goal)] = goal
    return poses
