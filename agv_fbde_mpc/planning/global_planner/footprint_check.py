"""Try the true body along a way that was found for a disc: where it does not fit, a detour's search must get it by."""

import math
from collections.abc import Callable

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.detour.detour import LATEST, Detour, Obstacles, Tactic
from agv_fbde_mpc.planning.global_planner.cost_to_go import CostToGoGrid
from agv_fbde_mpc.planning.reference.speed_profile import DETOUR_LEAD, PASSABLE
from agv_fbde_mpc.planning.route.local_path import measure_clearance, pivot_rows
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.route.smoothed_path import ROW_WORK, ROWS_PER_SMOOTHING, SmoothedPath
from agv_fbde_mpc.planning.route_follower import DETOUR_RANGE
from agv_fbde_mpc.planning.search.budget import Steps
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE
from agv_fbde_mpc.world.static.scene import NO_POINTS, SceneBuilder

STRETCH = 8.0  # metres that are tried at a time
STRETCH_WORK = 60.0
TACTICS = (Tactic(), Tactic(merging=LATEST))
_NO_VIEWS = np.zeros(0, FREE_SPACE)

ObstaclesNear = Callable[[complex, float], Steps[np.ndarray]]  # the capsules within a reach of a place


def find_impasse(
    robot: np.ndarray, chart: CostToGoGrid, route: Route, start: Pose, obstacles_near: ObstaclesNear, is_hasty: bool
) -> Steps[float | None]:
    """How far from the goal the body first cannot get by, if anywhere."""
    limits = robot[0]
    lane = SmoothedPath(route, np.array(start), 0.0, False, False, limits["vx_min"] < 0)
    per_metre, mark, earliest = ROWS_PER_SMOOTHING / route.smoothing, 0, 0
    lead, stretch, ahead = (round(metres * per_metre) for metres in (DETOUR_LEAD, STRETCH, STRETCH + DETOUR_RANGE))
    while True:
        missing = ahead - len(lane.rows) + lane.index(mark)
        yield STRETCH_WORK + ROW_WORK * max(missing, 0)
        lane.extend(mark - lead, missing)
        rows, here = _with_last_turn(lane), lane.index(mark)
        if here >= len(rows):
            return None
        tried = rows[here : here + stretch]
        mark += len(tried)
        tight = np.flatnonzero(chart.room(tried["x"] + 1j * tried["y"]) < chart.turning_room + chart.cell)
        if not len(tight):
            continue
        middle = complex(*tried[len(tried) // 2][["x", "y"]].item())
        capsules = yield from obstacles_near(middle, STRETCH / 2 + chart.turning_room)
        yield 2 * STRETCH_WORK
        measure_clearance(robot, SceneBuilder().build(capsules, NO_POINTS, middle.real, middle.imag), tried, 0.1)
        too_tight = tight[tried["clearance"][tight] < min(PASSABLE * limits["safety_margin"], 0.1) + 1e-9]
        if not len(too_tight):
            continue
        blocked = here + int(too_tight[0])
        first = max(blocked - lead, lane.index(earliest))
        rejoin = yield from _get_by(robot, lane, rows, first, blocked, obstacles_near, is_hasty)
        if rejoin is None:
            return float(rows[blocked]["to_go"])
        mark = earliest = rejoin


def _with_last_turn(lane: SmoothedPath) -> np.ndarray:
    if not (lane.complete and len(lane.rows)) or lane.route.goal_yaw is None:
        return lane.rows
    end = lane.rows[-1]
    turn = pivot_rows(lane.route.goal, end["yaw"], lane.route.goal_yaw, 0.0)
    turn["mark"] = end["mark"] + 1 + np.arange(len(turn))
    return joined(lane.rows, turn)


def _get_by(
    robot: np.ndarray,
    lane: SmoothedPath,
    rows: np.ndarray,
    first: int,
    blocked: int,
    obstacles_near: ObstaclesNear,
    is_hasty: bool,
) -> Steps[int | None]:
    """The mark at which a robot that stands at the `first` row is back on the lane."""
    motion, place = np.zeros(1, MOTION)[0], complex(rows[blocked]["x"], rows[blocked]["y"])
    motion["start"] = rows[first][["x", "y", "yaw"]].item()
    world = Obstacles((yield from obstacles_near(place, 2 * LATEST)), NO_POINTS, _NO_VIEWS)
    goal = lane.route.poses[-1]
    goal_yaw = None if not lane.complete else goal[YAW] if len(goal) > YAW else math.nan
    for tactic in TACTICS if robot[0]["max_detour"] else ():
        detour = Detour(robot, motion, rows, first, blocked, goal_yaw, world, tactic._replace(is_hasty=is_hasty))
        yield from detour.steps()
        if detour.rows is not None:
            return detour.rejoin
    return None
