"""`Problem` against IPOPT and closed forms. Most cases have two states and one control, to share a compiled solver."""

import copy
import runpy
import subprocess
import sys
from pathlib import Path

import casadi
import numpy as np
import pytest

from agv_fbde_mpc.solver import Problem, Settings, SolverStatus
from examples import trailer

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*casadi. a numpy function")
SIZES = {"states": 2, "controls": 1}
ROOT = Path(__file__).parents[2]


def stepped(rates, dt):
    def dynamics(x, u):
        half = [x[i] + dt / 2 * rate for i, rate in enumerate(rates(x, u))]
        return [x[i] + dt * rate for i, rate in enumerate(rates(half, u))]

    return dynamics


cart = stepped(lambda x, u: [x[1], u[0]], 0.1)
pendulum = stepped(lambda x, u: [x[1], u[0] - 10 * np.sin(x[0]) - 0.2 * x[1]], 0.05)
SWING_UP = {
    "dynamics": pendulum,
    "stage_cost": lambda x, u: u[0] ** 2 + (x[0] - np.pi) ** 2,
    "constraints": lambda x, u: [u[0] - 6, -6 - u[0]],
    "terminal_equalities": lambda x: [x[0] - np.pi, x[1]],
}
CASES = {
    "a swing-up": (SWING_UP, [0.0, 0.0], 0.1),
    "a state's ceiling": (
        {
            "dynamics": cart,
            "stage_cost": lambda x, u: u[0] ** 2,
            "constraints": lambda x, u: [x[0] - 0.7],
            "terminal_equalities": lambda x: [x[0], x[1] + 1],
        },
        [0.0, 1.0],
        0.0,
    ),
    "a cost that is linear in the control": (
        {
            "dynamics": stepped(
                lambda x, u: [x[0] * (1 - x[1] - 0.4 * u[0]), x[1] * (x[0] - 1 - 0.2 * u[0])],
                0.2,
            ),
            "stage_cost": lambda x, u: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
            "constraints": lambda x, u: [-u[0], u[0] - 1],
        },
        [0.5, 0.7],
        0.0,
    ),
    "kelvins, and only a terminal cost": (
        {
            "dynamics": stepped(
                lambda x, u: [
                    -4e3 * np.exp(-2500 / u[0]) * x[0] ** 2,
                    4e3 * np.exp(-2500 / u[0]) * x[0] ** 2 - 6.2e5 * np.exp(-5000 / u[0]) * x[1],
                ],
                1 / 60,
            ),
            "stage_cost": None,
            "terminal_cost": lambda x: -x[1],
            "constraints": lambda x, u: [298 - u[0], u[0] - 398],
        },
        [1.0, 0.0],
        340.0,
    ),
    "an equality at each stage": (
        {
            "dynamics": cart,
            "stage_cost": lambda x, u: u[0] ** 2,
            "equalities": lambda x, u: [u[0] + x[1] + np.sin(x[0])],
        },
        [1.0, 0.0],
        0.0,
    ),
    "a terminal set": (
        {
            "dynamics": pendulum,
            "stage_cost": lambda x, u: u[0] ** 2,
            "terminal_constraints": lambda x: [(x[0] - 1) ** 2 + x[1] ** 2 - 0.04],
        },
        [0.3, 0.0],
        0.0,
    ),
}


def by_ipopt(functions, x0, guess, horizon):
    opti, cost = casadi.Opti(), 0
    x, u = opti.variable(2, horizon + 1), opti.variable(1, horizon)
    opti.subject_to(x[:, 0] == x0)
    opti.set_initial(u, guess)
    for k in range(horizon + 1):
        opti.set_initial(x[:, k], x0)
        prefix, at = ("terminal_", [x[:, k]]) if k == horizon else ("", [x[:, k], u[:, k]])
        if k < horizon:
            opti.subject_to(x[:, k + 1] == casadi.vertcat(*functions["dynamics"](*at)))
            x0 = functions["dynamics"](x0, [guess])
        if price := functions.get(f"{prefix or 'stage_'}cost"):
            cost += price(*at)
        if limits := functions.get(f"{prefix}constraints"):
            opti.subject_to(casadi.vertcat(*limits(*at)) <= 0)
        if limits := functions.get(f"{prefix}equalities"):
            opti.subject_to(casadi.vertcat(*limits(*at)) == 0)
    opti.minimize(cost)
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return opti.solve().value(cost)


