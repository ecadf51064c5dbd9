"""What the solver asks of a model: a NamedTuple with these methods, `self` in the place of `model`.

Each gets one stage: `stage.x`, `stage.u`, its index `stage.k`, and `stage.terminal` at k = N, where u is zero and
means nothing. Derivatives are with respect to z = (x, u), and arrays to fill arrive as zeros.
Dispatching on the tuple's type, where passing functions would do, is what lets Numba cache the solver.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from agv_fbde_mpc.jit import KERNEL_OPTIONS, Function, Record, scratch_like

REQUIRED: list[str] = []


def _method(default: bool = False) -> Callable[[Function], Function]:
    """In compiled code, make the function call the model's method of the same name."""

    def register(function: Function) -> Function:
        @overload(function, jit_options=KERNEL_OPTIONS | {"forceinline": True}, strict=False)
        def select(*argument_types: Any) -> Callable:
            method = getattr(argument_types[0].instance_class, function.__name__, None)
            return method if inspect.isfunction(method) else function  # a field may have an optional method's name

        if not default:
            REQUIRED.append(function.__name__)
        return function

    return register


@_method(default=True)
def prepare(model: Any, stage: Record) -> None:
    """Optional. Called first whenever x or u has changed, to store what the other methods share."""


@_method()
def dynamics(model: Any, stage: Record, x_next: np.ndarray) -> None:
    """Write f(x, u)."""
    model.dynamics(stage, x_next)


@_method()
def cost(model: Any, stage: Record) -> float:
    """Return L(x, u), or the terminal cost."""
    return model.cost(stage)


@_method()
def constraints(model: Any, stage: Record, c: np.ndarray) -> int:
    """Write the values c_i(x, u) and return how many this stage has. Write -1 for one that does not apply.

    No control can change x_0, so a constraint on the state alone does not apply at stage 0.
    """
    return model.constraints(stage, c)


@_method()
def dynamics_jacobian(model: Any, stage: Record, f_z: np.ndarray) -> None:
    """Write ∂f/∂z. Entries that are never written stay zero."""
    model.dynamics_jacobian(stage, f_z)


@_method()
def cost_gradient(model: Any, stage: Record, l_z: np.ndarray) -> None:
    """Write ∂L/∂z."""
    model.cost_gradient(stage, l_z)


@_method()
def constraint_gradient(model: Any, stage: Record, i: int, c_z: np.ndarray) -> None:
    """Write ∂c_i/∂z. Only active constraints are asked."""
    model.constraint_gradient(stage, i, c_z)


@_method()
def hessian(model: Any, stage: Record, costate: np.ndarray, h_zz: np.ndarray) -> None:
    """Write ∂²/∂z² of L + costate·f + Σ stage.force[i] c_i, both triangles.

    Leaving out the curvature of f and c gives Gauss-Newton: the same solution, in more iterations.
    """
    model.hessian(stage, costate, h_zz)


@_method(default=True)
def pull_back(model: Any, stage: Record, row: np.ndarray, product: np.ndarray) -> None:
    """Optional, for a sparse Jacobian. Write row · f_z, every entry of it."""
    for j in range(len(product)):
        total = 0.0
        for i in range(len(row)):
            total += row[i] * stage.f_z[i, j]
        product[j] = total


@_method(default=True)
def push_forward(model: Any, stage: Record, dz: np.ndarray, product: np.ndarray) -> None:
    """Optional, for a sparse Jacobian. Write f_z · dz, every entry of it."""
    for i in range(len(product)):
        total = 0.0
        for j in range(len(dz)):
            total += stage.f_z[i, j] * dz[j]
        product[i] = total


@_method(default=True)
def carry_back(model: Any, stage: Record, p: np.ndarray, q: np.ndarray) -> None:
    """Optional. Add f_zᵀ P f_z to Q's lower triangle. P is symmetric."""
    nx, nz = len(stage.x), len(stage.h_z)
    p_f, column, product = scratch_like(stage.f_z), scratch_like(stage.x), scratch_like(stage.h_z)
    for a in range(nx):
        pull_back(model, stage, p[a], p_f[a])
    for b in range(nz):
        for a in range(nx):
            column[a] = p_f[a, b]
        pull_back(model, stage, column, product)
        for a in range(nz):
            q[b, a] += product[a]


@_method(default=True)
def equality_count(model: Any, stage: Record) -> int:
    """Optional. How many of the stage's first constraints are c_i = 0."""
    return 0


@_method(default=True)
def penalty_scale(model: Any, stage: Record, i: int) -> float:
    """Optional. The factor on σ for c_i, to make up for its unit."""
    return 1.0


@_method(default=True)
def regulariser_scale(model: Any, j: int) -> float:
    """Optional. The factor on 𝓡 for u_j: one over the square of its usual size."""
    return 1.0
