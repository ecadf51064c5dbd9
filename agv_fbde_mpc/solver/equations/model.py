"""The one model that stands for all traced equations: it calls their machine code by address.

So the solver is compiled once for each set of sizes, and an edit to the equations compiles only them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.solver.workspace import stage_layout

# Places among a stage's routines. The last is the first of as many as there are constraints.
DYNAMICS, JACOBIAN, PULL_BACK, PUSH_FORWARD, CARRY_BACK = range(5)
COST, COST_GRADIENT, GAUSS_NEWTON, HESSIAN, CONSTRAINTS, CONSTRAINT_GRADIENT = range(5, 11)
LEAST_ROOM = 16


def traced_layout(states: int, controls: int, constraints: int, parameters: int) -> np.dtype:
    room = _with_spare(constraints)
    return stage_layout(
        states,
        controls,
        room,
        ("routines", int, CONSTRAINT_GRADIENT + room),
        ("memo", int),  # the address of the values that they share
        ("parameters", _with_spare(parameters)),
        ("cost", 1),
        ("equalities", int),
        ("values", room),  # of the constraints, those that no control can change too
        ("applies", int, room),
        ("cost_scale",),  # the factors that make the problem free of units
        ("penalty_scale", room),
        ("regulariser_scale", controls),
    )


def _with_spare(count: int) -> int:
    """So that one more constraint or parameter seldom compiles the solver again."""
    return max(1 << (count - 1).bit_length(), LEAST_ROOM)


def _call_by_address(typing_context: Any, address: Any, stage: Any, given: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.DoubleType().as_pointer()
        data = [context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (2, 3)]
        routine = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(routine, [builder.bitcast(value, pointer) for value in (arguments[1], *data)])

    return types.none(address, stage, given, out), generate


_call: Any = intrinsic(_call_by_address)


class Traced(NamedTuple):
    first: Record  # stage 0

    def dynamics(self, stage: Record, x_next: np.ndarray) -> None:
        _call(stage.routines[DYNAMICS], stage, stage.x, x_next)

    def cost(self, stage: Record) -> float:
        _call(stage.routines[COST], stage, stage.x, stage.cost)
        return stage.cost[0]

    def constraints(self, stage: Record, c: np.ndarray) -> int:
        _call(stage.routines[CONSTRAINTS], stage, stage.x, stage.values)
        for i in range(stage.count):
            c[i] = stage.values[i] if stage.applies[i] else 0.0 if i < stage.equalities else -math.inf
        return stage.count

    def dynamics_jacobian(self, stage: Record, f_z: np.ndarray) -> None:
        _call(stage.routines[JACOBIAN], stage, stage.x, f_z)

    def pull_back(self, stage: Record, row: np.ndarray, product: np.ndarray) -> None:
        _call(stage.routines[PULL_BACK], stage, row, product)

    def push_forward(self, stage: Record, dz: np.ndarray, product: np.ndarray) -> None:
        _call(stage.routines[PUSH_FORWARD], stage, dz, product)

    def carry_back(self, stage: Record, p: np.ndarray, q: np.ndarray) -> None:
        _call(stage.routines[CARRY_BACK], stage, p, q)

    def cost_gradient(self, stage: Record, l_z: np.ndarray) -> None:
        _call(stage.routines[COST_GRADIENT], stage, stage.x, l_z)

    def constraint_gradient(self, stage: Record, i: int, c_z: np.ndarray) -> None:
        _call(stage.routines[CONSTRAINT_GRADIENT + i], stage, stage.x, c_z)

    def hessian(self, stage: Record, costate: np.ndarray, h_zz: np.ndarray) -> None:
        is_linear = True
        for i in range(len(costate)):
            is_linear &= costate[i] == 0.0
        _call(stage.routines[GAUSS_NEWTON if is_linear else HESSIAN], stage, costate, h_zz)

    def equality_count(self, stage: Record) -> int:
        return stage.equalities

    def penalty_scale(self, stage: Record, i: int) -> float:
        return stage.penalty_scale[i]

    def regulariser_scale(self, j: int) -> float:
        return self.first.regulariser_scale[j]
