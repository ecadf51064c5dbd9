"""The solver against finite differences, closed forms, IPOPT, and the paper's algorithm written out in NumPy."""

import math
from typing import NamedTuple

import casadi
import numpy as np
import pytest
from solver_checks import assert_derivatives_match_differences, derivatives
from wavy_model import NC, NU, NX, Linear, random_problem, solver_for

from agv_fbde_mpc.solver import Settings, Solver, SolverStatus
from agv_fbde_mpc.solver.model import REQUIRED
from agv_fbde_mpc.solver.workspace import new_stages, stage_layout
from examples.cart_pole import GRAVITY, CartPole

both_algorithms = pytest.mark.parametrize("algorithm", ["fast", "paper"])
PREDICTING = Settings(predict_multipliers=True)
PAPER = Settings.named("paper")


def stages_from(x0, horizon=8):
    stages = new_stages(stage_layout(NX, NU, NC), horizon)
    stages["x"][0] = x0
    return stages


@pytest.mark.parametrize("seed", range(5))
def test_gradient_and_hessian_match_finite_differences(seed):
    (model, x0), rng = random_problem(seed), np.random.default_rng(seed)
    stages = stages_from(x0)
    stages["multiplier"] = rng.uniform(0, 2, stages["multiplier"].shape)
    forces = assert_derivatives_match_differences(model, stages, rng.normal(0, 0.4, 8 * NU), penalty=30.0)
    assert 0 < np.count_nonzero(forces) < 8 * NC


@pytest.mark.parametrize("regulariser", [0.0, 0.5, 8.0])
@pytest.mark.parametrize("horizon", [1, 2, 12])
@pytest.mark.parametrize("wave", [0.1, 1.0], ids=["mild", "indefinite"])
def test_the_two_steps_are_equal_for_an_equal_regulariser(regulariser, horizon, wave):
    for seed in range(5):
        model, x0 = random_problem(seed, wave=wave)
        for iterations in (1, 3):  # the third has two rounds of the h_m recursion
            settings = Settings(regulariser=regulariser, initial_penalty=10.0, max_iterations=iterations)
            swept, dense = (solver_for(model, settings._replace(dense=d), horizon).solve(x0) for d in (False, True))
            assert abs(swept.u).max() > 1e-5
            assert swept.u == pytest.approx(dense.u, abs=1e-8)


@both_algorithms
@pytest.mark.parametrize("horizon", [1, 5, 30])
def test_lqr_matches_its_closed_form(algorithm, horizon):
    model, x0 = random_problem(horizon, wave=0.0, constrained=False)
    p, gains = model.q[:NX, :NX], []
    for _ in range(horizon):
        q = model.q + model.a.T @ p @ model.a
        gains.insert(0, np.linalg.solve(q[NX:, NX:], q[NX:, :NX]))
        p = q[:NX, :NX] - q[:NX, NX:] @ gains[0]

    result = solver_for(model, Settings.named(algorithm)._replace(gradient_tolerance=1e-18), horizon).solve(x0)
    assert result.status is SolverStatus.CONVERGED
    assert result.cost == pytest.approx(x0 @ p @ x0 / 2, rel=1e-12)
    assert result.u == pytest.approx(-np.einsum("kij,kj->ki", gains, result.x[:-1]), abs=1e-8)
    assert result.iterations == 1 or algorithm == "paper"


def test_a_model_that_is_defined_again_under_its_name_is_the_one_that_is_solved():
    def dearer(self, stage):
        return 7.0 + (stage.x[0] ** 2 + stage.u[0] ** 2) / 2

    a, edited = np.array([[0.5, 1.0]]), type("Linear", (Linear,), {"cost": dearer})
    old, new = (
        Solver(kind(a), states=1, controls=1, constraints=0, horizon=4).solve([1.0]) for kind in (Linear, edited)
    )
    assert new.cost == pytest.approx(old.cost + 5 * 7.0)


