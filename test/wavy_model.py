"""A dense model with a vector control, which can be made linear, unconstrained or infeasible without compiling anew.

f = A z + wave · sin(W z),   L = ½ zᵀ Q z,   c_i = ½ curve ‖z‖² + G_i z − bound_i,   z = (x, u)
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import inlined
from agv_fbde_mpc.solver import Solver

NX, NU, NZ, NC = 3, 2, 5, 3


@inlined
def dot(row, stage):
    total = 0.0
    for j in range(NZ):
        total += row[j] * at(stage, j)
    return total


@inlined
def at(stage, j):
    return stage.x[j] if j < len(stage.x) else stage.u[j - len(stage.x)]


class Wavy(NamedTuple):
    a: np.ndarray
    w: np.ndarray
    q: np.ndarray
    g: np.ndarray
    bound: np.ndarray
    wave: float = 0.1
    curve: float = 0.2
    constrained: bool = True
    gradient_scale: float = 1.0  # anything else is a user's mistake

    def dynamics(self, stage, x_next):
        for i in range(NX):
            x_next[i] = dot(self.a[i], stage) + self.wave * math.sin(dot(self.w[i], stage))

    def dynamics_jacobian(self, stage, f_z):
        for i in range(NX):
            for j in range(NZ):
                f_z[i, j] = self.a[i, j] + self.wave * math.cos(dot(self.w[i], stage)) * self.w[i, j]

    def cost(self, stage):
        total = 0.0
        for j in range(NZ):
            total += at(stage, j) * dot(self.q[j], stage) / 2
        return total

    def cost_gradient(self, stage, l_z):
        for j in range(NZ):
            l_z[j] = self.gradient_scale * dot(self.q[j], stage)

    def constraints(self, stage, c):
        for i in range(NC):
            c[i] = dot(self.g[i], stage) - self.bound[i]
            for j in range(NZ):
                c[i] += self.curve * at(stage, j) ** 2 / 2
        return NC if self.constrained and not stage.terminal else 0

    def constraint_gradient(self, stage, i, c_z):
        for j in range(NZ):
            c_z[j] = self.g[i, j] + self.curve * at(stage, j)

    def hessian(self, stage, costate, h_zz):
        for j in range(NZ):
            for i in range(stage.count):
                h_zz[j, j] += self.curve * stage.force[i]
            for b in range(NZ):
                h_zz[j, b] += self.q[j, b]
                for i in range(NX):
                    h_zz[j, b] -= costate[i] * self.wave * math.sin(dot(self.w[i], stage)) * self.w[i, j] * self.w[i, b]


class Linear(NamedTuple):
    """f = a z and L = z·z / 2, in the dimensions of `a`."""

    a: np.ndarray

    def dynamics(self, stage, x_next):
        for i in range(len(x_next)):
            x_next[i] = 0.0
            for j in range(self.a.shape[1]):
                x_next[i] += self.a[i, j] * at(stage, j)

    def dynamics_jacobian(self, stage, f_z):
        for i in range(len(f_z)):
            for j in range(self.a.shape[1]):
                f_z[i, j] = self.a[i, j]

    def cost(self, stage):
        total = 0.0
        for j in range(self.a.shape[1]):
            total += at(stage, j) ** 2 / 2
        return total

    def cost_gradient(self, stage, l_z):
        for j in range(len(l_z)):
            l_z[j] = at(stage, j)

    def constraints(self, stage, c):
        return 0

    def constraint_gradient(self, stage, i, c_z):
        pass

    def hessian(self, stage, costate, h_zz):
        for j in range(len(h_zz)):
            h_zz[j, j] = 1.0


def random_problem(seed, **changes):
    """A model, and a start from which its constraints bind."""
    rng = np.random.default_rng(seed)
    root = rng.normal(0, 0.5, (NZ, NZ))
    g = np.hstack([rng.normal(0, 0.1, (NC, NX)), [[1.0, 0.2], [-1.0, 0.5], [0.1, -1.0]]])
    a = 0.8 * np.eye(NX, NZ) + rng.normal(0, [0.05] * NX + [0.4] * NU, (NX, NZ))
    model = Wavy(a, rng.normal(0, 1, (NX, NZ)), root @ root.T + 0.3 * np.eye(NZ), g, np.full(NC, 0.5))
    x0 = rng.normal(0, 1, NX)
    return model._replace(**changes), 1.7 * x0 / np.linalg.norm(x0)


def solver_for(model, settings, horizon=8):
    return Solver(model, states=NX, controls=NU, constraints=NC, horizon=horizon, settings=settings)
