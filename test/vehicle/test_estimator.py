"""Drives that do not do as they are told, and poses that are not exact. `drive` fails on contact or a broken limit."""

import itertools

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, TUGGER, arrive, blind_planning, columns, drive, once_at, replace_solver, with_yaw

from agv_fbde_mpc import Controller
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.sim.simulator import Outcome

ZIGZAG = [[0, 0], [4, 0], [6, 2], [8, 0], [10, 2]]


def watched(*arguments, run=arrive, **keywords):
    """The run, and the estimate after each tick."""
    estimates = []
    return run(*arguments, after_tick=lambda _, c: estimates.append(c.estimate()), **keywords), estimates


def yaw_jerk(run):
    return np.sqrt(np.mean((np.diff(run.trace.column("cmd_omega"), 2) / 0.05**2) ** 2))


def test_an_obedient_drive_is_found_to_be_just_that():
    last = watched(ZIGZAG, {"model_delay": 0.1})[1][-1]
    assert last.gain == pytest.approx((1, 1), abs=1e-3) and last.margin == pytest.approx(0.03, abs=1e-3)
    assert (last.delay, last.lag, last.lead_doubt, last.deadband) == (0.1, 0, 0, (0, 0))


@pytest.mark.parametrize("seed", range(10))
def test_it_learns_any_drive_from_the_pose_whatever_the_twist_says(seed):
    rng = np.random.default_rng(seed)
    gain, delay, lag = rng.uniform([0.6, 0.4], 1.3), rng.uniform(0, 0.5), rng.uniform(0, 0.3)
    faults = {"gain": gain, "delay": delay, "lag": lag, "noise": 0.003, "twist_gain": rng.choice([0, 2, -1])}
    run, estimates = watched(ZIGZAG, {"controller_frequency": rng.choice([10, 20, 50])}, drive=faults)
    last = estimates[-1]
    assert last.gain == pytest.approx(gain, rel=0.1)
    assert last.delay + last.lag == pytest.approx(delay + lag, abs=0.08)
    assert last.pose_noise == pytest.approx((0.003, 0.003), rel=0.4)
    assert run.trace.column("tracking_error").max() < 0.3


@pytest.mark.parametrize("share", [0.05, 0.2, 1 / 3])
@pytest.mark.parametrize("noise", [0, 0.003])
def test_it_parks_through_a_deadband(share, noise):
    robot = {"vx_max": 0.5, "wz_max": 0.5}
    _, estimates = watched([[0, 0, 0], [3, 0, 1]], robot, drive={"deadband": 0.5 * share, "noise": noise}, duration=25)
    assert estimates[-1].deadband[0] == pytest.approx(0.5 * share, abs=0.05)


@pytest.fixture
def charging(monkeypatch):
    """Every plan is full speed ahead."""

    replace_solver(monkeypatch, lambda: (9, 0))
    blind_planning(monkeypatch)


@pytest.mark.parametrize("faults", [{"gain": [1.5, 1.5]}, {"delay": 0.5}, {"lag": 0.5}, {"delay": 0.3, "noise": 0.01}])
def test_the_check_alone_stops_a_drive_that_goes_further_than_told(faults, charging):
    for wall in (0.6, 1.5, 6):
        run = drive(STRAIGHT, world={"walls": [[wall, -9, wall, 9]]}, drive=faults, duration=12)
        assert 0 < run.trace[-1].clearance < 0.2


@pytest.mark.parametrize("seed", range(12))
def test_a_hold_just_short_of_a_wall_is_not_relied_on_as_a_deadband(seed, charging):
    """There the check allows no command so high that the two could be told apart."""
    rng, robot, world = np.random.default_rng(seed), {"vx_max": 1.8, "ax_max": 2.5}, {"walls": [[3, -9, 3, 9]]}
    free = drive(STRAIGHT, robot, world=world, duration=6).trace
    since = free[int(np.argmax(free.column("clearance") < rng.uniform(0.04, 0.15)))].t
    held = [[since, since + rng.uniform(2, 6)]]
    run = drive(STRAIGHT, robot, world=world, drive={"held": held, "noise": rng.uniform(0, 0.005)}, duration=14)
    assert 0.005 < run.trace[-1].clearance < 0.2


