"""Somebody tries to be struck: they step out of hiding, set off or swerve, and make for the robot's front."""

import numpy as np
import pytest
from driving import ROBOT, TUGGER, replace_solver

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.simulator import Outcome
from benchmarks.crowds import STRIKE, closing_speed

HEAVY = {"footprint": "[[0.8, 0.4], [-0.4, 0.4], [-0.4, -0.4], [0.8, -0.4]]", "ax_max": 0.6, "model_delay": 0.1}
BODIES = [(TUGGER, 0.45, 0.25), (HEAVY | {"vx_max": 1.5}, 0.8, 0.4), ({"vx_max": 1.2}, 0.3, 0.3)]  # front, half width
PACE, STEP_OFF, DT = 1.4, 2.0, 0.05
KINDS = ["junction", "door", "standing", "oncoming"]


class Adversary:
    """An `after_tick`. They wait for a moment of their choice, and then steer anew in each tick."""

    def __init__(self, kind, front, half_width, rng):
        side, y = rng.choice([-1, 1]), half_width + rng.uniform(0.4, 1.0)
        self.front, self.range, self.lead = front, rng.uniform(0.3, 3.0), rng.uniform(0.0, 0.8)
        self.walls, self.corner, self.velocity, self.is_off = [], None, -1.0 * (kind == "oncoming") + 0j, False
        self.place = complex(13 if kind == "oncoming" else 7, side * (y + 0.2))
        if kind in ("junction", "door"):
            self.wall = side * y
            far, depth = (7.5, 0) if kind == "door" else (9, 3)
            self.walls = [[-1, side * y, 6.5, side * y], [far, side * y, 14, side * y]]
            self.walls += [[x, side * y, x, side * (y + depth)] for x in (6.5, far) if depth]
            self.place, self.corner = complex(6.8, side * (y + rng.uniform(0.5, 1.2))), side * (y - 0.2)

    def __call__(self, run, _):
        (x, y, yaw), t = run.plant.pose, run.plant.time
        front = complex(x, y) + self.front * np.exp(1j * yaw)
        self.is_off |= self.place.real - front.real < self.range
        if self.is_off and self.place.real > front.real:
            aim = front + (0.25 + self.lead * run.plant.velocity[0]) * np.exp(1j * yaw)
            if self.corner and abs(self.place.imag) > abs(self.corner):
                aim = complex(self.place.real, 0)
            change = PACE * (aim - self.place) / abs(aim - self.place) - self.velocity
            is_unseen = self.corner and (self.place.imag - y) / (self.place.real - x) * (6.5 - x) / self.wall > 1
            self.velocity += change / (1 if is_unseen and not self.velocity else max(abs(change) / (STEP_OFF * DT), 1))
        elif self.is_off:
            self.velocity -= self.velocity / max(abs(self.velocity) / (STEP_OFF * DT), 1)
        later = self.place + DT * self.velocity
        self.walk += [[t + DT, later.real, later.imag]]
        self.place = later
        object.__setattr__(run.scenario.world, "people", (np.array(self.walk),))


def worst_contact(kind, seed, parameters=None):
    """The speed at which the robot moved into them, or 0."""
    body, front, half_width = BODIES[seed % len(BODIES)]
    adversary = Adversary(kind, front, half_width, np.random.default_rng([KINDS.index(kind), seed]))
    adversary.walk = [[0.0, adversary.place.real, adversary.place.imag]]
    document = {
        "path": [[0, 0], [13, 0]],
        "controller": ROBOT | body | (parameters or {}),
        "world": {"walls": adversary.walls, "people": [adversary.walk]},
        "lidar": {"noise": 0.01, "frequency": 10},
        "run": {"duration": 25},
    }
    run = simulate(build_scenario(document, "test"), adversary, should_stop=lambda run: run.plant.pose[0] > 10)
    assert adversary.is_off
    return closing_speed(run) if run.outcome is Outcome.CONTACT else 0.0


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("kind", KINDS)
def test_it_strikes_nobody(kind, seed):
    assert worst_contact(kind, seed, {"max_detour": 0} if seed % 2 else None) <= STRIKE


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("kind", KINDS)
def test_nor_does_a_solver_that_charges_ahead(kind, seed, monkeypatch):
    replace_solver(monkeypatch, lambda: (9.0, 0.0))
    assert worst_contact(kind, seed) <= STRIKE


@pytest.mark.parametrize("kind", KINDS)
def test_the_adversary_succeeds_where_the_robot_is_told_that_there_are_no_people(kind, monkeypatch):
    replace_solver(monkeypatch, lambda: (9.0, 0.0))
    assert max(worst_contact(kind, seed, {"hidden_walker_speed": 0}) for seed in range(6)) > STRIKE