@pytest.mark.parametrize(("states", "controls"), [(1, 1), (12, 5)])
def test_both_algorithms_solve_a_problem_of_any_size(states, controls):
    rng, horizon = np.random.default_rng(0), 6
    model, x0 = Linear(rng.normal(0, states**-0.5, (states, states + controls))), rng.normal(0, 1, states)
    x, rows = np.eye(states, states + horizon * controls), []  # each z_k as a linear map of (x_0, u)
    for k in range(horizon + 1):
        rows.append(np.vstack([x, np.eye(controls, x.shape[1], states + k * controls)]))
        x = model.a @ rows[-1]
    z = np.vstack(rows)
    expected = np.linalg.lstsq(z[:, states:], -z[:, :states] @ x0, rcond=None)[0]
    for algorithm in ("fast", "paper"):
        solver = Solver(model, states=states, controls=controls, constraints=0, horizon=horizon, settings=algorithm)
        assert solver.solve(x0).u.ravel() == pytest.approx(expected, abs=1e-4)


@both_algorithms
def test_convergence_is_superlinear(algorithm):
    model, x0 = random_problem(3, wave=0.2, constrained=False)
    settings = Settings.named(algorithm)._replace(gradient_tolerance=1e-27)
    final = solver_for(model, settings).solve(x0)
    runs = [solver_for(model, settings._replace(max_iterations=t)).solve(x0) for t in range(1, final.iterations)]
    errors = np.array([np.linalg.norm(run.u - final.u) for run in runs])
    rates = (errors[1:] / errors[:-1])[errors[1:] > 1e-12]
    assert len(rates) >= 2
    assert (np.diff(rates[-6:]) < 0).all()  # a linear method's rate would settle
    assert rates[-1] < rates[0] / 4


def algorithm_1(model, x0, horizon, settings):
    """As printed, with no safeguard, on CasADi's derivatives. Return the controls and both iteration counts."""
    u, gamma, sigma = casadi.SX.sym("u", NU, horizon), casadi.SX.sym("gamma", NC * horizon), casadi.SX.sym("sigma")
    x, cost, c = casadi.DM(x0), 0, casadi.SX(0, 1)
    for k in range(horizon):
        z = casadi.vertcat(x, u[:, k])
        cost += z.T @ model.q @ z / 2
        c = casadi.vertcat(c, model.curve * casadi.sumsqr(z) / 2 + casadi.DM(model.g) @ z - model.bound)
        x = casadi.DM(model.a) @ z + model.wave * casadi.sin(casadi.DM(model.w) @ z)
    cost += x.T @ model.q[:NX, :NX] @ x / 2
    cost += casadi.sum1(casadi.fmax(0, gamma + sigma * c) ** 2 - gamma**2) / (2 * sigma)
    evaluate = casadi.Function("evaluate", [casadi.vec(u), gamma, sigma], [*casadi.hessian(cost, casadi.vec(u)), c])

    u, gamma, sigma = np.zeros(NU * horizon), np.zeros(NC * horizon), settings.initial_penalty
    r, iterations = settings.regulariser * np.eye(len(u)), 0
    for j in range(1, 20):
        for t in range(settings.max_inner_iterations):
            hessian, gradient, c = (value.full().squeeze() for value in evaluate(u, gamma, sigma))
            if gradient @ gradient < settings.gradient_tolerance:
                break
            h = np.linalg.solve(r + hessian, gradient)
            for _ in range(t):
                h = np.linalg.solve(r + hessian, gradient + r @ h)
            u, iterations = u - h, iterations + 1
        if np.sum(np.maximum(c, -gamma / sigma) ** 2) < settings.constraint_tolerance:
            return u, iterations, j
        gamma, sigma = np.maximum(0, gamma + sigma * c), settings.penalty_growth * sigma
    raise AssertionError("the printed algorithm did not converge")


@pytest.mark.parametrize("seed", range(4))
def test_paper_is_algorithm_1_where_no_safeguard_acts(seed):
    model, x0 = random_problem(seed)
    settings = PAPER._replace(initial_penalty=1.0)  # so gentle that every full step descends
    u, iterations, outer_iterations = algorithm_1(model, x0, 6, settings)
    result = solver_for(model, settings, 6).solve(x0)
    assert outer_iterations > 2
    assert (result.iterations, result.outer_iterations) == (iterations, outer_iterations)
    assert result.u.ravel() == pytest.approx(u, abs=1e-11)


