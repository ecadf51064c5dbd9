"""What the tests of every model share: the solver's own derivatives and step, and finite differences."""

import numba
import numpy as np
import pytest

from agv_fbde_mpc.jit import OPTIONS
from agv_fbde_mpc.solver import dense, sweeps


@numba.njit(**OPTIONS)
def _differentiate(model, stages, penalty, matrix):
    merit = sweeps.roll_out(model, stages, False, penalty)[1]
    sweeps.find_gradient(model, stages)
    dense.find_hessian(model, stages, penalty, matrix)
    return merit


def derivatives(model, stages, u, penalty):
    """The augmented cost at the controls u, its gradient (Theorem 1) and its Hessian (Theorem 2)."""
    stages["u"][:-1] = u.reshape(len(stages) - 1, -1)
    matrix = np.zeros((u.size + 1, u.size))
    merit = _differentiate(model, stages, penalty, matrix)
    upper = np.triu(matrix[:-1])
    return merit, stages["h_z"][:-1, stages["x"].shape[1] :].flatten(), upper + np.triu(upper, 1).T


def assert_derivatives_match_differences(model, stages, u, penalty, h=1e-6):
    """Return the constraints' forces at u, for the caller to check that some were active."""
    ahead, behind = ([derivatives(model, stages, u + d, penalty) for d in s * np.eye(u.size)] for s in (h, -h))
    _, gradient, hessian = derivatives(model, stages, u, penalty)
    for order, exact in enumerate([gradient, hessian]):
        differences = np.array([(a[order] - b[order]) / (2 * h) for a, b in zip(ahead, behind, strict=True)])
        assert exact == pytest.approx(differences, abs=1e-6 * abs(exact).max())
    in_use = np.arange(stages["force"].shape[1]) < stages["count"][:, None]
    return np.where(in_use, stages["force"], 0.0)
