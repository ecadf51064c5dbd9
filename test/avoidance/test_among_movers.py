"""The choice of a plan among people, who pay the robot no heed."""

import math
from importlib.resources import files

import numpy as np
import pytest
import yaml
from driving import NO_PEOPLE, STRAIGHT, TUGGER, arrive, columns, drive, reasons

from agv_fbde_mpc.avoidance.sampler import Sampler
from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.simulator import Outcome
from agv_fbde_mpc.sim.world import Body, World
from agv_fbde_mpc.vehicle.trajectory import Trajectory

AISLE = [[-8, 1.2, 22, 1.2], [-8, -1.2, 22, -1.2]]
SEEN_OR_TOLD = pytest.mark.parametrize("how", ["told", "both", "legs", "bodies"])


def walker(how, x, y, vx, vy, **world):
    """The sections of a scenario in which one person walks straight on."""
    if how in ("told", "both"):
        return {"world": world | {"movers": [[x, y, 0.25, vx, vy]]}} | ({"lidar": {}} if how == "both" else {})
    world |= {"people": [[[0, x, y], [99, x + 99 * vx, y + 99 * vy]]], "lidar_sees": how}
    return {"world": world, "lidar": {"noise": 0.01, "frequency": 10}}


def least_gap(run):
    return run.trace.column("clearance").min()


@SEEN_OR_TOLD
@pytest.mark.parametrize("vy", [-1.2, 0.7])
def test_it_passes_behind_somebody_whom_it_would_meet(how, vy):
    run = arrive(STRAIGHT, **walker(how, 5, -5.5 * vy, 0, vy))
    t, _, y = next(row for row in columns(run, "t", "x", "y") if row[1] >= 5)
    assert ((t - 5.5) * vy - y) * vy > 0 and least_gap(run) > 0.2


@SEEN_OR_TOLD
@pytest.mark.parametrize("early", [-1, 0, 1])
def test_with_no_detour_allowed_it_gives_way_in_its_lane(how, early):
    run = arrive(STRAIGHT, {"max_detour": 0}, **walker(how, 5, 0.5 * (5.5 + early), 0, -0.5))
    assert abs(run.trace.column("y")).max() < 0.03 and least_gap(run) > 0.1


@pytest.mark.parametrize("max_detour", [0.7, 1.0])
def test_it_keeps_within_max_detour_of_its_path(max_detour):
    run = arrive(STRAIGHT, {"max_detour": max_detour}, **walker("told", 12, 0, -1, 0))
    assert 0.55 < abs(run.trace.column("y")).max() < max_detour + 0.05


@pytest.mark.parametrize(("keep_to", "sign"), [(None, -1), ("right", -1), ("left", 1)])
@pytest.mark.parametrize("reverses", [False, True])
def test_head_on_it_keeps_to_the_side_that_is_set(keep_to, sign, reverses):
    path, yaw = [[0, 0, math.pi * reverses], [10, 0, math.pi * reverses]], math.pi * reverses
    run = arrive(path, {"keep_to": keep_to, "vx_min": -1}, start=(0, 0, yaw), **walker("told", 12, 0, -1, 0))
    assert (sign * run.trace.column("y")).max() > 0.6 and (sign * run.trace.column("y")).min() > -0.1


@SEEN_OR_TOLD
@pytest.mark.parametrize("y", [0.2, 0.45])
def test_it_overtakes_in_an_aisle_where_there_is_room_and_never_cuts_in(how, y):
    run = arrive([[0, 0], [14, 0]], TUGGER, **walker(how, 2.5, y, 0.4, 0, walls=AISLE))
    body = Body.of(run.scenario.parameters)
    headroom = World.parse({"movers": [[2.5 + 0.5, y, 0.25, 0.4, 0]]})
    assert headroom.clearance(body, columns(run, "x", "y", "yaw"), run.trace.column("t")) > 0
    is_too_tight = y < 0.3 and how in ("legs", "bodies")  # a track gets a wider berth
    assert run.plant.time < 22 or is_too_tight


