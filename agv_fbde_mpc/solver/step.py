"""The step h_t of one iteration.

    h_0 = (𝓡 + ∇²J)⁻¹ ∇J,   h_m = (𝓡 + ∇²J)⁻¹ (∇J + 𝓡 h_{m-1}),   u ← u − h_t

The paper takes the full step with a fixed 𝓡, which can diverge. Raising 𝓡 and the line search are the safeguards.
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.solver import dense, riccati

FIRST_RAISE = 0.1
RAISE_FACTOR = 4.0
MAX_RAISES = 30


@inlined
def find_step(model: Any, stages: np.ndarray, solve: Record, matrix: np.ndarray, penalty: float, t: int) -> bool:
    """Leave h_t in the stages. False if no 𝓡 makes the Hessian positive definite."""
    regulariser = solve.regulariser
    for _ in range(MAX_RAISES):
        if solve.dense:
            dense.find_hessian(model, stages, penalty, matrix)
            if dense.factorise(matrix, regulariser):
                break
        elif riccati.factorise(model, stages, penalty, regulariser):
            break
        regulariser = max(RAISE_FACTOR * regulariser, FIRST_RAISE)
    else:
        return False

    # With 𝓡 = 0 every h_m is h_0. Along negative curvature the recursion diverges, so a raised 𝓡 takes h_0 too.
    nx, recursions = len(stages[0].x), t if 0.0 < regulariser == solve.regulariser else 0
    for m in range(recursions + 1):
        for k in range(len(stages) - 1):
            stage = stages[k]
            for j in range(len(stage.u)):
                stage.step[j] = stage.h_z[nx + j] + (regulariser * stage.step[j] if m else 0.0)
        if solve.dense:
            dense.apply_inverse(stages, matrix)
        else:
            riccati.apply_inverse(model, stages)
    return True