@pytest.mark.parametrize("case", CASES)
def test_it_reaches_ipopts_cost_with_the_default_settings(case):
    functions, x0, guess = CASES[case]
    result = Problem(**functions, **SIZES, horizon=60).solve(x0, guess)
    assert result.status is SolverStatus.CONVERGED
    assert result.violation < 4e-6
    assert result.cost == pytest.approx(by_ipopt(functions, x0, guess, 60), rel=1e-4)
    stepped_on = [functions["dynamics"](x, u) for x, u in zip(result.states, result.controls, strict=False)]
    assert result.states[1:] == pytest.approx(np.array(stepped_on), abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_units_of_cost_controls_and_constraints_do_not_matter(seed):
    money, newtons, slack = 10 ** np.random.default_rng(seed).uniform([-6, -4, -2], [6, 4, 2])
    rescaled = SWING_UP | {
        "dynamics": lambda x, u: pendulum(x, u / newtons),
        "stage_cost": lambda x, u: money * SWING_UP["stage_cost"](x, u / newtons),
        "constraints": lambda x, u: slack * np.array(SWING_UP["constraints"](x, u / newtons)),
    }
    plain = Problem(**SWING_UP, **SIZES, horizon=60).solve([0, 0], 0.1)
    other = Problem(**rescaled, **SIZES, horizon=60).solve([0, 0], 0.1 * newtons)
    assert other.controls / newtons == pytest.approx(plain.controls, abs=1e-2)
    assert other.iterations < 1.3 * plain.iterations


def regulator(**changes):
    arguments = {"dynamics": cart, "stage_cost": lambda x, u: x @ x + u @ u, "horizon": 20}
    return Problem(**SIZES | arguments | changes)


@pytest.mark.parametrize("settings", [None, "fast", "paper"])
def test_lqr_matches_its_closed_form(settings):
    f_z, p = np.array([[1, 0.1, 0.005], [0, 1, 0.1]]), np.zeros((2, 2))
    for _ in range(20):
        q = np.eye(3) + f_z.T @ p @ f_z
        p = q[:2, :2] - np.outer(q[2, :2], q[2, :2]) / q[2, 2]
    assert regulator(settings=settings).solve([1, -2]).cost == pytest.approx(np.array([1, -2]) @ p @ [1, -2], rel=1e-6)


def test_parameters_act_as_the_numbers_would_at_once_or_along_the_horizon():
    def price(x, u, goal, weight):
        return weight * np.sum((x - goal) ** 2) + u[0] ** 2

    problem = regulator(stage_cost=price, parameters={"weight": 1.0, "goal": [0, 0]})
    problem.solve([0, 0])
    problem.update(goal=[2, 0], weight=5)
    fixed = regulator(stage_cost=lambda x, u: price(x, u, [2, 0], 5)).solve([0, 0])
    assert problem.solve([0, 0]).controls == pytest.approx(fixed.controls, abs=1e-6)

    coasting = np.column_stack([0.1 * np.arange(21), np.ones(21)])
    problem.update(goal=coasting)
    assert problem.solve([0, 1]).states == pytest.approx(coasting, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"aim": 1}, r"aim is not among the parameters \(weight, goal\)"),
        ({"goal": [1, 2, 3]}, r"goal must have shape \(2,\), or \(21, 2\)"),
        ({"goal": [1, np.nan]}, "goal must be finite"),
        ({"goal": "here"}, "goal must be finite"),
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(changes, message):
    problem = regulator(stage_cost=lambda x, u, weight: weight + u @ u, parameters={"weight": 1, "goal": [0, 0]})
    with pytest.raises(ValueError, match=message):
        problem.update(weight=2, **changes)
    assert problem.solve([0, 0]).cost == pytest.approx(20)


def test_functions_that_are_defined_again_are_the_ones_that_are_solved():
    problems = [regulator(terminal_equalities=lambda x, goal=goal: x - [goal, 0]) for goal in (1.0, -5.0)]
    assert [problem.solve([0, 0]).states[-1, 0] for problem in problems] == pytest.approx([1, -5], abs=1e-5)


def test_mpc_holds_an_unstable_plant_from_warm_starts():
    """Over this horizon an error grows a hundred thousand times, so the last controls alone would let it fall."""
    upright = {"dynamics": pendulum, "stage_cost": lambda x, u: 10 * (x[0] - np.pi) ** 2 + x[1] ** 2 + u[0] ** 2}
    problem, rng, x = Problem(**upright, **SIZES, horizon=80), np.random.default_rng(0), np.array([np.pi, 0.0])
    for _ in range(40):
        result = problem.solve(x)
        assert result.status is SolverStatus.CONVERGED
        assert result.iterations <= 4
        assert abs(result.states[:60, 0] - np.pi).max() < 0.3
        x = result.states[1] + rng.normal(0, 0.02, 2)
        problem.shift()


