"""From functions to machine code: values against NumPy, derivatives against differences, and what is refused."""

import ctypes
import math

import casadi
import numpy as np
import pytest

from agv_fbde_mpc.solver import Problem
from agv_fbde_mpc.solver.equations import machine_code, model
from agv_fbde_mpc.solver.equations.derivatives import DYNAMICS, INNER, Derivatives
from agv_fbde_mpc.solver.equations.machine_code import MachineCode
from agv_fbde_mpc.solver.equations.tracing import trace

NAMES = ["stage_cost", "terminal_cost", "constraints", "terminal_constraints", "equalities", "terminal_equalities"]
MATRIX = np.arange(9.0).reshape(3, 3) / 9


class Stage:
    """One stage's routines, called without the solver."""

    def __init__(self, states, controls, **functions):
        equations = trace(dict.fromkeys(NAMES) | functions, states, controls, {})
        self.record = np.zeros(1, model.traced_layout(states, controls, equations.stage.c.numel(), 0))
        assembler = Derivatives(equations, self.record.dtype).assembler
        self.code, self.memo = MachineCode(assembler.text, lambda: assembler.text), np.zeros(assembler.memo_size)
        self.record["memo"], self.record["cost_scale"], self.states = self.memo.ctypes.data, 1.0, states

    def at(self, z):
        self.record["x"], self.record["u"] = z[: self.states], z[self.states :]
        return self.run(model.DYNAMICS, self.states)

    def run(self, place, shape, given=(0.0,)):
        address = self.code.address(f"{DYNAMICS if place < model.COST else INNER}{place}")
        given, out = np.array(given), np.zeros(shape)
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)(*(a.ctypes.data for a in (self.record, given, out)))
        return out


def differences(function, z, h=1e-6):
    return np.array([(function(z + d) - function(z - d)) / (2 * h) for d in h * np.eye(len(z))]).T


def added_to(x, u):
    total = 1.0 * x
    total += u[0]
    return total


