"""The solver's memory, allocated once: an array of stages, and one record of settings and results.

Sizes are part of a stage's dtype, so the compiler knows them, and a whole problem passes as one argument.
"""

import math
from enum import IntEnum
from numbers import Integral
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import layout


class SolverStatus(IntEnum):
    CONVERGED = 0
    OUT_OF_ITERATIONS = 1
    INFEASIBLE = 2  # constraints are still broken at the highest penalty
    STALLED = 3  # no step lowers the cost: look for a wrong derivative
    NOT_FINITE = 4


class Settings(NamedTuple):
    """The paper's symbols are in the comments."""

    dense: bool = False  # form the Hessian row by row, where the default applies its inverse by sweeps
    regulariser: float = 0.0  # 𝓡 is this times I, or more where 𝓡 + ∇²J would not be positive definite
    initial_penalty: float = 1e3  # σ₁
    penalty_growth: float = 10.0  # β
    max_penalty: float = 1e10
    constraint_tolerance: float = 1e-9  # ε, on a sum of squares
    gradient_tolerance: float = 1e-8  # ε̄, on a sum of squares
    max_inner_iterations: int = 50  # M
    max_iterations: int = 500  # in all

    @classmethod
    def named(cls, algorithm: str) -> "Settings":
        if algorithm not in ("fast", "paper"):
            raise ValueError(f"algorithm must be fast or paper, got {algorithm!r}")
        return cls(dense=True, regulariser=8.0, initial_penalty=100.0) if algorithm == "paper" else cls()


SOLVE = layout(
    *((name, kind) for name, kind in Settings.__annotations__.items()),
    ("status", int),
    ("cost",),
    ("violation",),
    ("iterations", int),
    ("outer_iterations", int),
)


def require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")


def stage_layout(states: int, controls: int, constraints: int, *more: tuple) -> np.dtype:
    """`more` are the model's own fields, as for `layout`."""
    require_count("states", states, 1)
    require_count("controls", controls, 1)
    require_count("constraints", constraints, 0)
    nx, nu, nz, nc = states, controls, states + controls, max(constraints, 1)
    return layout(
        ("k", int),
        ("terminal", bool),
        ("x", nx),
        ("u", nu),
        ("count", int),  # constraints in use
        ("c", nc),
        ("multiplier", nc),  # γ
        ("force", nc),  # max(0, γ + σ c)
        ("actives", int),
        ("active", int, nc),  # the constraints that have a force
        ("f_z", nx, nz),
        ("costate", nx),  # λ_{k+1}
        ("h_z", nz),  # the Hamiltonian's derivative, whose u part is the gradient
        ("gain", nu, nz),  # of the Riccati sweep
        ("step", nu),  # h_m
        ("u_before", nu),  # where the line search started
        ("c_before", nc),
        *more,
        ("h_zz", nz, nz),  # this and the next serve the dense step alone
        ("mu", nx),  # μ_k of Theorem 2
    )


def new_stages(stage: np.dtype, horizon: int) -> np.ndarray:
    require_count("horizon", horizon, 1)
    stages = np.zeros(horizon + 1, stage)
    stages["k"] = np.arange(horizon + 1)
    stages["terminal"][-1] = True
    return stages


def new_solve(settings: Settings) -> np.ndarray:
    for name, value in settings._asdict().items():
        if not (0 < value < math.inf or (value == 0 and name in ("dense", "regulariser"))):
            raise ValueError(f"{name} must be positive and finite, got {value!r}")
    require_count("max_inner_iterations", settings.max_inner_iterations, 1)
    require_count("max_iterations", settings.max_iterations, 1)
    if settings.penalty_growth <= 1:
        raise ValueError(f"penalty_growth must be above 1, got {settings.penalty_growth!r}")
    return np.array([(*settings, SolverStatus.OUT_OF_ITERATIONS, math.nan, math.nan, 0, 0)], SOLVE)


def new_matrix(stages: np.ndarray, settings: Settings) -> np.ndarray:
    """Room for the dense Hessian and one vector, or none where the sweeps make it needless."""
    size = stages["u"][:-1].size if settings.dense else 0
    return np.zeros((size + 1, size))
