"""Try the true body along a global path that was planned for a disc. Where it does not fit, a detour must exist."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.detour.detour import (
    DETOUR_RANGE,
    MAX_REJOIN_DISTANCE,
    BlockedPath,
    Detour,
    DetourObstacles,
    DetourSettings,
    DetourStart,
    yaw_or_any,
)
from agv_fbde_mpc.planning.global_planner.cost_to_go import CostToGoGrid
from agv_fbde_mpc.planning.reference.lookahead import PASSABLE_SHARE
from agv_fbde_mpc.planning.route.local_path import measure_clearance, measure_limits, pivot_points
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import (
    POINTS_PER_SMOOTHING,
    SMOOTHING_WORK,
    PathStart,
    SmoothedPath,
    can_reverse,
)
from agv_fbde_mpc.planning.search.budget import Steps
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE
from agv_fbde_mpc.world.static.scene import NO_POINTS, SceneBuilder
from agv_fbde_mpc.world.zones import Zones

CHECK_LENGTH = 8.0  # metres that are checked at a time
RUN_UP = 2.0  # metres before a tight place from which a detour is tried
CHECK_WORK = 60.0
ENOUGH_CLEARANCE = 0.1  # metres, whatever the safety margin
CHECK_SETTINGS = (DetourSettings(), DetourSettings(rejoin_share=1.0))
_NO_FREE_SPACE = np.zeros(0, FREE_SPACE)


class FootprintCheck(NamedTuple):
    robot: np.ndarray
    grid: CostToGoGrid
    zones: Zones
    obstacles_near: Callable[[complex, float], Steps[np.ndarray]]  # the capsules within a reach of a place
    is_quick: bool  # as in DetourSettings


def find_blockage(check: FootprintCheck, route: Route, start: Pose) -> Steps[float | None]:
    """How far from the goal the body first cannot get by, if anywhere."""
    smoothed = SmoothedPath(route, PathStart(np.array(start)), can_reverse(check.robot))
    per_metre = POINTS_PER_SMOOTHING / route.smoothing
    lookahead, length, ahead = (
        round(metres * per_metre) for metres in (RUN_UP, CHECK_LENGTH, CHECK_LENGTH + RUN_UP + DETOUR_RANGE)
    )
    unchecked = rejoined = 0  # smoothed indices: the next point to check, and the end of the last detour
    while True:
        missing = ahead - len(smoothed.points) + smoothed.find(unchecked)
        yield CHECK_WORK + SMOOTHING_WORK * max(missing, 0)
        smoothed.extend(unchecked - lookahead, missing)
        points, here = _with_last_turn(smoothed), smoothed.find(unchecked)
        if here >= len(points):
            return None
        part = points[here : here + length]
        unchecked += len(part)
        too_tight = yield from _first_too_tight(check, part)
        if too_tight is None:
            continue
        blocked = here + too_tight
        first = max(blocked - lookahead, smoothed.find(rejoined))
        goal_yaw = yaw_or_any(route.poses[-1]) if smoothed.complete else None
        rejoin_index = yield from _try_detours(check, BlockedPath(points, first, blocked, goal_yaw))
        if rejoin_index is None:
            return float(points[blocked]["to_go"])
        unchecked = rejoined = rejoin_index


def _with_last_turn(smoothed: SmoothedPath) -> np.ndarray:
    route = smoothed.route
    if not (smoothed.complete and len(smoothed.points)) or route.goal_yaw is None:
        return smoothed.points
    end = smoothed.points[-1]
    turn = pivot_points(route.goal, end["yaw"], route.goal_yaw, 0.0)
    turn["smoothed_index"] = end["smoothed_index"] + 1 + np.arange(len(turn))
    return joined(smoothed.points, turn)


def _first_too_tight(check: FootprintCheck, points: np.ndarray) -> Steps[int | None]:
    """The body is tried only where the grid does not show that it fits at any yaw."""
    grid, places = check.grid, points["x"] + 1j * points["y"]
    tight = np.flatnonzero(grid.clearance(places) < grid.turning_clearance + grid.cell)
    if not len(tight):
        return None
    middle = complex(places[len(places) // 2])
    capsules = yield from check.obstacles_near(middle, CHECK_LENGTH / 2 + grid.turning_clearance)
    yield 2 * CHECK_WORK
    scene = SceneBuilder().build(capsules, NO_POINTS, middle.real, middle.imag)
    measure_clearance(check.robot, scene, points, ENOUGH_CLEARANCE)
    measure_limits(check.robot, check.zones.near(middle, CHECK_LENGTH + grid.turning_clearance), points)
    needed = np.minimum(PASSABLE_SHARE * points["safety_margin"][tight], ENOUGH_CLEARANCE)
    too_tight = tight[points["clearance"][tight] < needed + 1e-9]
    return int(too_tight[0]) if len(too_tight) else None


def _try_detours(check: FootprintCheck, path: BlockedPath) -> Steps[int | None]:
    """The smoothed index at which a robot that stands at `path.here` is back on the path, if it gets by."""
    here, blocked = path.points[path.here], path.points[path.blocked]
    start = DetourStart(np.array([here["x"], here["y"], here["yaw"]]), v=0.0)
    place, reach = complex(blocked["x"], blocked["y"]), 2 * MAX_REJOIN_DISTANCE
    capsules = yield from check.obstacles_near(place, reach)
    obstacles = DetourObstacles(capsules, NO_POINTS, _NO_FREE_SPACE, check.zones.near(place, reach))
    for settings in CHECK_SETTINGS if blocked["max_detour"] else ():
        detour = Detour(check.robot, path, obstacles, settings._replace(is_quick=check.is_quick), lambda: start)
        yield from detour.steps()
        if detour.points is not None:
            return detour.rejoin_index
    return None
