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


def test_the_plans_of_a_whole_drive_cost_what_ipopts_do():
    recording = Recording(driving_scenario(metres=7))
    ours, expected = recording.drive(), recording.replay(ipopt(recording.problem))
    assert (ours.failures, expected.failures) == (0, 0)
    assert ours.cost == pytest.approx(expected.cost, rel=1e-3)
    assert ours.violation < 1e-4
