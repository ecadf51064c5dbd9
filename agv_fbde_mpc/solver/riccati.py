"""The `fast` step: apply (𝓡 + ∇²J)⁻¹ by sweeps over the stages, in time linear in the horizon.

    Q = H_zz + f_zᵀ P_{k+1} f_z + 𝓡,   K = Q_uu⁻¹ Q_ux,   P_k = Q_xx − Q_xu K

𝓡 + ∇²J is positive definite exactly when every Q_uu is. The controls are eliminated one at a time, the last first.
Only Q's lower triangle is read, so the compiler drops the work on the upper one.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import add_scaled, copy, find_curvature


@kernel
def factorise(model: Any, stages: np.ndarray, penalty: float, regulariser: float) -> bool:
    """Leave the gains in the stages. False if 𝓡 + ∇²J is not positive definite."""
    nx, nz = len(stages[0].x), len(stages[0].h_z)
    p_f = scratch_like(stages[0].f_z)  # P_{k+1} f_z, which is zero at the last stage
    for k in range(len(stages) - 1, -1, -1):
        stage = stages[k]
        q, column, product = scratch_like(stage.h_zz), scratch_like(stage.x), scratch_like(stage.h_z)
        find_curvature(model, stage, penalty, q)
        if not stage.terminal:
            for b in range(nz):
                for a in range(nx):
                    column[a] = p_f[a, b]
                problem.pull_back(model, stage, column, product)
                add_scaled(q[b], 1.0, product)
            for j in range(nz - 1, nx - 1, -1):
                if not _eliminate(q, j, q[j, j] + regulariser, stage.gain[j - nx]):
                    return False
        if k:
            for a in range(nx):
                for b in range(nx):
                    column[b] = q[max(a, b), min(a, b)]
                problem.pull_back(model, stages[k - 1], column, p_f[a])
    return True


@inlined
def _eliminate(q: np.ndarray, j: int, pivot: float, gain: np.ndarray) -> bool:
    """Remove z_j from Q. `gain` gets its dependence on the entries before it, and then 1 / pivot."""
    inverse = 1.0 / pivot
    for a in range(len(q)):
        if a < j:
            gain[a] = factor = q[j, a] * inverse
            add_scaled(q[a], -factor, q[j])
    gain[j] = inverse
    return pivot > 0.0


@kernel
def apply_inverse(model: Any, stages: np.ndarray) -> None:
    """Replace the stages' steps h by (𝓡 + ∇²J)⁻¹ h."""
    nx, nu = len(stages[0].x), len(stages[0].u)
    z, p = scratch_like(stages[0].h_z), scratch_like(stages[0].x)
    for k in range(len(stages) - 2, -1, -1):
        stage = stages[k]
        problem.pull_back(model, stage, p, z)
        for j in range(nu - 1, -1, -1):
            rest = z[nx + j] + stage.step[j]
            stage.step[j] = rest * stage.gain[j, nx + j]
            add_scaled(z, -rest, stage.gain[j])
        copy(p, z)

    dx = scratch_like(p)
    for k in range(len(stages) - 1):
        stage = stages[k]
        for i in range(nx):
            z[i] = dx[i]
        for j in range(nu):
            step = stage.step[j]
            for i in range(nx + nu):
                if i < nx + j:
                    step -= stage.gain[j, i] * z[i]
            stage.step[j] = z[nx + j] = step
        problem.push_forward(model, stage, z, dx)
