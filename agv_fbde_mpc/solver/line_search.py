"""How far to go along the step.

The step knows only the constraints that are active where it starts. It usually fails by running into another, where
the augmented cost has a sharp bend. Halving would stop short of the bend again and again. So a failed trial gives a
model with its bends, J quadratic and each c_i linear along the step, and the next trial is that model's minimum.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import copy, is_active, roll_out

SUFFICIENT_DECREASE = 1e-4
ROUNDING = 1e-13  # relative noise in the cost, below which a decrease cannot be seen
MAX_TRIALS = 20
NEWTON_ROUNDS = 3


@inlined
def search_line(model: Any, stages: np.ndarray, solve: Record, penalty: float, merit: float) -> tuple[float, float]:
    """Move the controls along −h until the augmented cost falls below `merit`. Return how far, or 0, and its value."""
    cost, slope = solve.cost, -solve.promise
    for k in range(len(stages)):
        stage = stages[k]
        copy(stage.u_before, stage.u)
        for i in range(stage.count):
            stage.c_before[i] = stage.c[i]
        if solve.robust:
            copy(stage.x_before, stage.x)

    length = 1.0
    for attempt in range(MAX_TRIALS):
        for k in range(len(stages) - 1):
            stage = stages[k]
            for j in range(len(stage.u)):
                stage.u[j] = stage.u_before[j] - length * stage.step[j]
        solve.cost, trial = roll_out(model, stages, solve.robust, penalty)
        if trial <= merit + SUFFICIENT_DECREASE * length * slope + ROUNDING * abs(merit):
            return length, trial
        fraction = _best_fraction(model, stages, penalty, solve.cost - cost, length * slope)
        length *= min(fraction, 0.5 if attempt else 0.9)

    for k in range(len(stages) - 1):
        copy(stages[k].u, stages[k].u_before)
    solve.cost = roll_out(model, stages, False, penalty)[0]
    return 0.0, merit


@kernel
def _best_fraction(model: Any, stages: np.ndarray, penalty: float, cost_change: float, slope: float) -> float:
    """Where the model is lowest, from 0 at the start to 1 at the failed trial. `slope` is the augmented cost's at 0."""
    _list_bends(model, stages, penalty)
    cost_slope = slope - _penalty_derivatives(model, stages, penalty, 0.0)[0]
    cost_curvature = max(2 * (cost_change - cost_slope), 0.0)
    fraction = 1.0
    for _ in range(NEWTON_ROUNDS):
        first, second = _penalty_derivatives(model, stages, penalty, fraction)
        lowest = fraction - (cost_slope + cost_curvature * fraction + first) / (cost_curvature + second)
        fraction = lowest if lowest > 0.0 else fraction / 10  # also for NaN
    return max(fraction, 1e-4)


@inlined
def _list_bends(model: Any, stages: np.ndarray, penalty: float) -> None:
    """To the constraints that are active at the failed trial, add those that were only at the start."""
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            before = stage.multiplier[i] + penalty * problem.penalty_scale(model, stage, i) * stage.c_before[i]
            if before > 0.0 and not is_active(model, stage, i, stage.force[i]):
                stage.active[stage.actives] = i
                stage.actives += 1


@kernel
def _penalty_derivatives(model: Any, stages: np.ndarray, penalty: float, fraction: float) -> tuple[float, float]:
    first = second = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        for n in range(stage.actives):
            i = stage.active[n]
            change, stiffness = stage.c[i] - stage.c_before[i], penalty * problem.penalty_scale(model, stage, i)
            force = stage.multiplier[i] + stiffness * (stage.c_before[i] + fraction * change)
            if is_active(model, stage, i, force):
                first += force * change
                second += stiffness * change * change
    return first, second
