"""Algorithm 1: the augmented Lagrangian loop."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.solver.line_search import search_line
from agv_fbde_mpc.solver.step import find_step
from agv_fbde_mpc.solver.sweeps import copy, find_gradient, penalise, roll_out
from agv_fbde_mpc.solver.workspace import SolverStatus


@inlined
def optimise(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray) -> None:
    """Improve the controls and multipliers that the stages hold, and write the outcome to `solve`."""
    solve.iterations = solve.outer_iterations = 0
    solve.cost = roll_out(model, stages)
    penalty = solve.initial_penalty
    while True:
        solve.outer_iterations += 1
        status = _minimise(model, stages, solve, matrix, penalty)
        residual = _measure_constraints(stages, solve, penalty)
        if status == SolverStatus.NOT_FINITE or status == SolverStatus.STALLED:
            break
        if status != SolverStatus.CONVERGED and solve.iterations >= solve.max_iterations:
            break
        _update_multipliers(stages)
        if residual < solve.constraint_tolerance:
            if status == SolverStatus.CONVERGED:
                break
        elif penalty >= solve.max_penalty:
            status = SolverStatus.INFEASIBLE
            break
        else:
            penalty *= solve.penalty_growth
    solve.status = status.value


@inlined
def _minimise(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray, penalty: float) -> SolverStatus:
    """The inner loop: minimise the augmented cost for fixed multipliers and penalty."""
    merit = solve.cost + penalise(stages, penalty)
    t = 0
    while True:
        squared_gradient = find_gradient(model, stages)
        if not math.isfinite(merit + squared_gradient):
            return SolverStatus.NOT_FINITE
        if squared_gradient < solve.gradient_tolerance:
            return SolverStatus.CONVERGED
        if t == solve.max_inner_iterations or solve.iterations >= solve.max_iterations:
            return SolverStatus.OUT_OF_ITERATIONS
        solve.iterations += 1
        if not find_step(model, stages, solve, matrix, penalty, t):
            return SolverStatus.STALLED
        descended, merit = search_line(model, stages, solve, penalty, merit)
        if not descended:
            return SolverStatus.STALLED
        t += 1


@kernel
def _measure_constraints(stages: np.ndarray, solve: Record, penalty: float) -> float:
    """Note the worst violation, and return Σ max(c, −γ/σ)², which is zero at a feasible, complementary point."""
    residual = violation = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            if not stage.c[i] * penalty <= -stage.multiplier[i]:
                residual += stage.c[i] ** 2
                violation = max(violation, stage.c[i])
            elif stage.multiplier[i] > 0.0:
                residual += (stage.multiplier[i] / penalty) ** 2
    solve.violation = math.nan if math.isnan(residual) else violation
    return residual


@kernel
def _update_multipliers(stages: np.ndarray) -> None:
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            stage.multiplier[i] = stage.force[i]


@kernel
def shift(stages: np.ndarray) -> None:
    """Make the solution the warm start for one step later. The last control and multipliers repeat."""
    for k in range(len(stages) - 2):
        copy(stages[k].u, stages[k + 1].u)
        copy(stages[k].multiplier, stages[k + 1].multiplier)
