"""The `paper` step: the Hessian row by row (Theorem 2), and its Cholesky factor.

For the row of one control, with δu the unit vector that picks it and δz = (μ, δu):

    μ_{k+1} = f_z δz_k,  μ_0 = 0          (η_k, row_k) = H_zz δz_k + f_zᵀ η_{k+1},  η_{N+1} = 0

`matrix` has a row for each control, and one more as room for a vector.
"""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.compiled import kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import add_scaled, copy


@kernel
def find_hessian(model: Any, stages: np.ndarray, matrix: np.ndarray) -> None:
    nx, nu, horizon = len(stages[0].x), len(stages[0].u), len(stages) - 1
    for row in range(horizon * nu):
        mu = scratch_like(stages[0].x)
        for k in range(horizon + 1):
            stage = stages[k]
            for i in range(nx):
                stage.dz[i] = mu[i]
            for j in range(nu):
                stage.dz[nx + j] = k * nu + j == row
            problem.push_forward(model, stage, stage.dz, mu)

        eta, derivative = scratch_like(mu), scratch_like(stages[0].h_z)
        for k in range(horizon, -1, -1):
            stage = stages[k]
            problem.pull_back(model, stage, eta, derivative)
            for a in range(nx + nu):
                add_scaled(derivative, stage.dz[a], stage.h_zz[a])
            copy(eta, derivative)
            if k < horizon:
                for j in range(nu):
                    matrix[row, k * nu + j] = derivative[nx + j]


@kernel
def factorise(model: Any, stages: np.ndarray, regulariser: float, matrix: np.ndarray) -> bool:
    """Leave the factor of 𝓡 + ∇²J in the lower triangle. False if that is not positive definite."""
    find_hessian(model, stages, matrix)
    for a in range(matrix.shape[1]):
        matrix[a, a] += regulariser
        for b in range(a + 1):
            rest = matrix[a, b]
            for i in range(b):
                rest -= matrix[a, i] * matrix[b, i]
            if b < a:
                matrix[a, b] = rest * matrix[b, b]
            elif rest > 0.0:
                matrix[a, a] = 1 / math.sqrt(rest)  # the diagonal is kept inverted
            else:
                return False
    return True


@kernel
def apply_inverse(stages: np.ndarray, matrix: np.ndarray) -> None:
    """Replace the stages' steps h by (𝓡 + ∇²J)⁻¹ h."""
    size, nu = matrix.shape[1], len(stages[0].u)
    vector = matrix[size]
    for a in range(size):
        rest = stages[a // nu].step[a % nu]
        for i in range(a):
            rest -= matrix[a, i] * vector[i]
        vector[a] = rest * matrix[a, a]
    for a in range(size - 1, -1, -1):
        step = vector[a] * matrix[a, a]
        stages[a // nu].step[a % nu] = step
        for i in range(a):
            vector[i] -= matrix[a, i] * step
