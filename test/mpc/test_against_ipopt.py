"""The controller's optimal control problem against IPOPT, on models that CasADi differentiates for itself."""

import numpy as np
import pytest

from benchmarks import paper_problem
from benchmarks.driving_problem import Recording, driving_scenario
from benchmarks.peers import ipopt


@pytest.mark.parametrize("horizon", [10, 20, 40])
def test_both_algorithms_follow_ipopts_closed_loop(horizon):
    problem = paper_problem.paper_problem(horizon)
    expected, expected_rows = paper_problem.drive_solver(ipopt(problem), horizon)
    assert expected.failures == 0
    for algorithm in ("fast", "paper"):
        run, rows = paper_problem.drive_controller(problem.parameters | {"algorithm": algorithm})
        assert np.hypot(*(rows - expected_rows)[:, :2].T).max() < 2e-3
        assert run.cost == pytest.approx(expected.cost, rel=1e-3)
        assert run.violation < 1e-4
        assert run.failures == 0


@pytest.mark.parametrize(("horizon", "y"), [(80, -1.0), (160, -1.0), (400, -1.0), (20, 0.0), (40, 0.0), (160, 0.0)])
def test_a_robot_that_may_not_stop_gets_past_the_centre_of_a_circle_dead_ahead(horizon, y, monkeypatch):
    monkeypatch.setattr(paper_problem, "START", (0.0, y, 0.0))
    run, rows = paper_problem.drive_controller(paper_problem.paper_problem(horizon).parameters)
    assert run.failures == 0
    assert run.violation < 1e-4
    assert rows[-1, :2] == pytest.approx([18.3, 0], abs=0.5)


@pytest.mark.parametrize(
    ("horizon", "start"), [(10, (-0.1, -0.21, 0.17)), (20, (0.12, -0.58, 0.14)), (20, (0.18, 0.7, 0))]
)
def test_a_circle_that_enters_the_horizon_is_passed_on_no_worse_a_side_than_ipopts(horizon, start, monkeypatch):
    monkeypatch.setattr(paper_problem, "START", start)
    monkeypatch.setattr(paper_problem, "first_guess", lambda steps: np.tile([2.3, 0.0], (steps, 1)))
    problem = paper_problem.paper_problem(horizon)
    expected = paper_problem.drive_solver(ipopt(problem), horizon)[0]
    assert paper_problem.drive_controller(problem.parameters)[0].cost < 1.001 * expected.cost


@pytest.mark.parametrize("algorithm", ["fast", "paper"])
@pytest.mark.parametrize(
    ("horizon", "start"), [(60, paper_problem.START), (70, paper_problem.START), (35, (0, -1.4, 0.4))]
)
def test_a_circle_within_the_first_horizon_is_passed_on_no_worse_a_side(horizon, start, algorithm, monkeypatch):
    monkeypatch.setattr(paper_problem, "START", start)
    problem = paper_problem.paper_problem(horizon)
    expected = paper_problem.drive_solver(ipopt(problem), horizon)[0]
    run = paper_problem.drive_controller(problem.parameters | {"algorithm": algorithm})[0]
    assert run.cost < 1.001 * expected.cost and run.violation < 1e-4


def test_ipopt_cannot_improve_the_plans_of_a_drive():
    recording = Recording(driving_scenario())
    peer, costs = ipopt(recording.problem), []
    for tick in (tick for tick in recording.ticks[::10] if tick.converged):
        answer = peer.solve(tick.x0, tick.data, guess=tick.u)
        assert answer.converged
        (ours, violation), (best, _) = recording.evaluate(tick, tick.u), recording.evaluate(tick, answer.u)
        assert violation < 1e-4
        costs.append((ours, best))
    assert len(costs) > len(recording.ticks) / 11
    # The corridor is set anew after a solve that has moved the plan, so a few recorded problems differ slightly.
    assert np.sum(costs, axis=0)[0] == pytest.approx(np.sum(costs, axis=0)[1], rel=2e-3)
