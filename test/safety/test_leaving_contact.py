"""A robot that touches something may leave it, and may not press on."""

import math

import numpy as np
import pytest
from driving import ROBOT, TUGGER, blind_planning, replace_solver

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.world import Body


def start_in_contact(path, world, body, **sections):
    """The run, and by how much the robot came nearer than it began."""
    run = {"start": [0, 0, 0], "contact_tolerance": 0.1, "duration": 20}
    run = simulate(
        build_scenario({"path": path, "controller": ROBOT | body, "world": world, "run": run, **sections}, "")
    )
    first = run.scenario.world.clearance(Body.of(run.scenario.parameters), np.zeros((1, 3)), np.zeros(1))
    return run, first - run.trace.column("clearance").min()


@pytest.mark.parametrize("gap", [0.001, 0.0, -0.02])
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("kind", ["walls", "circles"])
def test_it_drives_straight_off_a_listed_charger(gap, sense, kind):
    x = -sense * (0.45 + gap)
    world = {kind: [[x, -1, x, 1] if kind == "walls" else [x - sense * 0.2, 0.1, 0.2]]}
    run, nearer = start_in_contact([[0, 0.03, 0], [2 * sense, 0.03, 0]], world, TUGGER)
    assert run.outcome.success and nearer < 1e-4 and run.plant.time < 8


@pytest.mark.parametrize("seed", range(4))
def test_it_drives_off_a_charger_that_a_noisy_lidar_sees(seed):
    world, lidar = {"walls": [[-0.45 - 0.003 * seed, -0.3, -0.45 - 0.003 * seed, 0.3]]}, {"noise": 0.01}
    run, nearer = start_in_contact([[0, 0], [2, 0]], world, TUGGER, lidar=lidar)
    assert run.outcome.success and nearer < 1e-3 and run.plant.time < 8


@pytest.mark.parametrize("bearing", [0.0, 0.8, 1.5, 2.5])
@pytest.mark.parametrize("gap", [0.0, -0.01])
def test_a_disc_turns_away_from_what_it_touches(bearing, gap):
    towards = np.array([math.cos(bearing), math.sin(bearing)])
    world = {"circles": [[*(0.8 + gap) * towards, 0.5]]}
    run, nearer = start_in_contact([[0, 0], (-2 * towards).tolist()], world, {"vx_min": 0})
    assert run.outcome.success and nearer < 1e-4 and run.plant.time < 13


@pytest.mark.parametrize("gap", [0.0, 0.003, 0.02])
@pytest.mark.parametrize("sense", [1, -1])
def test_it_slides_straight_off_a_charger_at_its_side(gap, sense):
    world = {"walls": [[-0.3, 0.25 + gap, 0.3, 0.25 + gap]]}
    run, nearer = start_in_contact([[0, 0, 0], [2 * sense, 0, 0]], world, TUGGER)
    assert run.outcome.success and nearer < 1e-3


def test_it_backs_off_and_goes_round_what_it_touches():
    run, nearer = start_in_contact([[0, 0], [4, 0]], {"circles": [[0.645, 0, 0.2]]}, TUGGER)
    assert run.outcome.success and nearer < 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_no_solver_can_press_on_or_trade_one_contact_for_another(seed, monkeypatch):
    rng = np.random.default_rng(seed)

    replace_solver(monkeypatch, lambda: rng.normal((-0.02, 0), (0.03, 0.1)))
    blind_planning(monkeypatch)
    run, nearer = start_in_contact([[0, 0], [2, 0]], {"walls": [[-0.44, -1, -0.44, 1], [-1, 0.254, 1, 0.254]]}, TUGGER)
    y, yaw = run.trace.column("y"), run.trace.column("yaw")
    assert nearer < 1e-4 and (y + 0.25 * np.cos(yaw) + 0.45 * abs(np.sin(yaw))).max() < 0.254
    assert run.trace.column("cmd_v").any()


def test_the_report_gives_the_true_overlap():
    controller = Controller.from_parameters({"robot_radius": 0.3, "obstacles": [[-0.49, 0, 0.2]]})
    controller.set_path([[0, 0], [2, 0]])
    assert controller.step(0, (0, 0, 0), (0, 0)).status is Status.TRACKING
    assert controller.report().clearance == pytest.approx(-0.01)
