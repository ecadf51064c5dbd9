"""A stage's values and derivatives as routines over its record. What is zero by structure is never computed."""

import casadi
import numpy as np

from agv_fbde_mpc.solver.equations import model
from agv_fbde_mpc.solver.equations.assembly import GIVEN, OUT, STAGE, Assembler, Memo, Place
from agv_fbde_mpc.solver.equations.congruence import Congruence
from agv_fbde_mpc.solver.equations.scales import derive_scales
from agv_fbde_mpc.solver.equations.tracing import Equations, Terms

DYNAMICS, INNER, TERMINAL, SCALES = "dynamics", "inner", "terminal", "scales"


class Derivatives:
    """A routine's name is one of those above, and then its place in `model`."""

    def __init__(self, equations: Equations, layout: np.dtype) -> None:
        self._equations, self._layout = equations, layout
        self._z, self._f = casadi.vertcat(equations.x, equations.u), casadi.cse(equations.dynamics)
        self._cost_scale = casadi.SX.sym("cost_scale")
        self._point = [self._field("x", equations.x), self._field("u", equations.u)]
        self._point += [self._field("parameters", equations.parameters), self._field("cost_scale", self._cost_scale)]
        self.assembler = Assembler(self._offset("memo"))
        self._add_dynamics()
        self._add_terms(INNER, equations.stage, self._f, Memo.READ)
        self._add_terms(TERMINAL, equations.terminal, casadi.SX(*self._f.shape), Memo.IGNORE)
        self._add_scales()

    def _add_dynamics(self) -> None:
        f_z = casadi.jacobian(self._f, self._z)
        self._add(f"{DYNAMICS}{model.DYNAMICS}", self._f, Memo.WRITE)
        self._add(f"{DYNAMICS}{model.JACOBIAN}", f_z, Memo.READ)
        self.assembler.add_lines(f"{DYNAMICS}{model.CARRY_BACK}", Congruence(self._field("f_z", f_z)).lines())

        stored = casadi.SX.sym("f_z", f_z.sparsity())
        entries = [f_z.nz[n] if f_z.nz[n].is_constant() else stored.nz[n] for n in range(f_z.nnz())]
        known = casadi.SX(f_z.sparsity(), casadi.vertcat(casadi.SX(0, 1), *entries))
        for place, matrix in ((model.PULL_BACK, known.T), (model.PUSH_FORWARD, known)):
            vector = casadi.SX.sym("vector", matrix.size2())
            more = self._field("f_z", stored), Place(vector, GIVEN)
            self._add(f"{DYNAMICS}{place}", casadi.densify(matrix @ vector), Memo.IGNORE, *more)

    def _add_terms(self, name: str, terms: Terms, f: casadi.SX, memo: Memo) -> None:
        z, cost, c = self._z, self._cost_scale * terms.cost, [terms.c[i] for i in range(terms.c.numel())]
        force, costate = casadi.SX.sym("force", len(c)), casadi.SX.sym("costate", f.numel())
        # A constraint that is not active may have no derivative here, as a distance has none at 0.
        curvatures = (casadi.if_else(force[i], force[i] * _hessian(c[i], z), 0.0) for i in range(len(c)))
        gauss_newton = sum(map(casadi.sparsify, curvatures), _hessian(cost, z))
        values = {
            model.COST: cost,
            model.COST_GRADIENT: casadi.jacobian(cost, z),
            model.CONSTRAINTS: terms.c,
            model.GAUSS_NEWTON: gauss_newton,
            model.HESSIAN: gauss_newton + _hessian(casadi.dot(costate, f), z),
        } | {model.CONSTRAINT_GRADIENT + i: casadi.jacobian(c[i], z) for i in range(len(c))}
        for place, value in values.items():
            self._add(f"{name}{place}", value, memo, self._field("force", force), Place(costate, GIVEN))

    def _add_scales(self) -> None:
        """Given the horizon, it writes stage 0's scales in place, and puts out the terminal penalty's."""
        horizon = casadi.SX.sym("horizon")
        scales = derive_scales(self._equations, horizon)
        writes = [
            self._field("cost_scale", scales.cost),
            self._field("regulariser_scale", scales.regulariser),
            self._field("penalty_scale", scales.stage_penalty),
            Place(scales.terminal_penalty, OUT),
        ]
        self.assembler.add(SCALES, [*self._point, Place(horizon, GIVEN)], writes, Memo.IGNORE)

    def _add(self, name: str, value: casadi.SX, memo: Memo, *more: Place) -> None:
        self.assembler.add(name, [*self._point, *more], [Place(value, OUT)], memo)

    def _field(self, name: str, value: casadi.SX) -> Place:
        return Place(value, STAGE, self._offset(name))

    def _offset(self, name: str) -> int:
        return self._layout.fields[name][1] // np.dtype(float).itemsize  # type: ignore[index]


def first_stages(equations: Equations, horizon: int) -> np.ndarray:
    """For each of a stage's constraints, the first stage at which a control can change it, or 0 if none ever can."""

    def depends(value: casadi.SX, on: casadi.SX) -> np.ndarray:
        return casadi.DM(casadi.jacobian_sparsity(value, on), 1).full() > 0

    (f_x, f_u), (c_x, c_u) = (
        (depends(value, equations.x), depends(value, equations.u).any(axis=1))
        for value in (equations.dynamics, equations.stage.c)
    )
    moved, changed = np.zeros_like(f_u), []
    for _ in range(min(horizon, len(moved) + 1)):
        changed.append(c_u | c_x @ moved)
        moved = f_u | f_x @ moved
    return np.argmax(changed, axis=0)


def _hessian(value: casadi.SX, z: casadi.SX) -> casadi.SX:
    return casadi.tril2symm(casadi.tril(casadi.hessian(value, z)[0]))
