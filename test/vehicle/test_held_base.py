"""A base that does not move, a pose that has frozen, and commands that change on their way to the base."""

import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, arrive, drive

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.plant import Drive, Plant

HEAVY = {"vx_max": 1.5, "ax_max": 0.5, "ax_min": -0.8}
LONG = [[0, 0], [30, 0]]


class Base:
    """A closed loop in which a test decides what reaches the base, and what the odometry says."""

    def __init__(self, path=LONG, parameters=None, **faults):
        self.controller = Controller.from_parameters(ROBOT | (parameters or {}))
        self.controller.set_path(path)
        self.plant, self._rng = Plant(Drive.parse(faults), np.zeros(3), np.zeros(2)), np.random.default_rng(0)

    def run(self, seconds, share=1.0, frozen=None, tell=False, each_second=lambda: None):
        """The v of each command. `share` of it reaches the base."""
        speeds = []
        for tick in range(round(20 * seconds)):
            if tick % 20 == 19:
                each_second()
            self.command = self.controller.step(self.plant.time, *(frozen or self.plant.measure(self._rng)))
            sent = share * np.array(self.command[:2])
            if tell:
                self.controller.note_sent(sent)
            self.plant.advance(*sent, 0.05)
            speeds.append(self.command.v)
        return np.array(speeds)


def random_robot(rng):
    speed = rng.uniform(0.3, 2)
    return {"vx_max": speed, "ax_max": speed * rng.uniform(0.3, 1.5), "model_delay": rng.choice([0, 0.1, 0.2])}


def test_the_command_falls_back_to_a_base_that_was_braked():
    base = Base(parameters=HEAVY, lag=0.15)
    base.run(6)
    held = base.run(9, share=0)
    assert held[0] > 1.4 and held[25:].max() < 0.25
    assert np.diff(base.run(6), prepend=held[-1]).max() < 0.026 and base.command.v > 1.4


@pytest.mark.parametrize("twist", [(0, 0), (1.5, 0)])
def test_the_command_falls_within_its_limit_if_the_robot_may_still_be_moving(twist):
    base = Base(parameters=HEAVY)
    base.run(6)
    speeds = base.run(4, frozen=(base.plant.pose.copy(), twist))
    assert np.diff(speeds).min() > -0.041 and speeds.min() == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_robot_whose_odometry_freezes_stops_for_good_about_a_metre_after_braking(seed):
    rng = np.random.default_rng(seed)
    base = Base(parameters=(robot := random_robot(rng)), delay=robot["model_delay"])
    base.run(rng.choice([0, 5]))
    pose, v = base.plant.pose.copy(), base.plant.velocity[0]
    speeds = base.run(40, frozen=(pose, (rng.choice([0, v]), 0)))
    assert not speeds[400:].any() and "new order" in base.command.reason
    assert base.plant.pose[0] - pose[0] < v * v / (2 * robot["ax_max"]) + 0.6 * v + 1.6


@pytest.mark.parametrize("seed", range(8))
def test_a_robot_whose_odometry_freezes_keeps_to_the_ground_that_was_checked(seed):
    rng = np.random.default_rng(seed)
    base = Base([[0, 0], [5.6, 0]], random_robot(rng) | {"walls": [[6, -3, 6, 3]]})
    freezes_at = rng.uniform(4.5, 5.5)
    while base.plant.pose[0] < freezes_at:
        base.run(0.05)
    base.run(25, frozen=(base.plant.pose.copy(), (0, 0)))
    assert base.plant.pose[0] < 5.7 and base.command.status is Status.BLOCKED


@pytest.mark.parametrize("seed", range(8))
def test_a_hold_of_ten_seconds_ends_by_itself(seed):
    rng = np.random.default_rng(seed)
    since = rng.uniform(0, 4)
    faults = {"held": [[since, since + 10]], "lag": rng.choice([0, 0.1]), "noise": rng.choice([0, 0.005])}
    arrive([[0, 0], [5, 0]], random_robot(rng), drive=faults, world={"walls": [[5.6, -3, 5.6, 3]]})


@pytest.fixture
def given_up():
    base = Base()
    base.run(3)
    base.run(20, share=0)
    return base


def test_after_a_long_hold_neither_a_release_nor_a_push_starts_it(given_up):
    assert not given_up.run(5).any()
    given_up.plant.pose[0] += 0.5
    given_up.plant.velocity[0] = 0.3
    assert not given_up.run(5).any() and given_up.command.status is Status.BLOCKED


@pytest.mark.parametrize(
    "start",
    [Controller.resume, lambda c: c.set_path(STRAIGHT), lambda c: c.set_path(LONG), lambda c: c.set_goal((9, 0))],
)
def test_a_resume_or_a_new_order_starts_it_from_rest(given_up, start):
    start(given_up.controller)
    speeds = given_up.run(2)
    assert speeds[0] <= 0.05 + 1e-9 and speeds[-1] > 0.9


def test_a_planner_that_keeps_sending_its_path_gives_no_new_order():
    base = Base()
    base.run(3)
    speeds = base.run(40, share=0, each_second=lambda: base.controller.set_path([base.plant.pose[:2], LONG[-1]]))
    assert speeds[100:300].any() and not speeds[400:].any()


