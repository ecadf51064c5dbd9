"""The step h_t of one iteration.

    h_0 = (𝓡 + ∇²J)⁻¹ ∇J,   h_m = (𝓡 + ∇²J)⁻¹ (∇J + 𝓡 h_{m-1}),   u ← u − h_t

The paper takes the full step with a fixed 𝓡, which can diverge. Raising 𝓡 and the line search are the safeguards.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.solver import dense, riccati
from agv_fbde_mpc.solver.prediction import lower_forces
from agv_fbde_mpc.solver.robust import LEAST_DAMPING

FIRST_RAISE = 0.1
RAISE_FACTOR = 4.0
MAX_RAISES = 30


@inlined
def find_step(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray, penalty: float, t: int) -> bool:
    """Leave h_t in the stages, or if robust, all of it but the feedback. False if no 𝓡 makes the Hessian definite."""
    if solve.predict_multipliers:
        lower_forces(model, stages, penalty, t > 0)
    if not _factorise(model, stages, solve, matrix, penalty):
        return False

    # With 𝓡 = 0 every h_m is h_0. Along negative curvature the recursion diverges, so a raised 𝓡 takes h_0 too.
    nx, recursions = len(stages[0].x), t if 0.0 < solve.raised == solve.regulariser else 0
    for m in range(recursions + 1):
        if solve.dense:
            dense.apply_inverse(model, stages, matrix, solve.raised if m else 0.0)
        else:
            solve.promise = riccati.sweep_back(model, stages, solve.raised if m else 0.0)
            if not solve.robust:
                riccati.sweep_forward(model, stages, solve.predict_multipliers)
    if not (solve.dense or recursions):
        return True

    promise = 0.0
    for k in range(len(stages) - 1):
        for j in range(len(stages[k].u)):
            promise += stages[k].h_z[nx + j] * stages[k].step[j]
    solve.promise = promise
    return True


@inlined
def _factorise(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray, penalty: float) -> bool:
    if not solve.robust:
        solve.raised = solve.regulariser
    for attempt in range(MAX_RAISES):
        if solve.dense:
            dense.find_hessian(model, stages, penalty, matrix)
            if dense.factorise(model, len(stages[0].u), matrix, solve.raised):
                return True
        elif riccati.factorise(model, stages, penalty, solve.raised, not (solve.robust and attempt)):
            return True
        if attempt or not solve.robust:  # which tries Gauss-Newton first
            solve.raised = max(RAISE_FACTOR * solve.raised, LEAST_DAMPING if solve.robust else FIRST_RAISE)
    return False


@inlined
def is_negligible(solve: Record) -> bool:
    """A step under a high 𝓡 is short however far the minimum is, so it counts for more."""
    return solve.promise * max(solve.raised / LEAST_DAMPING, 1.0) < solve.decrease_tolerance
