"""Algorithm 1: the augmented Lagrangian loop."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver import robust
from agv_fbde_mpc.solver.line_search import search_line
from agv_fbde_mpc.solver.step import find_step, is_negligible
from agv_fbde_mpc.solver.sweeps import find_gradient, is_active, roll_out, set_forces
from agv_fbde_mpc.solver.workspace import SolverStatus


@inlined
def optimise(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray) -> None:
    """Improve the controls and multipliers that the stages hold, and write the outcome to `solve`."""
    solve.iterations = solve.outer_iterations = 0
    penalty, solve.raised = solve.initial_penalty, 0.0
    if solve.robust:
        robust.steady_warm_start(model, stages, penalty)
    solve.cost, merit = roll_out(model, stages, False, penalty)
    while True:
        solve.outer_iterations += 1
        before = solve.iterations
        status = _minimise(model, stages, solve, matrix, penalty, merit)
        is_too_stiff = solve.robust and solve.iterations - before == solve.max_inner_iterations
        residual = _measure_constraints(model, stages, solve, penalty)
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
        elif not is_too_stiff:
            penalty *= solve.penalty_growth
        merit = solve.cost
        for k in range(len(stages)):
            merit += set_forces(model, stages[k], penalty) / (2 * penalty)
    solve.status = status.value


@inlined
def _minimise(
    model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray, penalty: float, merit: float
) -> SolverStatus:
    """The inner loop: minimise the augmented cost for fixed multipliers and penalty."""
    t = 0
    while True:
        squared_gradient = find_gradient(model, stages)
        if not math.isfinite(merit + squared_gradient):
            return SolverStatus.NOT_FINITE
        needs_gains = solve.robust and not solve.iterations  # for the next warm start
        if squared_gradient < solve.gradient_tolerance and not needs_gains:
            return SolverStatus.CONVERGED
        if t == solve.max_inner_iterations or solve.iterations >= solve.max_iterations:
            return SolverStatus.OUT_OF_ITERATIONS
        solve.iterations += 1
        if not find_step(model, stages, solve, matrix, penalty, t):
            return SolverStatus.STALLED
        length, merit = search_line(model, stages, solve, penalty, merit)
        if not length:
            return SolverStatus.STALLED
        if length == 1.0 and is_negligible(solve):
            return SolverStatus.CONVERGED
        if solve.robust:
            if length == 1.0 and robust.is_near_enough(model, stages, solve, penalty):
                return SolverStatus.OUT_OF_ITERATIONS
            robust.adapt_damping(solve, length)
        t += 1


@kernel
def _measure_constraints(model: Any, stages: np.ndarray, solve: Record, penalty: float) -> float:
    """Note the worst violation, and return Σ max(c, −γ/σ)², which is zero at a feasible, complementary point."""
    residual = violation = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            c, stiffness = stage.c[i], penalty * problem.penalty_scale(model, stage, i)
            if is_active(model, stage, i, stage.multiplier[i] + stiffness * c):
                residual += c * c
                violation = max(violation, abs(c) if i < problem.equality_count(model, stage) else c)
            elif stage.multiplier[i] > 0.0:
                residual += (stage.multiplier[i] / stiffness) ** 2
    solve.violation = math.nan if math.isnan(residual) else violation
    return residual


@kernel
def _update_multipliers(stages: np.ndarray) -> None:
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            stage.multiplier[i] = stage.force[i]