def test_what_no_control_can_change_is_reported_and_not_fought():
    def euler(x, u):
        return [x[0] + 0.1 * x[1], x[1] + 0.1 * u[0]]

    result = regulator(dynamics=euler, constraints=lambda x, u: x[0] - 1).solve([1.01, 0.1])
    assert result.status is SolverStatus.CONVERGED
    assert result.violation == pytest.approx(0.02)
    assert result.states[2:, 0].max() < 1 + 1e-5

    clock = regulator(dynamics=lambda x, u: [x[0] + u[0], x[1] + 1], constraints=lambda x, u: x[1] - 5)
    assert clock.solve([0, 0]).status is SolverStatus.INFEASIBLE


def test_a_cost_that_runs_away_outside_the_constraints_is_held_by_a_stiffer_start():
    problem = regulator(stage_cost=lambda x, u: -np.exp(8 * u[0]), constraints=lambda x, u: [u[0] - 0.5, -0.5 - u[0]])
    result = problem.solve([0, 0], 0.0)
    assert result.status is SolverStatus.CONVERGED
    assert result.controls == pytest.approx(np.full((20, 1), 0.5), abs=1e-5)


def test_after_a_failure_it_starts_from_the_last_guess():
    functions, x0, guess = CASES["kelvins, and only a terminal cost"]  # which are NaN at a control of 0
    problem = Problem(**functions, **SIZES, horizon=60)
    first = problem.solve(x0, guess)
    assert problem.solve([np.nan, 0]).status is SolverStatus.NOT_FINITE
    assert problem.solve(x0).controls == pytest.approx(first.controls, abs=1e-9)


def test_a_copy_is_refused():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(regulator())


def test_iterations_are_bounded():
    settings = Settings.named("robust")._replace(max_iterations=7)
    result = Problem(**SWING_UP, **SIZES, horizon=60, settings=settings).solve([0, 0], 0.1)
    assert (result.status, result.iterations) == (SolverStatus.OUT_OF_ITERATIONS, 7)


def test_the_swing_up_is_the_one_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(ROOT / "examples/swing_up.py")["result"]
    assert result.status is SolverStatus.CONVERGED
    assert result.states[-1] == pytest.approx([0, np.pi, 0, 0], abs=1e-5)
    assert abs(result.states[:, 0]).max() == pytest.approx(0.3, abs=1e-5)
    code = (ROOT / "examples/swing_up.py").read_text().split("\n", 2)[2]
    assert f"```python\n{code}```" in (ROOT / "docs/models.md").read_text()


@pytest.mark.parametrize("length", [3.8, 4.2])
def test_the_trailer_docks_though_its_model_is_wrong(length, tmp_path):
    states = trailer.drive(length)
    assert abs(states[-1, :3]).max() < 0.1
    assert min(min(trailer.gaps(x)) for x in states) > 0.05
    trailer.draw(states, tmp_path / "run.png")
    assert (tmp_path / "run.png").stat().st_size


def in_a_new_process(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT, check=False)
    assert not done.returncode, done.stderr
    return done.stdout


def test_a_new_process_compiles_nothing_and_tells_sizes_apart():
    program = """if True:
        import numba, numpy as np, llvmlite.binding as llvm
        from agv_fbde_mpc.solver import Problem
        if {forbid}:
            numba.cfunc = llvm.TargetMachine.emit_object = None
        for states in {sizes}:
            problem = Problem(lambda x, u: x + u[0], lambda x, u: x @ x + u @ u, states=states, controls=1, horizon=2)
            print(round(problem.solve(np.ones(states)).controls[0, 0], 4))
    """
    apart = [in_a_new_process(program.format(forbid=False, sizes=[states])) for states in (2, 4)]
    assert in_a_new_process(program.format(forbid=True, sizes=[2, 4])) == "".join(apart) == "-0.6667\n-0.8\n"


def test_the_cache_works_without_numbas_private_parts():
    program = """if True:
        import sys
        sys.modules["agv_fbde_mpc.jit.numba_internals"] = None
        from agv_fbde_mpc.solver import Problem
        problem = Problem(lambda x, u: x + u, lambda x, u: x @ x + u @ u, states=1, controls=1, horizon=2)
        print(round(problem.solve([1]).controls[0, 0], 4))
    """
    assert in_a_new_process(program) == in_a_new_process(program) == "-0.5\n"


def test_only_problem_needs_casadi():
    program = """if True:
        import sys
        sys.modules["casadi"] = None
        from agv_fbde_mpc import Controller
        from agv_fbde_mpc.solver import Problem
        try:
            Problem(lambda x, u: x, None, states=1, controls=1, horizon=1)
        except ImportError as error:
            print(error)
    """
    assert "pip install casadi" in in_a_new_process(program)
