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
    """Why a solve ended. After the first two, the next solve starts from this one's result."""

    CONVERGED = 0  # both tolerances are met, at a local minimum or, from a perfectly symmetric guess, a saddle point
    OUT_OF_ITERATIONS = 1  # look at `violation` before using the controls; a kink or a cost with no floor ends so
    INFEASIBLE = 2  # constraints are still broken at `max_penalty`; another guess may find a way
    STALLED = 3  # no step lowers the cost: look for a kink, an overflow or a wrong derivative
    NOT_FINITE = 4  # a NaN or an infinity came up


class Settings(NamedTuple):
    """The solver's settings, with the paper's symbols. The defaults are those of `fast`."""

    dense: bool = False  # form the Hessian row by row, where the default applies its inverse by sweeps
    regulariser: float = 0.0  # 𝓡 is this times I, or more where 𝓡 + ∇²J would not be positive definite
    initial_penalty: float = 1e3  # σ₁
    penalty_growth: float = 10.0  # β, by which σ grows in each outer iteration
    max_penalty: float = 1e10  # the σ at which it gives up
    constraint_tolerance: float = 1e-9  # ε, on the sum of the squared violations
    gradient_tolerance: float = 1e-8  # ε̄, on the gradient's squared norm
    max_inner_iterations: int = 50  # M, for one set of multipliers
    max_iterations: int = 500  # in all
    robust: bool = False  # feedback in the line search, Gauss-Newton, and an 𝓡 that adapts: for hard problems
    decrease_tolerance: float = 0.0  # the inner loop also ends after a full step that promised less than this
    predict_multipliers: bool = False  # in the Hessian, which pays where a stiff penalty meets a curved constraint

    @classmethod
    def named(cls, algorithm: str) -> "Settings":
        """Those of `"fast"`, `"paper"` or `"robust"`. Change one with `_replace`."""
        if algorithm not in _NAMED:
            raise ValueError(f"algorithm must be robust, fast or paper, got {algorithm!r}")
        return cls(**_NAMED[algorithm])


_NAMED: dict[str, dict] = {
    "fast": {},
    "paper": {"dense": True, "regulariser": 8.0, "initial_penalty": 100.0},
    "robust": {
        "robust": True,
        "initial_penalty": 2.0,
        "max_penalty": 1e12,
        "constraint_tolerance": 1e-11,
        "gradient_tolerance": 1e-14,
        "decrease_tolerance": 1e-7,
        "max_iterations": 2000,
    },
}
_MAY_BE_ZERO = ("dense", "regulariser", "robust", "decrease_tolerance", "predict_multipliers")

SOLVE = layout(
    *((name, kind) for name, kind in Settings.__annotations__.items()),
    ("status", int),
    ("cost",),
    ("violation",),
    ("iterations", int),
    ("outer_iterations", int),
    ("raised",),  # 𝓡 for the last step
    ("promise",),  # ∇Jᵀ h, twice the decrease that it was expected to bring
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
        ("c_predicted", nc),
        *more,
        ("p", nx, nx),  # never written: it gives the Riccati sweep's P its shape
        ("x_before", nx),  # for the feedback of a robust line search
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
        if not (0 < value < math.inf or (value == 0 and name in _MAY_BE_ZERO)):
            raise ValueError(f"{name} must be positive and finite, got {value!r}")
    require_count("max_inner_iterations", settings.max_inner_iterations, 1)
    require_count("max_iterations", settings.max_iterations, 1)
    if settings.penalty_growth <= 1:
        raise ValueError(f"penalty_growth must be above 1, got {settings.penalty_growth!r}")
    if settings.robust and (settings.dense or settings.regulariser):
        raise ValueError("robust needs the Riccati sweep's gains and sets its own 𝓡: leave out dense and regulariser")
    if settings.predict_multipliers and (settings.dense or settings.robust):
        raise ValueError("predict_multipliers needs the forward sweep of fast: leave out dense and robust")
    return np.array([(*settings, SolverStatus.OUT_OF_ITERATIONS, math.nan, math.nan, 0, 0, 0.0, 0.0)], SOLVE)


def new_matrix(stages: np.ndarray, settings: Settings) -> np.ndarray:
    """Room for the dense Hessian and one vector, or none where the sweeps make it needless."""
    size = stages["u"][:-1].size if settings.dense else 0
    return np.zeros((size + 1, size))
