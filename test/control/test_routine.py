"""A routine tick in one compiled call does just what the same tick does step by step."""

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, arrive

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario, load_scenario, shipped_scenarios
from benchmarks.soak_worlds import random_scenario


class Stepwise(Controller):
    def _routine(self):
        return None


def assert_same_runs(scenario, meddle=lambda *_: None):
    def run(kind):
        rng, reports = np.random.default_rng(scenario.run.seed), []

        def after_tick(simulator, controller):
            reports.append((*simulator.trace[-1]._replace(solve_time=0), *controller.report()))
            meddle(rng, simulator, controller)

        simulate(scenario, after_tick, kind(scenario.controller), lambda _: len(reports) > 500)
        return reports

    assert list(map(repr, run(Controller))) == list(map(repr, run(Stepwise)))  # as text, where NaN equals NaN


def meddle(rng, simulator, controller):
    """Now and then, anything that a program can do between two ticks."""
    t, here, scenario = simulator.plant.time, simulator.plant.localised_pose[:2], simulator.scenario
    near, mask = here + rng.normal(0, 2, 2), np.pad([[100]], 2)
    actions = [
        controller.halt,
        controller.search,
        controller.forget_points,
        lambda: controller.brake(t - 0.01, "test"),
        lambda: controller.step(t - 0.01, (np.nan, 0, 0), (0, 0)),
        lambda: controller.step(t - 0.01, (*near, 0), (0, 0)),
        lambda: controller.set_path([]),
        lambda: controller.set_path(scenario.poses, scenario.times),
        lambda: controller.set_path([here, near], [t, t + 5]),
        lambda: controller.set_goal(near),
        lambda: controller.set_map(np.zeros((40, 40)), 0.3, (*here - 6, 0)),
        lambda: controller.set_map(None),
        lambda: controller.set_keep_out(mask, 0.3, (*near, 0)),
        lambda: controller.set_obstacles([[*near, 0.2, *rng.normal(0, 0.5, 2)]]),
        lambda: controller.set_obstacles([[*near, 0.2]]),
        lambda: controller.set_points([near]),
        lambda: controller.set_speed_limit(rng.uniform(0.3, 2)),
        lambda: controller.update_parameters({"time_steps": int(rng.integers(10, 40))}),
        lambda: controller.update_parameters({"keepout_zones": [np.add(here, [[-1, -1], [1, -1], [0, 1]]).tolist()]}),
        lambda: controller.update_parameters({"keepout_zones": None}),
    ]
    if rng.random() < 0.08:
        actions[rng.integers(len(actions))]()


@pytest.mark.parametrize("name", shipped_scenarios())
def test_in_the_shipped_scenarios(name):
    assert_same_runs(load_scenario(name))


@pytest.mark.parametrize("seed", range(12))
def test_in_random_worlds_with_faults(seed):
    assert_same_runs(build_scenario(random_scenario(seed), ""))


@pytest.mark.parametrize("seed", range(30))
def test_whatever_is_done_between_ticks(seed):
    scenario = build_scenario({"path": [[0, 0], [30, 0]], "controller": ROBOT, "run": {"seed": seed}}, "")
    assert_same_runs(scenario, meddle)


@pytest.mark.parametrize("sections", [{}, {"lidar": {}, "world": {"walls": [[-1, 2, 11, 2]]}}])
def test_most_ticks_of_a_plain_drive_are_routine(monkeypatch, sections):
    choose, stepwise = Controller._choose, []
    monkeypatch.setattr(Controller, "_choose", lambda controller: stepwise.append(0) or choose(controller))
    assert len(arrive(STRAIGHT, **sections).trace) > 5 * len(stepwise) > 0