def cart_pole_by_ipopt(model, x0, horizon):
    opti = casadi.Opti()
    x, u = opti.variable(4, horizon + 1), opti.variable(1, horizon)
    angle, speed, spin = casadi.vertsplit(x[1:, :-1])
    spin_rate = (GRAVITY * casadi.sin(angle) - u * casadi.cos(angle)) / model.length
    opti.subject_to(x[:, 0] == x0)
    opti.subject_to(x[:, 1:] == x[:, :-1] + model.dt * casadi.vertcat(speed, spin, u, spin_rate))
    opti.subject_to(opti.bounded(-model.push_max, u, model.push_max))
    opti.subject_to(x[0, 2:] + model.length * casadi.sin(x[1, 2:]) <= model.wall)
    errors = [x[0, :] - model.goal, x[1, :], x[2, :], x[3, :], u]
    opti.minimize(sum(weight * casadi.sumsqr(error) for weight, error in zip(model.weights, errors, strict=True)))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    solution = opti.solve()
    return solution.value(u), solution.value(opti.f)


@both_algorithms
@pytest.mark.parametrize("x0", [(0.0, 0.0, 0.0, 0.0), (0.0, 0.1, 0.5, 0.0), (0.3, -0.02, 0.0, 0.0)])
def test_the_cart_pole_matches_ipopt_with_its_limits_active(algorithm, x0):
    model = CartPole()
    u, cost = cart_pole_by_ipopt(model, x0, 40)
    result = Solver(model, states=4, controls=1, constraints=3, horizon=40, settings=algorithm).solve(x0)
    assert result.status is SolverStatus.CONVERGED
    assert result.cost == pytest.approx(cost, rel=1e-4)
    assert result.u[:, 0] == pytest.approx(u, abs=5e-3)
    assert abs(result.u).max() == pytest.approx(model.push_max, abs=1e-4)
    assert (result.x[:, 0] + model.length * np.sin(result.x[:, 1])).max() == pytest.approx(model.wall, abs=1e-4)


def test_a_shifted_solution_is_a_better_start_than_none():
    warm, cold = (Solver(CartPole(), states=4, controls=1, constraints=3, horizon=40) for _ in range(2))
    x, iterations = warm.solve(np.zeros(4)).x[1], np.zeros(2)
    for _ in range(20):
        warm.shift()
        results = warm.solve(x), cold.solve(x, guess=0.0)
        assert results[0].cost == pytest.approx(results[1].cost, rel=1e-4)
        iterations += [result.iterations for result in results]
        x = results[0].x[1]
    assert iterations[0] < iterations[1] / 2


def test_predicted_multipliers_reach_the_same_minimum_sooner():
    iterations = np.zeros(2)
    for seed in range(20):
        model, x0 = random_problem(seed, wave=0.3)
        plain, predicting = (solver_for(model, settings).solve(x0) for settings in ("fast", PREDICTING))
        assert predicting.u == pytest.approx(plain.u, abs=1e-3)
        iterations += plain.iterations, predicting.iterations
    assert iterations[1] < iterations[0]


def test_a_field_may_have_the_name_of_an_optional_method():
    class Named(NamedTuple):
        a: np.ndarray
        penalty_scale: float = 0.0

    for name in REQUIRED:
        setattr(Named, name, getattr(Linear, name))
    result = Solver(Named(np.array([[0.5, 1.0]])), states=1, controls=1, constraints=0, horizon=1).solve([1.0])
    assert result.controls == pytest.approx(np.array([[-0.25]]))


