"""Which of localisation's corrections are blended in, and which are followed at once."""

import numpy as np
import pytest
from driving import ROBOT

from agv_fbde_mpc import Command, Status
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.estimator import Estimator
from agv_fbde_mpc.vehicle.robot import new_robot


def believed(errors, parameters=None):
    """The y that it goes by, for a robot on y = 0 whose localisation gets a new error each 0.25 m."""
    load_entries()
    estimator, ys = Estimator(new_robot(Parameters.parse(ROBOT | (parameters or {})))), []
    for tick, error in enumerate(np.repeat(errors, 5)):
        ys.append(
            estimator.update(0.05 * tick, (0.05 * tick, error, 0.0), (1.0, 0.0), (0.05 * tick + 7, 3.0, 0.0)).pose[1]
        )
        estimator.record(Command(1.0, 0.0, Status.TRACKING))
    return np.array(ys[4::5])


@pytest.mark.parametrize("seed", range(3))
def test_scatter_is_averaged(seed):
    errors = np.random.default_rng(seed).normal(0, 0.015, 120)
    assert believed(errors)[20:].std() < 0.6 * errors.std()


def test_corrections_of_a_steady_drift_are_followed():
    errors = 0.004 * np.arange(60)
    assert believed(errors) == pytest.approx(errors, abs=0.006)


@pytest.mark.parametrize(("scatter", "jump"), [(0, 0.03), (0, 0.08), (0.015, 0.2)])
def test_a_correction_beyond_the_scatter_is_followed_at_once(scatter, jump):
    errors = np.random.default_rng(0).normal(0, scatter, 60) + jump * (np.arange(60) >= 40)
    assert believed(errors)[40] == pytest.approx(errors[40], abs=0.2 * jump)


def test_a_tight_goal_tolerance_bounds_what_is_pending():
    errors = np.random.default_rng(0).normal(0, 0.02, 80)
    assert believed(errors, {"xy_goal_tolerance": 0.002}) == pytest.approx(errors, abs=0.015)