def test_a_drive_that_is_too_quick_cruises_no_faster_than_stated():
    assert np.median(arrive(STRAIGHT, drive={"gain": [1.3, 1]}).trace.column("v")) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("gain", [0.6, 0.98, 1.3])
def test_a_speed_limit_holds_for_the_command_whatever_the_gain(gain):
    run = arrive(STRAIGHT, after_tick=once_at(0, lambda c: c.set_speed_limit(0.6)), drive={"gain": [gain, 1]})
    assert run.trace.column("cmd_v").max() <= 0.6 + 1e-6
    assert np.median(run.trace.column("v")) == pytest.approx(0.6 * min(gain, 1), abs=0.02)


def test_a_delay_that_was_not_stated_causes_no_weave():
    run = arrive([[0, 0], [20, 0]], start=(0, 0.2, 0.2), drive={"delay": 0.45})
    assert abs(run.trace.column("cmd_omega")[200:350]).max() < 0.03


@pytest.mark.parametrize("noise", [0.003, 0.01])
def test_noise_is_kept_out_of_the_steering_at_no_cost_in_tracking(noise):
    corner = [[0, 0], [4, 0], [4, 5]]
    exact, noisy = arrive(corner), arrive(corner, drive={"noise": noise})
    assert yaw_jerk(noisy) < 6
    assert noisy.trace.column("tracking_error").max() < exact.trace.column("tracking_error").max() + 2 * noise


def test_the_margin_grows_with_the_noise():
    assert watched(STRAIGHT, drive={"noise": 0.02})[1][100].margin > watched(STRAIGHT)[1][100].margin + 0.005


@pytest.mark.parametrize("jump", [(0.3, 0), (0, -0.3), (-0.2, 0.1)])
def test_a_jump_of_the_pose_is_followed_at_once_and_teaches_nothing(jump):
    starts = []

    def note(simulator, controller):
        starts.append([*controller.prediction()[:1, :2].ravel(), 0, 0][:2])

    faults = {"jumps": [[3, *jump]], "noise": 0.003}
    arrive(STRAIGHT, after_tick=note, drive=faults)
    assert np.subtract(starts[60], starts[59]) == pytest.approx(np.add(jump, [0.05, 0]), abs=0.02)
    after = watched(STRAIGHT, drive=faults)[1][70]
    assert after.gain[0] == pytest.approx(1, abs=0.03) and after.pose_noise[0] < 0.005


@pytest.mark.parametrize("kind, reason", [("held", "does not move when"), ("spinning", "wheels turn")])
@pytest.mark.parametrize("since", [0, 3])
@pytest.mark.parametrize("faults", [{}, {"noise": 0.005, "lag": 0.1}], ids=["exact", "rough"])
def test_a_base_that_does_not_move_is_reported_and_resumes_unspoilt(kind, reason, since, faults):
    run, estimates = watched(STRAIGHT, drive={kind: [[since, since + 10]], **faults})
    held = slice(20 * (since + 3), 20 * (since + 10))
    assert set(run.trace.statuses[held]) == {"BLOCKED"} and reason in run.trace[held.start].reason
    assert run.trace.column("cmd_v")[held].max() < 0.45
    during = estimates[held.stop]
    assert during.gain[0] == pytest.approx(1, abs=0.05) and during.delay + during.lag < 0.2
    assert during.deadband[0] < 0.1 and run.plant.time < 24.5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("interruption", ["stop", "jump"])