UNARY = "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh exp expm1 log log1p log10 sqrt abs sign"
WAYS = {
    name: lambda x, u, name=name: getattr(np, name)(x * u[0])
    for name in [*UNARY.split(), "square", "floor", "radians", "negative", "cumsum", "flip"]
} | {
    "two operands": lambda x, u: [
        np.arctan2(x[0], -x[1]),
        np.hypot(x[1], u[0]),
        x[2] ** u[0] + 2 ** x[0] + x[1] ** 2.5,
    ],
    "choices": lambda x, u: np.where(x > u[0], x**2, np.maximum(x, 0.3) * np.minimum(0.5, u)),
    "both and either": lambda x, u: np.where((x > 0.3) & (x < 0.6) | (x[0] > u[0]), x, -x),
    "remainders": lambda x, u: [(x[0] - 4) % 0.7, *np.mod(x[1:], -u)],
    "clip": lambda x, u: np.clip(x, 0.3, u[0] + 0.3),
    "matrices": lambda x, u: MATRIX @ x + (x @ MATRIX @ x) * np.dot(MATRIX, x) + np.outer(x, x).sum(axis=0),
    "lists": lambda x, u: np.sin([x[0], x[1], u[0]]) + np.array([[x[0], 1, 0], [0, u[0], 0], [2, 0, 1]]) @ x,
    "a list's array": lambda x, u: np.cos(np.array([x[0], x[1], u[0]])) * np.linalg.norm([x[0], u[0]]),
    "joined": lambda x, u: np.concatenate([x[1:], u]) + np.hstack([1.0, x[:2]]) + np.r_[u, x[0], 2.0],
    "geometry": lambda x, u: np.cross(x, [u[0], 1, 2]) / np.linalg.norm(x) + np.mean(x) - sum(x) + np.prod(x),
    "nested": lambda x, u: (x[:1] / u, [1 / x[1], np.float64(3) - x[2]]),
    "constants": lambda x, u: [0, np.pi, +x[0]],
    "in place": added_to,
    "CasADi's own": lambda x, u: [casadi.sin(x[0]) * x[1], x[1] + casadi.fmax(x[2], u[0]), x[2]],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_function_gives_what_it_gives_on_numbers(way):
    def on_numbers(z):
        return np.hstack(WAYS[way](z[:3], z[3:])).astype(float)

    stage = Stage(3, 1, dynamics=WAYS[way])
    for z in np.random.default_rng(0).uniform(0.1, 0.9, (8, 4)):
        assert stage.at(z) == pytest.approx(on_numbers(z), rel=1e-12)
        assert stage.run(model.JACOBIAN, (3, 4)) == pytest.approx(differences(on_numbers, z), abs=1e-6)


@pytest.mark.parametrize(("states", "controls"), [(1, 1), (3, 2), (4, 4), (6, 1), (11, 3)])
def test_every_routine_matches_differences_on_a_random_sparse_system(states, controls):
    rng, nz = np.random.default_rng(states), states + controls
    a, w, g = (rng.normal(size=(n, nz)) * (rng.random((n, nz)) < 0.4) for n in (states, states, 3))

    def f(z):
        return a @ z + np.sin(w @ z) * z[-1]

    def c(z):
        return np.cos(w @ z)[0] + (g @ z) ** 2

    def cost(z):
        return np.exp(0.1 * z @ z)

    functions = {"dynamics": f, "stage_cost": cost, "constraints": c}
    stage = Stage(states, controls, **{n: lambda x, u, of=of: of(np.hstack([x, u])) for n, of in functions.items()})
    z, costate, force, p = (rng.normal(size=shape) for shape in (nz, states, 3, (states, states)))
    force[1], p = 0.0, p + p.T
    stage.record["force"][0, :3] = force
    assert stage.at(z) == pytest.approx(f(z))
    stage.record["f_z"] = f_z = stage.run(model.JACOBIAN, (states, nz))

    def curvature(costate):
        return differences(lambda z: differences(lambda z: cost(z) + costate @ f(z) + force @ c(z), z, 1e-4), z, 1e-4)

    for got, expected in [
        (f_z, differences(f, z)),
        (stage.run(model.COST, 1), [cost(z)]),
        (stage.run(model.CONSTRAINTS, 3), c(z)),
        (stage.run(model.COST_GRADIENT, nz), differences(cost, z)),
        (stage.run(model.CONSTRAINT_GRADIENT + 2, nz), differences(c, z)[2]),
        (stage.run(model.HESSIAN, (nz, nz), costate), curvature(costate)),
        (stage.run(model.GAUSS_NEWTON, (nz, nz), costate), curvature(0 * costate)),
        (stage.run(model.PULL_BACK, nz, costate), costate @ f_z),
        (stage.run(model.PUSH_FORWARD, states, z), f_z @ z),
        (np.tril(stage.run(model.CARRY_BACK, (nz, nz), p)), np.tril(f_z.T @ p @ f_z)),
    ]:
        assert got == pytest.approx(np.array(expected), abs=1e-4)


def test_a_constraint_with_no_derivative_here_does_no_harm_while_it_is_inactive():
    stage = Stage(1, 2, dynamics=lambda x, u: x + u[0], constraints=lambda x, u: np.linalg.norm(u) - 1)
    stage.at(np.zeros(3))
    assert not stage.run(model.HESSIAN, (3, 3), [1.0]).any()


def test_a_mass_matrix_is_solved_for_by_casadi():
    def dynamics(x, u):
        return x + casadi.solve(casadi.blockcat([[2 + np.cos(x[0]), 1], [1, 3]]), casadi.vcat([u[0], x[1]]))

    assert Stage(2, 1, dynamics=dynamics).at([0.0, 4.0, 4.0]) == pytest.approx([1, 5])


def bounce(x, u):
    if x[0] < 0:
        return -x
    return x


def filled(x, u):
    out = np.zeros(2)
    out[0] = x[1]
    return out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": bounce}, r"(?s)dynamics \(bounce\) branches on x.*np.where.*if x\[0\] < 0"),
        ({"stage_cost": lambda x, u: max(x[0], 0)}, "stage_cost branches"),
        ({"stage_cost": lambda x, u: np.max(x)}, "stage_cost branches"),
        ({"terminal_cost": lambda x: 1 if x[0] == 0 else 2}, "terminal_cost branches"),
        ({"constraints": lambda x, u: [1] if np.any(x > 0) else [2]}, "constraints branches"),
        ({"constraints": lambda x, u: [u[0] <= 1]}, "constraints returns a comparison.*at most 0"),
        ({"terminal_equalities": lambda x: x == 0}, "terminal_equalities returns a comparison"),
        ({"equalities": lambda x, u: [math.sin(x[0])]}, "equalities makes a plain float.*np.sin for math.sin"),
        ({"dynamics": filled}, r"dynamics \(filled\) makes a plain float.*a list"),
        ({"dynamics": lambda x, u: [x[0]]}, "dynamics returns 1 values; expected one for each of the 2 states"),
        ({"stage_cost": lambda x, u: x**2}, "stage_cost returns 2 values; expected one number"),
        ({"stage_cost": lambda x, u: None}, "stage_cost has None in place of a number"),
        ({"stage_cost": lambda x, u: 1j}, "stage_cost has 1j in place of a number"),
        ({"dynamics": lambda x, u: np.linalg.solve([[x[0], 1], [1, 2]], x)}, "dynamics .*use casadi.solve"),
        ({"stage_cost": lambda x, u: x[2]}, "stage_cost raises IndexError"),
        ({"stage_cost": lambda x, u: np.interp(x[0], [0, 1], [0, 1])}, "stage_cost "),
        ({"stage_cost": lambda x, u: x[0] * casadi.SX.sym("stray")}, "stage_cost .*stray"),
        ({"terminal_cost": lambda x, u: 0}, r"terminal_cost takes \(x, u\); expected x, and then"),
        ({"stage_cost": lambda x, u, aim: 0, "parameters": {"goal": 1}}, r"`parameters` \(goal\).*aim"),
        ({"dynamics": None}, "dynamics must be a function"),
        ({"constraints": [1, 2]}, "constraints must be a function"),
        ({"parameters": 3}, "parameters must map names to values"),
        ({"states": 0}, "states"),
        ({"horizon": 2.5}, "horizon"),
        ({"settings": "quick"}, "robust, fast or paper"),
    ],
)
def test_what_is_no_equation_is_named(changes, message):
    arguments = {"dynamics": lambda x, u: x + u[0], "stage_cost": None, "states": 2, "controls": 1, "horizon": 5}
    with pytest.raises(ValueError, match=message):
        Problem(**arguments | changes)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:100] + bytes(len(b) - 100)])
def test_a_damaged_cache_is_compiled_again(damage, tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "cache_root", lambda: tmp_path)
    Stage(1, 1, dynamics=lambda x, u: x * u)
    (file,) = tmp_path.glob("*/*")
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    assert Stage(1, 1, dynamics=lambda x, u: x * u).at([2.0, 3.0]) == [6.0]
    assert file.read_bytes() == whole
