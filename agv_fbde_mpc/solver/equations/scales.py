"""How large the problem's quantities usually are, so that one penalty and one tolerance suit any units.

All is judged at x_0 and the first guessed control. A state's size is taken as 1.
"""

from typing import NamedTuple

import casadi

from agv_fbde_mpc.solver.equations.tracing import Equations

NO_LIMIT = 1e6  # a bound as far away as this stands for none
SHARE_OF_VALUE = 0.1  # a constraint that is flat here has at least this much of its value as its size


class Scales(NamedTuple):
    cost: casadi.SX  # the factor on the cost
    regulariser: casadi.SX
    stage_penalty: casadi.SX
    terminal_penalty: casadi.SX


def derive_scales(equations: Equations, horizon: casadi.SX) -> Scales:
    z = casadi.vertcat(equations.x, equations.u)
    controls = casadi.vertcat(*(_control_size(equations, u) for u in casadi.vertsplit(equations.u)))
    sizes = casadi.vertcat(casadi.SX.ones(equations.x.numel()), controls)

    def change(value: casadi.SX) -> casadi.SX:
        """Over a step of the usual sizes, to second order."""
        hessian, gradient = casadi.hessian(value, z)
        return casadi.dot(casadi.fabs(gradient), sizes) + casadi.dot(casadi.fabs(casadi.diag(hessian)), sizes**2) / 2

    def penalty(c: casadi.SX) -> casadi.SX:
        each = [casadi.fmax(change(c[i]), SHARE_OF_VALUE * casadi.fabs(c[i])) for i in range(c.numel())]
        return casadi.vertcat(casadi.SX(0, 1), *(1 / _or(size, 1.0) ** 2 for size in each))

    cost = change(equations.stage.cost) + change(equations.terminal.cost) / horizon
    return Scales(1 / _or(cost, 1.0), 1 / controls**2, penalty(equations.stage.c), penalty(equations.terminal.c))


def _control_size(equations: Equations, u: casadi.SX) -> casadi.SX:
    """How far it can go to the furthest of the limits on controls alone, or else the guess's size."""
    furthest = casadi.SX(0)
    for c in (equations.stage.c[i] for i in range(equations.stage.equalities, equations.stage.c.numel())):
        if casadi.depends_on(c, u) and not casadi.depends_on(c, equations.x):
            value, (curvature, slope) = casadi.fabs(c), map(casadi.fabs, casadi.hessian(c, u))
            distance = 2 * value / (slope + casadi.sqrt(slope**2 + 2 * curvature * value))
            furthest = casadi.fmax(furthest, casadi.if_else(distance < NO_LIMIT, distance, 0.0))
    return _or(furthest, casadi.fmax(casadi.fabs(u), 1.0))


def _or(size: casadi.SX, otherwise: casadi.SX | float) -> casadi.SX:
    """For a size that is zero, infinite or NaN."""
    return casadi.if_else(casadi.logic_and(size > 1e-100, size < 1e100), size, otherwise)
