"""Optimise a stretch of one leg: fit a spline, move its control points sideways, and again until it settles."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.jit import entry, inlined, joined
from agv_fbde_mpc.planning.band.costs import LONGEST_STEP, find_on_route, pose_problem
from agv_fbde_mpc.planning.band.problem import HERE, KNOT, BandProblem
from agv_fbde_mpc.planning.band.spline import fit, knot_direction, knot_turn, sample
from agv_fbde_mpc.planning.reference.lookahead import find_obstruction
from agv_fbde_mpc.planning.route.local_path import PATH_POINT
from agv_fbde_mpc.solver import Settings, SolverStatus, alm
from agv_fbde_mpc.solver.workspace import SOLVE, new_matrix, new_solve, new_stages
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.world import World

MAX_KNOTS, LEAST_KNOTS = 120, 6
KNOTS_PER_SWERVE, LEAST_SPACING, MOST_SPACING = 20, 0.12, 0.5  # the spacings are in metres
SETTLED = 0.01  # metres that no knot moves in the last round
FOLD = 0.6  # of a bend's radius, by which a knot may move towards its centre
GROWTH = 1.5  # by which the band may get longer
KNOT_WORK = 2.5  # in a round, of a search's budget
SETTINGS = Settings(
    initial_penalty=1e4, max_penalty=1e6, constraint_tolerance=1e-4, gradient_tolerance=1e-5, max_iterations=30
)


class Workspace(NamedTuple):
    knots: Annotated[np.ndarray, KNOT]
    solve: Annotated[np.ndarray, SOLVE]
    matrix: Annotated[np.ndarray, float64[:, ::1]]
    controls: Annotated[np.ndarray, np.dtype(complex)]
    normals: Annotated[np.ndarray, np.dtype(complex)]


class Optimised(NamedTuple):
    points: np.ndarray
    moved: float  # metres, at most
    has_settled: bool
    work: float


def new_workspace() -> Workspace:
    knots = new_stages(KNOT, MAX_KNOTS)
    return Workspace(knots, new_solve(SETTINGS), new_matrix(knots, SETTINGS), *np.zeros((2, MAX_KNOTS + 2), complex))


def knot_count(robot: np.ndarray, points: np.ndarray) -> int:
    spacing = min(max(robot["swerve_length"].item() / KNOTS_PER_SWERVE, LEAST_SPACING), MOST_SPACING)
    return min(round((points[-1]["along"] - points[0]["along"]) / spacing) + 1, MAX_KNOTS)


def optimise(
    robot: np.ndarray,
    world: World,
    route: np.ndarray,
    points: np.ndarray,
    spacing: float,
    rounds: int,
    workspace: Workspace,
) -> Optimised:
    """New points in the place of these, with the same poses at both ends. `route` is the smoothed path beside them."""
    knots, first, last = knot_count(robot, points), points[0], points[-1]
    new, ends = joined(points, np.zeros(int((GROWTH - 1) * len(points)), PATH_POINT)), joined(points[:1], points[-1:])
    count, done, moved, step = _run(robot, world, route, ends, new, len(points), spacing, knots, rounds, workspace)
    new = new[:count]
    for field in ("smoothed_index", "to_go"):
        new[field] = first[field] + (last[field] - first[field]) * np.linspace(0, 1, count)
    return Optimised(new, moved, step < SETTLED, KNOT_WORK * knots * done)


@entry(ROBOT, World, PATH_POINT, PATH_POINT, PATH_POINT, int64, float64, int64, int64, Workspace, each_tick=True)
def _run(
    robots: np.ndarray,
    world: World,
    route: np.ndarray,
    ends: np.ndarray,
    points: np.ndarray,
    count: int,
    spacing: float,
    knot_count: int,
    rounds: int,
    workspace: Workspace,
) -> tuple[int, int, float, float]:
    """Returns the number of points and of rounds, and the longest move in all rounds and in the last."""
    knots, controls, solve = workspace.knots[:knot_count], workspace.controls[: knot_count + 2], workspace.solve[0]
    done, moved, step = 0, 0.0, math.inf
    while done < rounds and step >= SETTLED:
        h = fit(points[:count], ends[0], ends[1], controls)
        pose_problem(robots[0], world, route, ends, controls, h, knots)
        alm.optimise(BandProblem(len(knots)), knots, solve, workspace.matrix)
        step = _move(knots, h, controls, workspace.normals)
        count = min(max(math.ceil(h * (len(knots) - 1) / spacing), len(knots)) + 1, len(points))
        sample(controls, ends[0], points[:count])
        done, moved = done + 1, moved + step
        if solve.status == SolverStatus.INFEASIBLE.value and solve.violation > 5 * SETTLED:
            step = 0.0  # no side is open, which is the search's matter
    for point in points[:count]:
        point.lateral_offset = abs(find_on_route(route, complex(point.x, point.y))[0])
    return count, done, moved, step


@inlined
def _move(knots: np.ndarray, h: float, controls: np.ndarray, normals: np.ndarray) -> float:
    """As far along the solution as its linear model can be trusted. Returns the longest move."""
    share, longest = 1.0, 0.0
    for k in range(2, len(knots) - 2):
        shift, normals[k] = knots[k].x[HERE], 1j * knot_direction(controls, k)
        longest, share = max(longest, abs(shift)), min(share, FOLD * h / max(shift * knot_turn(controls, k), 1e-12))
    share = min(share, LONGEST_STEP / (longest + 1e-12))
    for k in range(2, len(knots) - 2):
        controls[k + 1] += share * knots[k].x[HERE] * normals[k]
    return share * longest


@entry(ROBOT, World, PATH_POINT, each_tick=True)
def first_blocked(robots: np.ndarray, world: World, points: np.ndarray) -> int:
    """Or the number of points. Those before it get their limits and clearance."""
    return find_obstruction(robots[0], world, points, 0, 0)
