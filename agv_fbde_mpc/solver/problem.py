"""The solver for a system given by its equations alone."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.solver.exchange import USABLE, Result, read_result, set_first_state, shift, start_cold
from agv_fbde_mpc.solver.workspace import Settings, SolverStatus, new_matrix, new_solve, require_count

WARM_FACTOR = 30.0  # on σ₁: good multipliers need no gentle start
RETRY_FACTOR = 100.0
RETRIES = 2
RAN_AWAY = (SolverStatus.STALLED, SolverStatus.NOT_FINITE)


class Problem:
    """An optimal control problem, stated by plain functions of the state x and the control u:

        minimise    Σ stage_cost(x_k, u_k) + terminal_cost(x_N)             k = 0 … N − 1
        subject to  x_{k+1} = dynamics(x_k, u_k),    x_0 given,
                    constraints(x_k, u_k) ≤ 0,       terminal_constraints(x_N) ≤ 0,
                    equalities(x_k, u_k) = 0,        terminal_equalities(x_N) = 0

    `parameters` are named values that `update` can change. A function gets those that it names after x and u.
    Anything else that a function reads is fixed when the problem is made.
    """

    def __init__(
        self,
        dynamics: Callable,
        stage_cost: Callable | None,
        terminal_cost: Callable | None = None,
        constraints: Callable | None = None,
        terminal_constraints: Callable | None = None,
        terminal_equalities: Callable | None = None,
        *,
        equalities: Callable | None = None,
        states: int,
        controls: int,
        horizon: int,
        parameters: Mapping[str, ArrayLike] | None = None,
        settings: Settings | str | None = None,
    ) -> None:
        for name, count in (("states", states), ("controls", controls), ("horizon", horizon)):
            require_count(name, count, 1)
        if not isinstance(parameters, Mapping | None):
            raise ValueError(f"parameters must map names to values, got {parameters!r:.80}")
        self._settings = settings if isinstance(settings, Settings) else Settings.named(settings or "robust")
        self._solve = new_solve(self._settings)
        self._shapes = {name: _numbers(name, value).shape for name, value in (parameters or {}).items()}
        functions = {
            "dynamics": dynamics,
            "stage_cost": stage_cost,
            "terminal_cost": terminal_cost,
            "constraints": constraints,
            "terminal_constraints": terminal_constraints,
            "equalities": equalities,
            "terminal_equalities": terminal_equalities,
        }
        self._program = _compile(functions, states, controls, horizon, self._shapes)
        self._stages = self._program.stages
        self._matrix = new_matrix(self._stages, self._settings)
        self._guess, self._is_warm = np.zeros((horizon, controls)), False
        self.update(**(parameters or {}))

    def solve(self, x0: ArrayLike, guess: ArrayLike | None = None) -> Result:
        """From the last solution, or from `guess`: controls as (horizon, controls), or one row for every stage."""
        stages = self._stages
        set_first_state(stages, x0)
        if guess is not None:
            start_cold(stages, guess)
            self._guess, self._is_warm = stages["u"][:-1].copy(), False
        result = self._attempt(WARM_FACTOR, spent=0) if self._is_warm else self._solve_cold()
        self._is_warm = result.status in USABLE
        return result

    def shift(self) -> None:
        """Advance the warm start by one stage, as MPC does between ticks. Parameters stay where they are."""
        shift(self._stages)

    def update(self, /, **parameters: ArrayLike) -> None:
        """Change parameters, with nothing compiled. Each has its first shape, or one such row for each of x_0 … x_N."""
        rows = {name: self._as_rows(name, value) for name, value in parameters.items()}  # all or none
        start = 0
        for name, shape in self._shapes.items():
            if name in rows:
                self._stages["parameters"][:, start : start + math.prod(shape)] = rows[name]
            start += math.prod(shape)

    def __reduce__(self) -> Any:
        raise TypeError("a Problem holds machine code, and cannot be copied or pickled. Make another; that is quick")

    def _as_rows(self, name: str, value: ArrayLike) -> np.ndarray:
        if name not in self._shapes:
            raise ValueError(f"{name} is not among the parameters ({', '.join(self._shapes) or 'none'})")
        numbers, shape = _numbers(name, value), self._shapes[name]
        if numbers.shape not in (shape, along := (len(self._stages), *shape)):
            raise ValueError(f"{name} must have shape {shape}, or {along} along the horizon, got {numbers.shape}")
        return numbers.reshape(1 if numbers.shape == shape else len(numbers), math.prod(shape))

    def _solve_cold(self) -> Result:
        """Under too gentle a penalty the cost can fall without end outside the constraints. A stiffer one holds it."""
        spent = 0
        for retry in range(RETRIES + 1):
            start_cold(self._stages, self._guess)
            self._program.find_scales()
            result = self._attempt(RETRY_FACTOR**retry, spent)
            spent = result.iterations
            if result.status not in RAN_AWAY or not spent:
                break
        return result

    def _attempt(self, stiffness: float, spent: int) -> Result:
        """`spent` are the iterations of earlier attempts, which count against the limit."""
        solve, settings = self._solve, self._settings
        solve["initial_penalty"] = min(stiffness * settings.initial_penalty, settings.max_penalty)
        solve["max_iterations"] = settings.max_iterations - spent
        self._program.optimise(solve, self._matrix)
        solve["iterations"] += spent
        return read_result(self._stages, solve)


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if not np.isfinite(numbers).all():
        raise ValueError(f"the parameter {name} must be finite numbers, got {value!r:.80}")
    return numbers


def _compile(functions: dict, states: int, controls: int, horizon: int, shapes: dict) -> Any:
    try:
        from agv_fbde_mpc.solver.equations.program import Program
        from agv_fbde_mpc.solver.equations.tracing import trace
    except ModuleNotFoundError as error:
        if error.name != "casadi":
            raise
        raise ImportError(
            "Problem needs CasADi for its derivatives: pip install casadi, or the extra `models`", name="casadi"
        ) from None
    return Program(trace(functions, states, controls, shapes), horizon)