@SEEN_OR_TOLD
@pytest.mark.parametrize("speed", [0.45, 0.55])
def test_it_parks_at_a_goal_that_the_overtaken_will_reach_much_later(how, speed):
    assert arrive([[0, 0], [14, 0]], TUGGER | NO_PEOPLE, **walker(how, 2.5, 0, speed, 0)).plant.time < 19


@pytest.mark.parametrize("how", ["legs", "bodies"])
@pytest.mark.parametrize("x", [2.5, 3.5])
def test_it_makes_no_detour_round_where_somebody_was_before_they_were_tracked(how, x):
    run = arrive(STRAIGHT, TUGGER | {"vx_max": 0.5}, **walker(how, x, 0, 0.7, 0))
    assert abs(run.trace.column("y")).max() < 0.15


@SEEN_OR_TOLD
def test_it_moves_aside_for_somebody_from_behind(how):
    assert least_gap(arrive(STRAIGHT, {"vx_max": 0.6}, **walker(how, -5, 0, 1.3, 0))) > 0.1


@pytest.mark.parametrize("how", ["legs", "bodies"])
@pytest.mark.parametrize("seed", range(10))
def test_it_keeps_clear_of_somebody_who_only_shuffles_across_its_way(how, seed):
    rng = np.random.default_rng(seed)
    velocity = rng.uniform(0.12, 0.3) * np.exp(1j * rng.uniform(0, math.tau))
    start = 5 + 1j * rng.uniform(-0.6, 0.6) - 5.5 * velocity
    assert least_gap(arrive(STRAIGHT, **walker(how, start.real, start.imag, velocity.real, velocity.imag))) > 0.1


@pytest.mark.parametrize("seed", range(18))
def test_having_made_way_near_a_cusp_or_a_turn_on_the_spot_it_does_not_linger_there(seed):
    """One person crosses the corner as the robot comes, and another paces nearby all the while."""
    rng, body = np.random.default_rng(seed), TUGGER if seed % 2 else None
    path = [[0, 0, 0], [4, 0, 0], *([[4, 0, 1.57], [4, 4, 1.57]], [[1, 0, 0]], [[4, 0, 3.1], [0, 0.16, 3.1]])[seed % 3]]
    velocity = rng.uniform(0.5, 1.2) * np.exp(1j * rng.uniform(0.4, math.tau - 0.4))  # not from the robot's start
    start, beat = 4 - rng.uniform(4, 7) * velocity, complex(rng.uniform(5.5, 6.5), rng.uniform(-1.5, 0))
    walks = [[(0, start), (60, start + 60 * velocity)], [(2 * k, beat + k % 2 * (0.8 - 0.8j)) for k in range(30)]]
    world = {"people": [[[t, z.real, z.imag] for t, z in walk] for walk in walks], "lidar_sees": "bodies"}
    run = arrive(path, body, duration=60, world=world, lidar={"frequency": 10, "noise": 0.01})
    assert run.plant.time < arrive(path, body).plant.time + 12


def test_it_says_why_it_waits():
    run = arrive(STRAIGHT, {"max_detour": 0, "vx_min": 0}, world={"movers": [[3, 2, 1, 0, -0.3]]})
    assert "giving way to a moving obstacle" in reasons(run) and "BLOCKED" in run.trace.statuses


@pytest.mark.parametrize("speed", [1e-9, 0.01])
def test_what_has_all_but_stopped_beside_the_goal_does_not_keep_the_robot_from_it(speed):
    movers = [[4, side * 0.75, 0.3, 0, side * speed] for side in (-1, 1)]
    assert arrive([[0, 0], [4, 0]], world={"movers": movers}).plant.time < 10


def test_with_nothing_near_there_is_one_solve_a_tick_and_the_same_run(monkeypatch):
    alone, solves, plan = arrive(STRAIGHT), [], Mpc.plan
    monkeypatch.setattr(Mpc, "plan", lambda *arguments: solves.append(0) or plan(*arguments))
    run = arrive(STRAIGHT, world={"movers": [[0, 9, 0.3, 1, 0]]})
    assert len(solves) <= len(run.trace)
    assert columns(run, "x", "y") == pytest.approx(columns(alone, "x", "y"), abs=1e-6)


