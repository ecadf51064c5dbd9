"""One round of the elastic band as an optimal control problem, with distance in the place of time.

state    n at three successive knots: how far each control point moves to its left
control  n at the next
f        shifts them along
L        Σ weight × term², and − pull × n. A term is linear in z = (x, u); one of clearance counts only below zero
c        the safety margin for each obstacle, and `max_detour` to either side
"""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.solver.workspace import stage_layout

BEFORE, HERE, AFTER, NEXT, CONSTANT = range(5)  # the coefficients of a term
CURVATURE, CURVATURE_RATE, STRETCH, OFFSET, DAMPING, COMFORT = range(6)  # the terms, with a COMFORT for each obstacle
# A knot's obstacles are the nearest on each side: for the body as it stands, and turned a little either way.
TRIAL_TURNS = (-0.1, 0.0, 0.1)
OBSTACLES = 2 * len(TRIAL_TURNS)
TERMS = COMFORT + OBSTACLES

KNOT = stage_layout(
    3,
    1,
    OBSTACLES + 2,
    ("term", TERMS, CONSTANT + 1),
    ("weight", TERMS),
    ("pull",),  # towards the inside of a bend, which is shorter
    ("trial_gap", OBSTACLES),
    ("margin",),
    ("comfort_margin",),
    ("room",),  # the most clearance that it could have
    ("spare",),  # the clearance that is wanted, less the safety margin
    ("max_offset",),
    ("bend",),  # radians by which it turns more than the route does
    ("value", TERMS),
)


@inlined
def set_term(knot: Record, i: int, weight: float, slopes: tuple[float, float, float, float], constant: float) -> None:
    knot.weight[i], knot.term[i, CONSTANT] = weight, constant
    for j in range(CONSTANT):
        knot.term[i, j] = slopes[j]


@inlined
def _weight(stage: Record, i: int) -> float:
    return stage.weight[i] if i < COMFORT or stage.value[i] < 0.0 else 0.0


class BandProblem(NamedTuple):
    knots: int

    def prepare(self, stage: Record) -> None:
        for i in range(TERMS):
            value = stage.term[i, CONSTANT] + stage.term[i, NEXT] * stage.u[0]
            for j in range(NEXT):
                value += stage.term[i, j] * stage.x[j]
            stage.value[i] = value

    def dynamics(self, stage: Record, x_next: np.ndarray) -> None:
        x_next[BEFORE], x_next[HERE], x_next[AFTER] = stage.x[HERE], stage.x[AFTER], stage.u[0]

    def cost(self, stage: Record) -> float:
        total = -stage.pull * stage.x[HERE]
        for i in range(TERMS):
            total += _weight(stage, i) * stage.value[i] ** 2
        return total

    def constraints(self, stage: Record, c: np.ndarray) -> int:
        """The knots at both ends hardly move, and so have none."""
        for i in range(OBSTACLES):
            c[i] = -stage.value[COMFORT + i] - stage.spare
        c[OBSTACLES], c[OBSTACLES + 1] = stage.value[OFFSET] - stage.max_offset, -stage.value[OFFSET] - stage.max_offset
        return len(c) if 1 < stage.k < self.knots - 2 else 0

    def dynamics_jacobian(self, stage: Record, f_z: np.ndarray) -> None:
        f_z[BEFORE, HERE] = f_z[HERE, AFTER] = f_z[AFTER, NEXT] = 1.0

    def cost_gradient(self, stage: Record, l_z: np.ndarray) -> None:
        l_z[HERE] = -stage.pull
        for i in range(TERMS):
            for j in range(CONSTANT):
                l_z[j] += 2 * _weight(stage, i) * stage.value[i] * stage.term[i, j]

    def constraint_gradient(self, stage: Record, i: int, c_z: np.ndarray) -> None:
        term, sign = COMFORT + i if i < OBSTACLES else OFFSET, 1.0 if i == OBSTACLES else -1.0
        for j in range(CONSTANT):
            c_z[j] = sign * stage.term[term, j]

    def hessian(self, stage: Record, costate: np.ndarray, h_zz: np.ndarray) -> None:
        for i in range(TERMS):
            for a in range(CONSTANT):
                for b in range(CONSTANT):
                    h_zz[a, b] += 2 * _weight(stage, i) * stage.term[i, a] * stage.term[i, b]