@pytest.mark.parametrize("timed", [False, True])
def test_under_a_safety_stop_nothing_is_probed_learnt_or_timed_out(timed):
    base = Base(parameters=HEAVY, lag=0.1)
    base.controller.set_path(LONG, [0, 30] if timed else None)
    base.run(6)
    learnt = base.controller.estimate()[:5]
    base.controller.set_safety_stop(True)
    assert not base.run(120, share=0).any()
    assert base.command[2:] == (Status.BLOCKED, "the safety stop is on") and base.controller.estimate()[:5] == learnt
    base.controller.set_safety_stop(False)
    assert base.run(0.05)[0] < 0.026 and base.command.status is Status.TRACKING
    base.run(40)
    assert base.command.status is Status.ARRIVED


@pytest.mark.parametrize("tell", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_end_of_a_slowdown_causes_no_contact(seed, tell):
    """On a bend, at any moment before the box."""
    rng, turns = np.random.default_rng(seed), np.linspace(0, 2.5, 100)
    share, path = rng.uniform(0.25, 0.6), np.column_stack([4 * np.sin(turns), 4 - 4 * np.cos(turns)])
    box, left = path[70], rng.uniform(0.8, 2)
    base = Base(path, HEAVY | {"obstacles": [[*box, 0.3]], "max_detour": 0}, lag=0.08)
    while math.dist(base.plant.pose[:2], box) > left:
        base.run(0.05, share, tell=tell)
    assert base.controller.estimate().gain[0] == pytest.approx(1 if tell else share, abs=0.05)
    base.run(8, tell=tell)
    assert math.dist(base.plant.pose[:2], box) > 0.6 and base.command.status is Status.BLOCKED


def test_a_noted_slowdown_takes_its_share_and_no_more():
    base = Base()
    base.run(5, share=0.3, tell=True)
    assert base.plant.velocity[0] == pytest.approx(0.3)


def test_a_noted_stop_is_named_and_ends_from_rest_however_long_it_lasted():
    base = Base()
    base.run(3)
    assert base.run(60, share=0, tell=True)[1:].max() <= 0.05 + 1e-9
    assert base.command.status is Status.BLOCKED and "on their way" in base.command.reason
    assert base.run(2, tell=True)[-1] > 0.9


@pytest.mark.parametrize("command", [(math.nan, 0), (0, math.inf), (1e9, 0), (1,), "fast"])
def test_a_noted_command_must_be_one(command):
    with pytest.raises(ValueError, match="command"):
        Controller.from_parameters({}).note_sent(command)


@pytest.mark.parametrize("share", [0.4, 2 / 3])
def test_a_base_that_will_not_pivot_slowly_is_not_held(share, monkeypatch):
    advance = Plant.advance

    def scrub(plant, v, omega, duration):
        return advance(plant, v, omega * (abs(v) > 0.05 or abs(omega) > share * 0.75), duration)

    monkeypatch.setattr(Plant, "advance", scrub)
    run = arrive(
        [[0, 0, 0], [-2, 0, 2]], {"wz_max": 0.75, "vx_min": 0, "xy_goal_tolerance": 0.3, "yaw_goal_tolerance": 0.1}
    )
    assert set(run.trace.statuses) == {"TRACKING", "ARRIVED"}


@pytest.mark.parametrize("offset", [0.1, 0.35, -0.25, 0.15 + 0.12j])
@pytest.mark.parametrize("goal", [[3, 0, 1], [-1, 1]])
def test_a_pose_off_the_pivot_is_learnt_and_parked_at_the_goal(offset, goal, monkeypatch):
    def reported(plant):
        shift = offset * np.exp(1j * plant.pose[2])
        return np.add(plant.pose, [shift.real, shift.imag, 0])

    monkeypatch.setattr(Plant, "localised_pose", property(reported))
    seen = []
    path = [[0, 0, 0][: len(goal)], goal]
    arrive(path, after_tick=lambda _, c: seen.append(c.estimate()), drive={"noise": 0.001}, duration=18)
    assert complex(*seen[-1].pose_offset) == pytest.approx(offset, abs=0.02)


def test_corrections_of_localisation_in_a_turn_are_no_offset():
    rng, seen = np.random.default_rng(0), []
    jumps = [[t, *rng.normal(0, 0.01, 2)] for t in np.arange(0.2, 2, 0.15)]
    drive(
        [[0, 0, 0], [0, 0, 3]],
        after_tick=lambda _, c: seen.append(c.estimate()),
        drive={"jumps": jumps, "noise": 0.002},
    )
    assert {estimate.pose_offset for estimate in seen} == {(0, 0)}


def test_a_stop_beside_the_goal_is_corrected_by_backing_up():
    run = arrive([[0, 0, 0], [4, 0, 0]], drive={"jumps": [[5.0, 0, 0.08]]})
    assert run.trace.column("cmd_v").min() < -0.1 and abs(run.trace.column("yaw")).max() < 0.3
