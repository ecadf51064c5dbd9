"""The elastic band's problem against finite differences, and its spline against a circle."""

import numba
import numpy as np
import pytest
from solver_checks import assert_derivatives_match_differences

from agv_fbde_mpc.jit import OPTIONS
from agv_fbde_mpc.planning.band.problem import KNOT, BandProblem
from agv_fbde_mpc.planning.band.spline import fit, sample
from agv_fbde_mpc.planning.route.local_path import FORWARD, REVERSE, compute_geometry, new_points, positions
from agv_fbde_mpc.solver.workspace import new_stages


def test_gradient_and_hessian_match_finite_differences_with_every_constraint_active():
    rng, was_active = np.random.default_rng(0), False
    for _ in range(10):
        knots = new_stages(KNOT, 9)
        knots["term"], knots["pull"] = rng.normal(size=knots["term"].shape), rng.normal(size=len(knots))
        knots["weight"], knots["multiplier"] = rng.random(knots["weight"].shape), rng.random(knots["multiplier"].shape)
        knots["spare"], knots["max_offset"] = 0.1, 0.5
        forces = assert_derivatives_match_differences(BandProblem(len(knots)), knots, rng.normal(size=9), penalty=5.0)
        was_active |= forces.any(axis=0)
    assert was_active.all()


@numba.njit(**OPTIONS)
def through_spline(points, controls, result):
    fit(points, points[0], points[-1], controls)
    sample(controls, points[0], result)


@pytest.mark.parametrize("gear", [FORWARD, REVERSE])
def test_an_arc_comes_back_from_the_spline_as_it_was(gear):
    angles = np.linspace(0, 2, 81)
    points = new_points(2 * np.column_stack([np.sin(angles), 1 - np.cos(angles)]), angles + np.pi * (gear < 0), gear, 0)
    compute_geometry(points)
    result = points.copy()
    result["x"] = result["y"] = result["yaw"] = 0.0
    through_spline(points, np.zeros(22, complex), result)
    assert positions(result) == pytest.approx(positions(points), abs=1e-3)
    assert result["yaw"] == pytest.approx(points["yaw"], abs=5e-3)
