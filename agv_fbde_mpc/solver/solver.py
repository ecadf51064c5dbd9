"""The solver as a Python object, for models with derivatives written by hand."""

import contextlib
import functools
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.jit import OPTIONS
from agv_fbde_mpc.solver import alm
from agv_fbde_mpc.solver.exchange import USABLE, Result, read_result, set_first_state, shift, start_cold
from agv_fbde_mpc.solver.model import REQUIRED
from agv_fbde_mpc.solver.workspace import Settings, new_matrix, new_solve, new_stages, stage_layout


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
        set_first_state(stages, x0)
        if guess is not None:
            start_cold(stages, guess)
        _optimise(_named_apart(self.model.__class__)._make(self.model), stages, self._solve, self._matrix)
        result = read_result(stages, self._solve)
        if result.status not in USABLE:
            start_cold(stages, 0.0)
        return result

    def shift(self) -> None:
        """Advance the warm start by one stage, as MPC does between ticks."""
        shift(self._stages)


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
