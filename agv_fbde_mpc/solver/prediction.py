"""Predicted multipliers, for the Hessian alone.

A constraint's curvature counts in proportion to its force γ + σ c. Where it has just entered the horizon, or a step
has cut its corner, σ c is far above the multiplier to come. The Hessian is then indefinite, and the steps are poor.
The force that the last step would have left, had c been linear, is a much better guess.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import add_scaled, copy


@inlined
def predict_constraints(model: Any, stage: Record, step: np.ndarray) -> None:
    """The active ones' values, to first order, once `step` is subtracted from z."""
    for n in range(stage.actives):
        i, c_z = stage.active[n], scratch_like(stage.h_z)
        problem.constraint_gradient(model, stage, i, c_z)
        stage.c_predicted[i] = stage.c[i]
        for a in range(len(c_z)):
            stage.c_predicted[i] -= c_z[a] * step[a]


@kernel
def lower_forces(model: Any, stages: np.ndarray, penalty: float, has_stepped: bool) -> None:
    """Lower each inequality's force to its prediction, and change the costates to match. The gradient stays."""
    change, is_changed = scratch_like(stages[0].x), False
    for k in range(len(stages) - 1, -1, -1):
        stage, h_z = stages[k], scratch_like(stages[k].h_z)
        if is_changed:
            add_scaled(stage.costate, 1.0, change)
            problem.pull_back(model, stage, change, h_z)
        for n in range(stage.actives):
            i, c_z = stage.active[n], scratch_like(stage.h_z)
            force, stiffness = stage.multiplier[i], penalty * problem.penalty_scale(model, stage, i)
            if has_stepped and force + stiffness * stage.c_before[i] > 0.0:  # the last step knew of it
                force = max(force + stiffness * stage.c_predicted[i], 0.0)
            if force < stage.force[i] and i >= problem.equality_count(model, stage):
                problem.constraint_gradient(model, stage, i, c_z)
                add_scaled(h_z, force - stage.force[i], c_z)
                stage.force[i], is_changed = force, True
        copy(change, h_z)
