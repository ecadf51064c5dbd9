"""The AGV's optimal control problems in CasADi's terms, from which each peer builds the form that suits it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import casadi
import numpy as np

# A tick's data has a row for each stage. Circles are x, y, r, and those with the radius ABSENT only fill the row.
TARGET, LOWEST, HIGHEST, MARGIN, LEFT, CORRIDOR, CIRCLES = slice(0, 5), 5, 6, 7, slice(8, 10), slice(10, 12), 12
ABSENT = -10.0


class Answer(NamedTuple):
    u: np.ndarray  # (horizon, 2)
    seconds: float
    converged: bool


@dataclass(frozen=True)
class Problem:
    """Minimise Σ cost subject to c ≤ 0 and bounds on u = (v, ω), where stage(k, x, u, row) gives (x_next, cost, c)."""

    parameters: dict  # the same problem in the controller's terms
    states: int
    circles: int
    stage: Callable
    alpaqa_penalty: float  # the best of 10, 30 … 3000

    @property
    def horizon(self) -> int:
        return self.parameters["time_steps"]


@dataclass(frozen=True)
class Program:
    """A nonlinear program in w, whose parameter is (x_0, data). Both w and g run stage by stage."""

    nlp: dict
    g_min: np.ndarray  # g ≤ 0 always
    u_places: np.ndarray  # (horizon, 2) indices into w
    w_later: np.ndarray  # for each entry of w, the index of the same thing one stage later
    g_later: np.ndarray
    guess: casadi.Function  # (u, parameter) -> w


def transcribe(problem: Problem, single_shooting: bool = False) -> Program:
    """Multiple shooting has the states among its variables, and single shooting only the controls."""
    start = casadi.SX.sym("x0", problem.states)
    data = casadi.SX.sym("data", CIRCLES + 3 * problem.circles, problem.horizon + 1)
    controls = casadi.SX.sym("u", 2, problem.horizon)
    variables, rows, guess = {}, {}, {}  # by (kind, stage)
    x = start if single_shooting else casadi.SX.sym("x", problem.states)
    rolled, total = start, 0
    for k in range(problem.horizon + 1):
        u = controls[:, k] if k < problem.horizon else casadi.SX.zeros(2)
        x_next, cost, c = problem.stage(k, x, u, data[:, k])
        total += cost
        if not single_shooting:
            variables["x", k], guess["x", k] = x, rolled
            rolled = problem.stage(k, rolled, u, data[:, k])[0]
            if k < problem.horizon:
                following = casadi.SX.sym("x", problem.states)
                rows["gap", k], x_next = following - x_next, following
            if k == 0:
                rows["start", k] = x - start
        if k < problem.horizon:
            variables["u", k] = guess["u", k] = u
        rows["c", k], x = c, x_next

    parameter = casadi.vertcat(start, casadi.vec(data))
    w_index, g_index = _index(variables), _index(rows)
    u_places = np.array([[w_index["u", k, j] for j in range(2)] for k in range(problem.horizon)])
    return Program(
        {"x": casadi.vertcat(*variables.values()), "p": parameter, "f": total, "g": casadi.vertcat(*rows.values())},
        np.array([-np.inf if kind == "c" else 0.0 for kind, _, _ in g_index]),
        u_places,
        *(np.array([ix.get((kind, k + 1, i), n) for (kind, k, i), n in ix.items()]) for ix in (w_index, g_index)),
        casadi.Function("guess", [controls, parameter], [casadi.vertcat(*guess.values())]),
    )


def _index(blocks: dict) -> dict:
    entries = [(kind, k, i) for (kind, k), block in blocks.items() for i in range(block.numel())]
    return {entry: place for place, entry in enumerate(entries)}
