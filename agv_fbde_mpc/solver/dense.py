"""The `paper` step: the Hessian row by row (Theorem 2), and its triangular factors.

For the row of one control, with δu the unit vector that picks it and δz = (μ, δu):

    μ_{k+1} = f_z δz_k,  μ_0 = 0          (η_k, row_k) = H_zz δz_k + f_zᵀ η_{k+1},  η_{N+1} = 0

`matrix` has a row for each control, and one more as room for a vector.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem
from agv_fbde_mpc.solver.sweeps import add_scaled, copy, find_curvature, right_side


@kernel
def find_hessian(model: Any, stages: np.ndarray, penalty: float, matrix: np.ndarray) -> None:
    """Before its control's stage a row has μ = 0, and entries that symmetry gives, so both sweeps end there."""
    for k in range(len(stages)):
        h_zz = scratch_like(stages[k].h_zz)
        find_curvature(model, stages[k], penalty, True, h_zz)
        for a in range(len(h_zz)):
            copy(stages[k].h_zz[a], h_zz[a])
    nx, nu = len(stages[0].x), len(stages[0].u)
    for first in range(len(stages) - 1):
        for control in range(nu):
            _find_row(model, stages[first:], nx + control, matrix[first * nu + control, first * nu :])


@inlined
def _find_row(model: Any, stages: np.ndarray, place: int, row: np.ndarray) -> None:
    """The row of the first stage's z[place]."""
    nx, nu = len(stages[0].x), len(stages[0].u)
    dz, mu = scratch_like(stages[0].h_z), scratch_like(stages[0].x)
    for a in range(len(dz)):
        dz[a] = a == place
    for k in range(len(stages) - 1):
        problem.push_forward(model, stages[k], dz, mu)
        copy(stages[k + 1].mu, mu)
        for a in range(len(dz)):
            dz[a] = mu[a] if a < nx else 0.0

    eta, derivative = scratch_like(mu), scratch_like(dz)
    for k in range(len(stages) - 1, -1, -1):
        stage = stages[k]
        direct = scratch_like(dz)
        if k:
            for a in range(nx):
                add_scaled(direct, stage.mu[a], stage.h_zz[a])
        else:
            copy(direct, stage.h_zz[place])
        problem.pull_back(model, stage, eta, derivative)
        add_scaled(derivative, 1.0, direct)
        copy(eta, derivative)
        if not stage.terminal:
            for j in range(nu):
                row[k * nu + j] = derivative[nx + j]


@kernel
def factorise(model: Any, controls: int, matrix: np.ndarray, regulariser: float) -> bool:
    """Turn the Hessian into UᵀD⁻¹U = 𝓡 + ∇²J, keeping D⁻¹ on the diagonal, D⁻¹U above it and its transpose below.

    False if 𝓡 + ∇²J is not positive definite.
    """
    size = matrix.shape[1]
    for a in range(size):
        pivot = matrix[a, a] + regulariser * problem.regulariser_scale(model, a % controls)
        if not pivot > 0.0:
            return False
        matrix[a, a] = inverse = 1 / pivot
        for b in range(a + 1, size):
            factor = matrix[a, b] * inverse
            add_scaled(matrix[b, b:], -factor, matrix[a, b:])
            matrix[a, b] = matrix[b, a] = factor
    return True


@kernel
def apply_inverse(model: Any, stages: np.ndarray, matrix: np.ndarray, regulariser: float) -> None:
    """Set the steps to (𝓡 + ∇²J)⁻¹ times the `right_side`."""
    size, nu = matrix.shape[1], len(stages[0].u)
    vector = matrix[size]
    for k in range(len(stages) - 1):
        for j in range(nu):
            vector[k * nu + j] = right_side(model, stages[k], j, regulariser)
    for a in range(size):
        add_scaled(vector[a + 1 :], -vector[a], matrix[a, a + 1 :])
        vector[a] *= matrix[a, a]
    for a in range(size - 1, -1, -1):
        add_scaled(vector[:a], -vector[a], matrix[a])
    for k in range(len(stages) - 1):
        copy(stages[k].step, vector[k * nu :])