@pytest.mark.parametrize("parameters", [None, TUGGER, {"safety_margin": 1.2, "max_detour": 3}])
def test_a_manoeuvre_costs_the_same_in_a_batch_as_alone(monkeypatch, parameters):
    """The one is scored with vector instructions, and the other without."""
    propose, pairs, empty = Sampler.propose, [], Trajectory(np.zeros(0), np.zeros((0, 2)))

    def compare(*arguments):
        candidates = propose(*arguments)
        pairs.extend((one.score(None), one.score(empty)) for one in candidates if one.is_for_mover)
        return candidates

    monkeypatch.setattr(Sampler, "propose", compare)
    movers = [[5, -5, 0.25, 0, 1], [12, 0.3, 0.25, -1, 0], [7, 6, 0.25, -0.2, -0.9]]
    arrive([[0, 0], [6, 0], [10, 2]], parameters, world={"movers": movers, "circles": [[4, 2.2, 0.3]]})
    assert len(pairs) > 100
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-6)


@pytest.mark.parametrize(("x", "vx", "offers"), [(6, -0.8, 1), (2, 0.8, 0)])
def test_it_makes_room_once_for_somebody_who_came_towards_it_and_stays_in_the_way(x, vx, offers):
    world = {"people": [[[0, x, 0], [2.5, x + 2.5 * vx, 0]]], "lidar_sees": "bodies"}
    run = drive(STRAIGHT, {"max_detour": 0}, duration=45, world=world, lidar={"frequency": 10})
    x = run.trace.column("x")
    has_made_room = np.maximum.accumulate(x) - x > 0.3
    assert (has_made_room[1:] & ~has_made_room[:-1]).sum() == offers and run.trace[-1].status == "BLOCKED"


@pytest.mark.parametrize("seed", range(12))
def test_a_robot_never_drives_into_somebody_who_halts_without_warning(seed):
    rng = np.random.default_rng(seed)
    speed = rng.uniform(0.5, 0.95)
    mover = [rng.uniform(1.2, 2), rng.normal(0, 0.1), 0.25, speed, 0, 0, rng.uniform(3, 7)]
    run = drive(STRAIGHT, {"max_detour": 0, "ax_max": 0.6}, duration=15, world={"movers": [mover]})
    assert run.trace[-1].x > 2 and least_gap(run) > 0.01


def test_the_check_seldom_refuses_a_plan_that_passes_behind_somebody():
    """It does not count on them to walk on, so the plan must not either."""
    refused = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        vy = rng.choice([-1, 1]) * rng.uniform(1, 1.8)
        run = arrive(STRAIGHT, **walker("told", 5, -rng.uniform(4.6, 5.6) * vy, rng.uniform(-0.2, 0.2), vy))
        refused += sum("could not stop" in row.reason for row in run.trace)
    assert refused < 20  # ticks


@pytest.mark.parametrize("seed", range(6))
def test_the_shipped_crowd_is_crossed_untouched_whatever_its_exact_timing(seed):
    scenario = yaml.safe_load(files("agv_fbde_mpc").joinpath("sim/scenarios/crowd.yaml").read_text())
    rng, world = np.random.default_rng(seed), scenario["world"]
    world["people"] = [np.add(walk, [rng.normal(0, 0.1) * (seed > 0), 0, 0]).tolist() for walk in world["people"]]
    assert simulate(build_scenario(scenario, "crowd")).outcome is Outcome.ARRIVED


@pytest.mark.parametrize("y", [-0.45, 0.3, 0.45])
def test_it_overtakes_a_slow_walker_in_an_aisle_in_one_curve(y):
    world = {"people": [[[0, 2.5, y], [60, 26.5, y]]], "walls": [[-2, side, 20, side] for side in (-1.2, 1.2)]}
    run = arrive([[0, 0], [13, 0]], TUGGER, world=world, lidar={"noise": 0.01, "frequency": 10})
    aside, omega = run.trace.column("y"), run.trace.column("cmd_omega")
    assert run.plant.time < 19 and abs(np.diff(aside)).sum() < 2.8 * abs(aside).max()
    assert np.sqrt(np.mean((np.diff(omega, 2) / 0.05**2) ** 2)) < 10
