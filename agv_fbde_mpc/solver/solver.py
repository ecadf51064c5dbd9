"""The solver as a Python object, for models of your own."""

import contextlib
import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.jit import OPTIONS
from agv_fbde_mpc.solver import alm
from agv_fbde_mpc.solver.model import REQUIRED
from agv_fbde_mpc.solver.workspace import Settings, SolverStatus, new_matrix, new_solve, new_stages, stage_layout


class Result(NamedTuple):
    status: SolverStatus
    cost: float
    violation: float  # the largest c_i, or 0
    iterations: int
    outer_iterations: int
    x: np.ndarray  # (horizon + 1, states)
    u: np.ndarray  # (horizon, controls)


class Solver:
    """Solves one model's problem again and again, each time from the last solution.

    Each class of model is compiled at its first `solve` in a process, so one that is defined again takes effect.
    Assign `solver.model` another tuple of the same class to change its numbers.
    """

    def __init__(
        self,
        model: Any,
        *,
        states: int,
        controls: int,
        constraints: int,
        horizon: int,
        settings: Settings | str = "fast",
    ) -> None:
        if not hasattr(model, "_fields"):
            raise ValueError(f"the model must be a NamedTuple, got {model!r:.80}")
        if missing := [name for name in REQUIRED if not callable(getattr(model, name, None))]:
            raise ValueError(f"{type(model).__name__} lacks the methods {', '.join(missing)}")
        settings = Settings.named(settings) if isinstance(settings, str) else settings
        self.model = model
        self._stages = new_stages(stage_layout(states, controls, constraints), horizon)
        try:
            _rehearse(model, self._stages, constraints)
        except IndexError as error:
            sizes = f"{states=}, {controls=}, {constraints=}, {horizon=}"
            raise ValueError(f"{type(model).__name__} does not fit {sizes}: {error}") from error
        self._solve = new_solve(settings)
        self._matrix = new_matrix(self._stages, settings)

    def solve(self, x0: ArrayLike, guess: ArrayLike | None = None) -> Result:
        """`guess` replaces the warm start: controls as (horizon, controls), or one row for every stage."""
        stages = self._stages
        if np.shape(x0) != stages["x"][0].shape:
            raise ValueError(f"x0 must have shape {stages['x'][0].shape}, got {np.shape(x0)}")
        if guess is not None:
            if np.shape(guess) not in (shape := stages["u"][:-1].shape, shape[1:], ()):
                raise ValueError(f"guess must have shape {shape} or {shape[1:]}, got {np.shape(guess)}")
            stages["u"][:-1] = guess
            stages["multiplier"] = 0.0
        stages["x"][0] = x0
        _optimise(_named_apart(self.model.__class__)._make(self.model), stages, self._solve, self._matrix)
        status, *figures = self._solve[["status", "cost", "violation", "iterations", "outer_iterations"]].item()
        result = Result._make([SolverStatus(status), *figures, stages["x"].copy(), stages["u"][:-1].copy()])
        if not np.isfinite(result.x).all():  # in a state that neither the cost nor a constraint reads
            result = result._replace(status=SolverStatus.NOT_FINITE)
        if result.status not in (SolverStatus.CONVERGED, SolverStatus.OUT_OF_ITERATIONS):
            stages["u"] = stages["multiplier"] = 0.0  # a failure is no warm start
        return result

    def shift(self) -> None:
        """Advance the warm start by one stage, as MPC does between ticks."""
        _shift(self._stages)


@functools.cache
def _named_apart(kind: Any) -> Any:
    """Numba tells tuples apart by their names alone, so a class that is defined again would get the old one's code."""
    return type(f"{kind.__name__}_{id(kind):x}", (kind,), {"__slots__": ()})


def _rehearse(model: Any, stages: np.ndarray, room: int) -> None:
    """Run the model in Python, which checks indices. Compiled code would overwrite memory."""
    for stage in stages.copy().view(np.recarray):
        with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, ValueError):  # zeros may be no state
            count = model.constraints(stage, stage.c)
            if not 0 <= count <= room:
                raise IndexError(f"stage {stage.k} has {count} constraints")
            for i in range(count):
                model.constraint_gradient(stage, i, stage.h_z)
            model.cost(stage)
            model.cost_gradient(stage, stage.h_z)
            model.hessian(stage, stage.costate, stage.h_zz)
            if not stage.terminal:
                model.dynamics(stage, stage.costate)
                model.dynamics_jacobian(stage, stage.f_z)


@numba.njit(**OPTIONS)
def _optimise(model: Any, stages: np.ndarray, solve: np.ndarray, matrix: np.ndarray) -> None:
    alm.optimise(model, stages, solve[0], matrix)


@numba.njit(**OPTIONS)
def _shift(stages: np.ndarray) -> None:
    alm.shift(stages)
