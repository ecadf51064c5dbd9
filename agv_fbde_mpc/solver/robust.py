"""What a robust solve does between its steps. Its feedback is in `sweeps.py`, and Gauss-Newton in `step.py`."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import copy, roll_out

LEAST_DAMPING = 1e-3
DAMPING_RISE, DAMPING_FALL = 4.0, 3.0
SHORT_STEP = 0.2
ROUGH = 0.02


@kernel
def steady_warm_start(model: Any, stages: np.ndarray, penalty: float) -> None:
    """From a new x_0, old controls let an unstable plant fall. The old gains correct them, if that does better."""
    for k in range(len(stages)):
        copy(stages[k].u_before, stages[k].u)
    plain = roll_out(model, stages, False, penalty)[1]
    steered = roll_out(model, stages, True, penalty)[1]
    if math.isnan(steered) or steered > plain:
        for k in range(len(stages)):
            copy(stages[k].u, stages[k].u_before)


@inlined
def adapt_damping(solve: Record, length: float) -> None:
    """As Levenberg and Marquardt do: a step that had to be cut short raises the next 𝓡, and a full one lowers it."""
    if length < SHORT_STEP:
        solve.raised = max(DAMPING_RISE * solve.raised, LEAST_DAMPING)
    elif length == 1.0:
        solve.raised = solve.raised / DAMPING_FALL if solve.raised * DAMPING_FALL > LEAST_DAMPING else 0.0


@kernel
def is_near_enough(model: Any, stages: np.ndarray, solve: Record, penalty: float) -> bool:
    """Whether the last step matters little beside the multipliers' next update, which is worth Σ (F − γ)² / σ."""
    total = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(stage.count):
            total += (stage.force[i] - stage.multiplier[i]) ** 2 / problem.penalty_scale(model, stage, i)
    return solve.promise < ROUGH * min(total / penalty, 1.0)
