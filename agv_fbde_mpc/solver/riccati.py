"""The `fast` step: apply (𝓡 + ∇²J)⁻¹ by sweeps over the stages, in time linear in the horizon.

    Q = H_zz + f_zᵀ P_{k+1} f_z + 𝓡,   K = Q_uu⁻¹ Q_ux,   P_k = Q_xx − Q_xu K

𝓡 + ∇²J is positive definite exactly when every Q_uu is.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.compiled import inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import add_scaled, copy


@kernel
def factorise(model: Any, stages: np.ndarray, regulariser: float) -> bool:
    """Leave the gains in the stages. False if 𝓡 + ∇²J is not positive definite."""
    last = stages[len(stages) - 1]
    nx, nz = len(last.x), len(last.h_z)
    q = scratch_like(last.h_zz)  # between stages, its top left block is P
    for a in range(nx):
        copy(q[a], last.h_zz[a])
    for k in range(len(stages) - 2, -1, -1):
        stage = stages[k]
        p_f, column = scratch_like(stage.f_z), scratch_like(stage.x)
        for a in range(nx):
            copy(column, q[a])
            problem.pull_back(model, stage, column, p_f[a])
        for b in range(nz):
            for a in range(nx):
                column[a] = p_f[a, b]
            problem.pull_back(model, stage, column, q[b])
            add_scaled(q[b], 1.0, stage.h_zz[b])
        for j in range(nx, nz):
            q[j, j] += regulariser
        for j in range(nx, nz):
            if not q[j, j] > 0.0:
                return False
            _eliminate(q, j)
        for j in range(nx, nz):
            copy(stage.gain[j - nx], q[j])
    return True


@inlined
def _eliminate(q: np.ndarray, j: int) -> None:
    """One Gauss-Jordan pivot. After all of u's, the rows of x hold P, and those of u hold (K, Q_uu⁻¹)."""
    inverse = 1.0 / q[j, j]
    q[j, j] = 1.0
    for b in range(len(q)):
        q[j, b] *= inverse
    for a in range(len(q)):
        if a != j:
            factor = q[a, j]
            q[a, j] = 0.0
            add_scaled(q[a], -factor, q[j])


@kernel
def apply_inverse(model: Any, stages: np.ndarray) -> None:
    """Replace the stages' steps h by (𝓡 + ∇²J)⁻¹ h."""
    nx, nu = len(stages[0].x), len(stages[0].u)
    z, p = scratch_like(stages[0].h_z), scratch_like(stages[0].x)
    for k in range(len(stages) - 2, -1, -1):
        stage = stages[k]
        problem.pull_back(model, stage, p, z)
        copy(p, z)
        for j in range(nu):
            z[nx + j] += stage.step[j]
            add_scaled(p, -z[nx + j], stage.gain[j])
        for j in range(nu):
            step = 0.0
            for i in range(nx, nx + nu):
                step += stage.gain[j, i] * z[i]
            stage.step[j] = step

    dx = scratch_like(p)
    for k in range(len(stages) - 1):
        stage = stages[k]
        for i in range(nx):
            z[i] = dx[i]
        for j in range(nu):
            step = stage.step[j]
            for i in range(nx):
                step -= stage.gain[j, i] * dx[i]
            stage.step[j] = z[nx + j] = step
        problem.push_forward(model, stage, z, dx)
