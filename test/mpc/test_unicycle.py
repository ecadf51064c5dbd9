"""The derivatives of the AGV's model against finite differences."""

import numpy as np
import pytest
from solver_checks import assert_derivatives_match_differences, derivatives

from agv_fbde_mpc.mpc.unicycle import MAX_LIMITS, STAGE, Unicycle
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.solver.workspace import new_stages
from agv_fbde_mpc.vehicle.robot import new_robot

BODIES = {
    "disc": {"robot_radius": 0.3},
    "cart": {"footprint": "[[0.7, 0.25], [-0.2, 0.25], [-0.2, -0.25], [0.7, -0.25]]"},
    "wedge": {"footprint": "[[0.5, 0.0], [-0.3, 0.35], [-0.2, -0.3]]"},
}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("integrator", ["midpoint", "euler"])
def test_gradient_and_hessian_match_finite_differences_with_every_constraint_active(body, integrator):
    limits = {"ax_max": 3.0, "az_max": 5.0, "wheel_speed_max": 0.6, "wheel_separation": 0.5, "wz_max": 0.6}
    robot = new_robot(Parameters.parse(BODIES[body] | limits | {"integrator": integrator}))[0]
    rng, was_active = np.random.default_rng(0), False
    for _ in range(10):
        stages = new_stages(STAGE, 6)
        stages["dt"], stages["lowest"], stages["highest"], stages["margin"] = 0.15, -0.3, 0.5, 0.15
        stages["max_acceleration"], stages["circles"][1:] = 2.0, 4
        stages["x"][0, 2:] = rng.uniform(-3, 3), *rng.normal(0, 0.3, 2)
        for field, deviation in {"target": 0.5, "left": 0.7, "corridor": 0.2, "circle": 0.5}.items():
            stages[field] = rng.normal(0, deviation, stages[field].shape)
        stages["circle"][..., 2] = 0.1
        stages["multiplier"] = rng.uniform(0, 1, stages["multiplier"].shape)
        forces = assert_derivatives_match_differences(Unicycle(robot), stages, rng.normal(0, 0.6, 12), penalty=5.0)
        was_active |= forces.any(axis=0)
    assert was_active[: MAX_LIMITS + 4].all()


@pytest.mark.parametrize("body", BODIES)
def test_the_shortcut_for_far_circles_leaves_the_penalty_as_it_is(body):
    """A multiplier too small to matter makes the model measure every circle in full."""
    robot, rng = new_robot(Parameters.parse(BODIES[body]))[0], np.random.default_rng(0)
    stages = new_stages(STAGE, 30)
    stages["dt"], stages["margin"], stages["circles"][1:] = 0.05, 0.1, 8
    stages["circle"] = rng.uniform([-1, -1, 0], [1, 1, 0.2], stages["circle"].shape)
    u, results = rng.normal(0, 0.5, 60), []
    for multiplier in (0.0, 1e-300):
        stages["multiplier"] = multiplier
        results.append(np.hstack([np.ravel(part) for part in derivatives(Unicycle(robot), stages, u, 5.0)]))
    assert 0.2 < (stages["gap"][1:] > 0.1).mean() < 0.9
    assert results[0] == pytest.approx(results[1], abs=1e-12)