def test_a_hold_teaches_nothing_after_an_interruption(interruption, seed):
    rng = np.random.default_rng(seed)
    at, faults = rng.uniform(6, 7), {"held": [[3, 12]], "delay": rng.uniform(0, 0.5), "lag": rng.uniform(0, 0.3)}
    silent = [[at, at + 2]] * (interruption == "stop")
    faults["jumps"] = [[at, 0.0, 0.2]] * (interruption == "jump")
    walls = {"walls": [[-1, 3, 12, 3]]}
    _, estimates = watched(STRAIGHT, drive=faults, lidar={"silent": silent}, world=walls)
    learnt = [[*estimate.gain, *estimate.deadband] for estimate in estimates[20 * 5 + 15 : 20 * 12]]
    assert np.ptp(learnt, axis=0).max() == 0


def test_a_timed_trajectory_does_not_wind_up_a_held_base():
    run = arrive({"poses": STRAIGHT, "times": [0, 12]}, drive={"held": [[2, 9]]})
    assert run.trace.statuses[120] == "BLOCKED" and run.trace.column("cmd_v")[120:180].max() < 0.45


def test_a_skid_steer_rounds_a_bend_between_walls():
    walls = [[-1, -0.7, 4.7, -0.7], [4.7, -0.7, 4.7, 6], [-1, 0.7, 3.3, 0.7], [3.3, 0.7, 3.3, 6]]
    run = arrive(
        [[0, 0], [4, 0], [4, 5]], TUGGER, world={"walls": walls}, lidar={}, drive={"gain": [1, 0.45], "lag": 0.2}
    )
    assert run.trace.column("clearance").min() > 0.15


def test_a_robot_that_cannot_get_nearer_says_so():
    """It cannot turn at all, which no gain explains."""
    run = drive(with_yaw(np.array([[0.0, 0], [2, 0]]), [0, 1]), drive={"gain": [1, 0]}, duration=40)
    assert run.outcome is Outcome.BLOCKED and run.trace[-1].reason


def test_circling_the_goal_is_no_progress(monkeypatch):
    ticks = itertools.count(1)
    replace_solver(monkeypatch, lambda: (0.3 * (-1) ** (next(ticks) // 20), 0))
    last = drive(STRAIGHT, duration=25).trace[-1]
    assert last.status == "BLOCKED" and "no nearer" in last.reason


def test_a_wrong_twist_does_not_set_a_watched_robot_off():
    controller = Controller.from_parameters(ROBOT)
    for tick in range(20):
        controller.step(tick * 0.05, (0, 0, 0), (0.8, 0))
    controller.set_path(STRAIGHT)
    assert controller.step(1.0, (0, 0, 0), (0.8, 0)).v <= 0.05 + 1e-9


@pytest.mark.parametrize("limits", [{"az_max": 0.05, "wz_max": 0.3}, {"vx_max": 2, "ax_max": 0.25}, {"model_dt": 0.01}])
def test_the_horizon_covers_a_stop_unless_it_is_set(limits):
    p = Parameters.parse(limits)
    assert p.time_steps * p.model_dt >= max(p.vx_max / -p.ax_min, p.wz_max / p.az_max)
    assert Parameters.parse(limits | {"time_steps": 10}).time_steps == 10


def test_a_robot_that_is_very_slow_to_turn_does_not_swing_wide():
    run = arrive([[0, 0], [15, 0]], {"vx_max": 0.6, "az_max": 0.05, "wz_max": 0.3}, start=(0, 0.3, 0.2))
    assert abs(columns(run, "y")).max() < 0.6


@pytest.mark.parametrize("seconds", [0.8, 1.4, 2.0])
def test_a_short_hold_at_a_creep_teaches_neither_a_deadband_nor_a_low_gain(seconds):
    estimates = []

    def note(_, controller):
        estimates.append(controller.estimate())

    zones = [{"polygon": [[4, -1], [4.1, -1], [4.1, 1], [4, 1]], "speed": 0.07}]
    arrive(STRAIGHT, {"zones": zones}, note, drive={"lag": 0.08, "held": [[13 - seconds, 13]]})
    assert max(estimate.deadband[0] for estimate in estimates) == 0
    assert min(estimate.gain[0] for estimate in estimates[100:]) > 0.85