@pytest.mark.parametrize(
    "algorithm", ["fast", "paper", "robust", PREDICTING], ids=["fast", "paper", "robust", "predict"]
)
@pytest.mark.parametrize("seed", range(20))
def test_converged_means_that_the_optimality_conditions_hold(algorithm, seed):
    model, x0 = random_problem(seed, wave=0.3)
    solver = solver_for(model, algorithm)
    result = solver.solve(x0)
    assert result.status is SolverStatus.CONVERGED
    z = np.hstack([result.x[:-1], result.u])
    c = model.curve * (z**2).sum(axis=1, keepdims=True) / 2 + z @ model.g.T - model.bound
    assert result.violation == pytest.approx(max(c.max(), 0), abs=1e-12)
    stages = solver._stages.copy()
    multipliers = stages["multiplier"][:-1]
    assert c.max() < 4e-5
    assert (abs(c[multipliers > 0]) < 4e-5).all()
    assert np.linalg.norm(derivatives(model, stages, result.u.ravel(), 1e-9)[1]) < 1e-4  # of the plain Lagrangian


@both_algorithms
@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("where", ["x0", "guess", "a", "w", "q", "g", "bound"])
def test_a_number_that_is_not_finite_is_reported_and_forgotten(algorithm, bad, where):
    model, x0 = random_problem(0)
    inputs = {"x0": x0.copy(), "guess": np.zeros((8, NU))} | {name: getattr(model, name).copy() for name in "awqg"}
    inputs["bound"] = model.bound.copy()
    inputs[where].flat[-1] = -bad if where == "bound" else bad
    start, guess = inputs.pop("x0"), inputs.pop("guess")
    solver = solver_for(model._replace(**inputs), algorithm)
    assert solver.solve(start, guess).status is SolverStatus.NOT_FINITE
    solver.model = model
    assert solver.solve(x0).u == pytest.approx(solver_for(model, algorithm).solve(x0).u, abs=1e-12)


@both_algorithms
@pytest.mark.parametrize("gap", [1e-3, 0.1, 10.0])
@pytest.mark.parametrize("seed", range(3))
def test_contradictory_constraints_are_infeasible(algorithm, gap, seed):
    model, x0 = random_problem(seed, curve=0.0, bound=np.array([0.0, -gap, 1.0]))
    model.g[1] = -model.g[0]
    result = solver_for(model, algorithm).solve(x0)
    assert result.status is SolverStatus.INFEASIBLE
    assert result.violation == pytest.approx(gap / 2, rel=0.01)


@both_algorithms
def test_a_wrong_derivative_stalls(algorithm):
    model, x0 = random_problem(0, gradient_scale=-1.0, constrained=False)
    assert solver_for(model, algorithm).solve(x0).status is SolverStatus.STALLED


@both_algorithms
@pytest.mark.parametrize("limit", [1, 2, 3])
def test_iterations_are_bounded(algorithm, limit):
    model, x0 = random_problem(1)
    result = solver_for(model, Settings.named(algorithm)._replace(max_iterations=limit)).solve(x0)
    assert (result.status, result.iterations) == (SolverStatus.OUT_OF_ITERATIONS, limit)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": object()}, "must be a NamedTuple"),
        ({"model": PAPER}, "lacks the methods dynamics, cost"),
        ({"controls": 0}, "controls"),
        ({"states": 3}, "CartPole does not fit states=3.*out of bounds"),
        ({"constraints": 2}, "does not fit .*constraints=2.*index 2"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"settings": "quick"}, "robust, fast or paper"),
        ({"settings": Settings(regulariser=-1.0)}, "regulariser"),
        ({"settings": Settings(gradient_tolerance=math.nan)}, "gradient_tolerance"),
        ({"settings": Settings(robust=True, dense=True)}, "leave out dense"),
        ({"settings": Settings(predict_multipliers=True, robust=True)}, "leave out dense and robust"),
        ({"settings": Settings(penalty_growth=1.0)}, "penalty_growth"),
        ({"settings": Settings(max_inner_iterations=0.5)}, "max_inner_iterations"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Solver(**{"model": CartPole(), "states": 4, "controls": 1, "constraints": 3, "horizon": 5} | changes)


@pytest.mark.parametrize(
    ("x0", "guess", "name"), [(np.zeros(2), None, "x0"), (np.zeros(NX), np.zeros((3, 3)), "guess")]
)
def test_a_wrong_shape_is_named(x0, guess, name):
    with pytest.raises(ValueError, match=f"{name} must have shape"):
        solver_for(random_problem(0)[0], "fast").solve(x0, guess)
