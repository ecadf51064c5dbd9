"""What Python puts into the stages before a solve, and takes out after it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.solver.workspace import SolverStatus

USABLE = (SolverStatus.CONVERGED, SolverStatus.OUT_OF_ITERATIONS)  # any other outcome is no warm start


class Result(NamedTuple):
    """The outcome of a solve."""

    status: SolverStatus  # why it ended
    cost: float  # without the penalties
    violation: float  # the most by which a constraint is broken, or 0
    iterations: int  # Newton steps in all
    outer_iterations: int  # rounds of the augmented Lagrangian
    x: np.ndarray  # the states, as `horizon` + 1 rows
    u: np.ndarray  # the controls, as `horizon` rows

    @property
    def states(self) -> np.ndarray:
        """The same as `x`."""
        return self.x

    @property
    def controls(self) -> np.ndarray:
        """The same as `u`."""
        return self.u


def set_first_state(stages: np.ndarray, x0: ArrayLike) -> None:
    if np.shape(x0) != stages["x"][0].shape:
        raise ValueError(f"x0 must have shape {stages['x'][0].shape}, got {np.shape(x0)}")
    stages["x"][0] = x0


def start_cold(stages: np.ndarray, guess: ArrayLike) -> None:
    if np.shape(guess) not in (shape := stages["u"][:-1].shape, shape[1:], ()):
        raise ValueError(f"guess must have shape {shape} or {shape[1:]}, got {np.shape(guess)}")
    stages["u"][:-1] = guess
    stages["multiplier"] = stages["gain"] = stages["x_before"] = 0.0


def shift(stages: np.ndarray) -> None:
    """Make the solution the warm start for one step later. The last control and multipliers repeat."""
    for name in ("u", "multiplier", "gain"):
        stages[name][:-2] = stages[name][1:-1]
    stages["x_before"][:-1] = stages["x_before"][1:]


def read_result(stages: np.ndarray, solve: np.ndarray) -> Result:
    status, *figures = solve[["status", "cost", "violation", "iterations", "outer_iterations"]].item()
    x = stages["x"].copy()
    if not np.isfinite(x).all():  # in a state that neither the cost nor a constraint reads
        status = SolverStatus.NOT_FINITE
    stages["x_before"] = x  # what the next start's feedback steers towards
    return Result._make([SolverStatus(status), *figures, x, stages["u"][:-1].copy()])
