"""The `fast` step: apply (𝓡 + ∇²J)⁻¹ by sweeps over the stages, in time linear in the horizon.

    Q = H_zz + f_zᵀ P_{k+1} f_z + 𝓡,   K = Q_uu⁻¹ Q_ux,   P_k = Q_xx − Q_xu K

𝓡 + ∇²J is positive definite exactly when every Q_uu is. The controls are eliminated one at a time, the last first.
Only Q's lower triangle is read, so in a small model the compiler drops the work on the upper one.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.prediction import predict_constraints
from agv_fbde_mpc.solver.sweeps import add_scaled, copy, find_curvature, right_side


@kernel
def factorise(model: Any, stages: np.ndarray, penalty: float, regulariser: float, exact: bool) -> bool:
    """Leave the gains in the stages. False if 𝓡 + ∇²J is not positive definite."""
    nx, nz = len(stages[0].x), len(stages[0].h_z)
    p = scratch_like(stages[0].p)
    for k in range(len(stages) - 1, -1, -1):
        stage = stages[k]
        q = scratch_like(stage.h_zz)
        find_curvature(model, stage, penalty, exact, q)
        if not stage.terminal:
            problem.carry_back(model, stage, p, q)
            for j in range(nz - 1, nx - 1, -1):
                pivot = q[j, j] + regulariser * problem.regulariser_scale(model, j - nx)
                if not _eliminate(q, j, pivot, stage.gain[j - nx]):
                    return False
        for a in range(nx):
            for b in range(nx):
                p[a, b] = q[max(a, b), min(a, b)]
    return True


@inlined
def _eliminate(q: np.ndarray, j: int, pivot: float, gain: np.ndarray) -> bool:
    """Remove z_j from Q. `gain` gets its dependence on the entries before it, and then 1 / pivot."""
    inverse = 1.0 / pivot
    for a in range(len(q)):
        if a < j:
            gain[a] = factor = q[j, a] * inverse
            for b in range(a + 1):
                q[a, b] -= factor * q[j, b]
    gain[j] = inverse
    return pivot > 0.0


@kernel
def sweep_back(model: Any, stages: np.ndarray, regulariser: float) -> float:
    """For the `right_side` g, set the steps to d, which is (𝓡 + ∇²J)⁻¹ g less the feedback. Return gᵀ (𝓡 + ∇²J)⁻¹ g."""
    nx, nu, total = len(stages[0].x), len(stages[0].u), 0.0
    z, p = scratch_like(stages[0].h_z), scratch_like(stages[0].x)
    for k in range(len(stages) - 2, -1, -1):
        stage = stages[k]
        problem.pull_back(model, stage, p, z)
        for j in range(nu - 1, -1, -1):
            rest = z[nx + j] + right_side(model, stage, j, regulariser)
            stage.step[j] = rest * stage.gain[j, nx + j]
            total += rest * stage.step[j]
            add_scaled(z, -rest, stage.gain[j])
        copy(p, z)
    return total


@kernel
def sweep_forward(model: Any, stages: np.ndarray, predicts: bool) -> None:
    """Add the feedback to the steps d, for dynamics taken as linear."""
    nx, nu = len(stages[0].x), len(stages[0].u)
    z, dx = scratch_like(stages[0].h_z), scratch_like(stages[0].x)
    for k in range(len(stages)):  # the last stage's gain and step are zero
        stage = stages[k]
        for i in range(nx):
            z[i] = dx[i]
        for j in range(nu):
            step = stage.step[j]
            for i in range(nx + nu):
                if i < nx + j:
                    step -= stage.gain[j, i] * z[i]
            stage.step[j] = z[nx + j] = step
        if predicts:
            predict_constraints(model, stage, z)
        problem.push_forward(model, stage, z, dx)
