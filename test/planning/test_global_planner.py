"""Goals on a map."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from driving import ROBOT, TUGGER, columns, moved, once_at, reasons
from sites import LIDAR, RESOLUTION, box_body, corners, floor, painted, random_site, reachable, travel

from agv_fbde_mpc import Command, Controller, Status
from agv_fbde_mpc.planning.detour import detour
from agv_fbde_mpc.planning.global_planner import cost_to_go, planner
from agv_fbde_mpc.planning.search import budget
from agv_fbde_mpc.sim.simulator import Outcome

RACK = floor(12, 8, (3, 2, 9, 5))  # the aisle below it is the shorter way
START, GOAL = [1.5, 1.2, 0], [10.5, 1.2, 0]
BELOW, ABOVE = corners(7, 0, 7.4, 2), corners(7, 5, 7.4, 8)
NEAR_SIGHTED = LIDAR | {"range_max": 3.0}


def reach(*arguments, **keywords):
    run = travel(*arguments, **keywords)
    assert run.outcome is Outcome.ARRIVED, run.trace[-1]
    return run


class Planned(NamedTuple):
    way: np.ndarray
    command: Command


def first_way(cells, start, goal, parameters=None, origin=(0, 0, 0), ticks=2000):
    controller = Controller.from_parameters(ROBOT | (parameters or {}))
    controller.set_map(cells, RESOLUTION, origin)
    controller.set_goal(goal)
    for tick in range(ticks):
        command = controller.step(0.05 * tick, start, (0, 0))
        if "looking" not in command.reason:
            return Planned(controller.way(), command)
    raise AssertionError("the search does not end")


def length(way):
    return np.hypot(*np.diff(way[:, :2], axis=0).T).sum()


@pytest.mark.parametrize("seed", range(12))
def test_a_goal_is_reached_wherever_a_disc_round_the_body_could_get(seed):
    rng, cells = np.random.default_rng([seed, 1]), random_site(seed)
    size, axle = rng.uniform((0.5, 0.35), (1.3, 0.7)), rng.uniform(-0.15, 0)
    body = box_body(*size, axle) if seed % 3 else {"robot_radius": size[1] / 2}
    radius = 0.08 + (math.hypot(size[0] / 2 - axle, size[1] / 2) if seed % 3 else size[1] / 2)
    start = tuple(rng.choice(np.argwhere(reachable(cells, None, radius))))
    ends = np.argwhere(reachable(cells, start, radius))
    goal = ends[np.hypot(*(ends - start).T).argmax()]
    origin = (*rng.uniform(-50, 50, 2), rng.uniform(-3, 3))
    poses = [[(j + 0.5) * RESOLUTION, (i + 0.5) * RESOLUTION, rng.uniform(-3, 3)] for i, j in (start, goal)]
    body["vx_min"], sensors = rng.choice([0, -0.3]), {"lidar": LIDAR} if seed % 2 else {}
    reach(cells, *moved(poses, origin[2], shift=origin[:2]).tolist(), body, origin=origin, **sensors)


@pytest.mark.parametrize("angle", np.linspace(0, math.pi / 2, 7))
def test_a_way_across_open_floor_is_straight_in_any_direction(angle):
    way, _ = first_way(floor(14, 14), (2, 2, angle), (2 + 10 * math.cos(angle), 2 + 10 * math.sin(angle)))
    assert length(way) < 10.03


def test_a_way_round_a_corner_is_as_long_as_a_taut_string_that_keeps_its_distance():
    way, _ = first_way(floor(12, 12, (0, 0, 6, 6)), (1, 7, -0.1), (7, 1))
    tangents, turn = 2 * math.sqrt(26 - 0.7**2), math.acos(10 / 26) + 2 * math.asin(0.7 / math.sqrt(26))
    assert length(way) == pytest.approx(tangents + 0.7 * turn, rel=0.015)
    assert np.hypot(*(way[:, :2] - 6).T).min() > 0.3 + 0.25


@pytest.mark.parametrize("turn", [0, 0.3, 0.8])
@pytest.mark.parametrize(("door", "fits"), [(0.6, False), (0.65, False), (0.7, True), (0.8, True)])
def test_a_door_is_a_way_exactly_when_the_body_and_its_margin_fit(door, fits, turn):
    cells = painted(floor(6, 5, (3, 0, 3.1, 5)), (3, 2, 3.1, 2 + door), value=0)
    way, command = first_way(cells, *moved([[1, 1, 0], [5, 4, 0]], turn), origin=(0, 0, turn))
    assert (len(way) > 0) == fits
    assert fits or (command.status, command.reason) == (Status.BLOCKED, "no way leads to the goal")


def test_a_bend_too_tight_for_a_long_body_is_known_before_it_sets_off():
    cells = painted(floor(14, 24, (4, 0, 9, 21)), (4, 2, 6.9, 2.9), (6, 2, 6.9, 5.9), (6, 5, 9, 5.9), value=0)
    start, goal = [2, 2.45, 0], [11.5, 5.45, 0]
    assert first_way(cells, start, goal, {"robot_radius": 0.3}).way[:, 1].max() < 6
    assert first_way(cells, start, goal, box_body(1.8, 0.6)).way[:, 1].max() > 21
    assert "no way" in first_way(painted(cells, (4, 21, 9, 24)), start, goal, box_body(1.8, 0.6)).command.reason


def test_it_does_not_wait_for_the_proof_that_a_place_is_too_tight_when_there_is_another_way():
    """Trying every move in the bend takes some 300 ticks."""
    cells = painted(floor(14, 24, (4, 0, 9, 21)), (4, 2, 6.9, 2.9), (6, 2, 6.9, 5.9), (6, 5, 9, 5.9), value=0)
    assert first_way(cells, [2, 2.45, 0], [11.5, 5.45, 0], box_body(1.8, 0.6), ticks=120).way[:, 1].max() > 21


@pytest.mark.parametrize(("door", "size"), [(0.8, 1.6), (0.75, 1.3), (0.9, 1.8)])
def test_a_tight_place_that_was_given_up_too_soon_is_tried_in_full_if_it_is_the_only_way(monkeypatch, door, size):
    monkeypatch.setattr(detour, "QUICK_NODES", 20)
    cells = painted(floor(10, 7, (5, 0, 5.1, 7)), (5, 4, 5.1, 4 + door), value=0)
    controller, reasons = Controller.from_parameters(ROBOT | box_body(size, 0.6)), set()
    controller.set_map(cells, RESOLUTION)
    controller.set_goal([5.9, 1.5, -1.57])
    for tick in range(100):
        reasons.add(controller.step(0.05 * tick, [4.2, 1.5, 1.57], (0, 0)).reason)
    assert "no way leads to the goal" in reasons and len(controller.way())


def test_a_place_where_it_gets_stuck_after_all_is_avoided(monkeypatch):
    def finds_nothing(*arguments):
        yield 0.0

    monkeypatch.setattr(planner, "find_blockage", finds_nothing)
    cells = painted(floor(14, 24, (4, 0, 9, 21)), (4, 2, 6.9, 2.9), (6, 2, 6.9, 5.9), (6, 5, 9, 5.9), value=0)
    x, y = columns(reach(cells, [2, 2.45, 0], [11.5, 5.45, 0], box_body(1.8, 0.6)), "x", "y").T
    assert x[: (y > 10).argmax()].max() > 3.5 and y.max() > 21


def test_a_door_too_narrow_is_no_way_wherever_the_axle_is(monkeypatch):
    monkeypatch.setattr(planner, "find_blockage", None)  # the disc alone must tell
    cells = painted(floor(8, 5, (4, 0, 4.1, 5)), (4, 2, 4.1, 2.6), value=0)
    for axle in (0.0, -0.4, -0.6, 0.4):
        assert "no way" in first_way(cells, (2, 2, 0), (6, 2, 0), box_body(1.0, 0.7, axle)).command.reason


def test_it_backs_out_of_one_narrow_aisle_and_into_another():
    cells = painted(floor(14, 6, (3, 0, 14, 6)), (3, 1, 13, 1.9), (3, 4, 13, 4.9), value=0)
    run = reach(cells, [12, 1.45, 0], [12, 4.45, math.pi], TUGGER, lidar=LIDAR)
    assert (run.trace.column("v")[run.trace.column("x") > 4] < 1e-3).all()


def test_a_way_that_the_lidar_shows_closed_is_given_up_for_another():
    run = reach(RACK, START, GOAL, TUGGER, world={"polygons": [BELOW]}, lidar=NEAR_SIGHTED)
    x, y = columns(run, "x", "y").T
    assert 3.5 < x[: y.argmax()][y[: y.argmax()] < 2].max() < 6 and y.max() > 5


@pytest.mark.parametrize("max_detour", [0, 2])
def test_an_obstacle_that_it_is_told_of_closes_a_way_too(max_detour):
    tell = once_at(1.0, lambda controller: controller.set_obstacles([[7, 1, 0.8]]))
    assert reach(RACK, START, GOAL, {"max_detour": max_detour}, after_tick=tell).trace.column("y").max() > 5


def test_with_both_ways_closed_it_says_so_and_does_not_shuttle_between_them():
    cells, world = floor(30, 8, (3, 2, 27, 5)), {"polygons": [corners(20, 0, 20.4, 2), corners(20, 5, 20.4, 8)]}
    run = travel(cells, START, [28.5, 1.2, 0], {"map_memory": 35}, world=world, lidar=NEAR_SIGHTED)
    assert run.outcome is Outcome.BLOCKED and reasons(run)[-1] == "no way leads to the goal"


def test_what_was_seen_is_forgotten_after_a_wait_with_no_way():
    shutter = [[7, y, 0.55, 0, -5, 15, 16] for y in (0.5, 1.5)]  # opens while the robot is at the other way
    world, run = {"polygons": [ABOVE], "movers": shutter}, {"duration": 90}
    run = reach(RACK, START, GOAL, {"map_memory": 10}, world=world, lidar=NEAR_SIGHTED, run=run)
    assert "no way leads to the goal" in reasons(run)


@pytest.mark.parametrize("has_gone", [True, False])
def test_it_goes_to_look_at_a_pallet_that_it_saw_on_the_goal_long_ago(has_gone):
    """It drives out of sight round the rack, and is then sent to the pallet's place."""
    pallet, bay = corners(6.6, 0.6, 7.4, 1.4), [7, 1, 0]

    def after_tick(simulator, controller):
        if simulator.trace[-1].status == "ARRIVED" and simulator.plant.pose[1] > 3:
            controller.set_goal(bay)
            if has_gone:
                object.__setattr__(simulator.scenario, "world", floor_alone)

    floor_alone = travel(RACK, START, START, lidar=LIDAR).scenario.world
    run = travel(
        RACK,
        START,
        [2, 4, 1.57],
        after_tick=after_tick,
        world={"polygons": [pallet]},
        lidar=LIDAR,
        run={"until": "duration", "duration": 60},
    )
    assert math.dist(run.plant.pose[:2], bay[:2]) < 0.06 if has_gone else "no way leads to the goal" in reasons(run)


def test_what_was_seen_is_forgotten_at_once_on_evidence():
    people = [[[20, 7, y], [23, 10.5, y + 3]] for y in (0.4, 1.0, 1.6)]
    world = {"people": people, "lidar_sees": "bodies"}
    run = reach(floor(12, 8, (3, 2, 7, 8)), START, GOAL, {"map_memory": 1000}, world=world, lidar=LIDAR)
    assert run.plant.time < 35 and "no way leads to the goal" in reasons(run)


@pytest.mark.parametrize("value", [-1, 65, 100])
def test_unknown_and_likely_occupied_cells_are_kept_away_from(value):
    way, _ = first_way(floor(12, 8, (3, 0.1, 9, 5), value=value), START, GOAL)
    assert way[:, 1].max() > 5.5


def test_a_detour_on_a_trip_keeps_out_of_what_the_lidar_cannot_see():
    cells, world = floor(12, 6, (0, 3.6, 12, 6), value=-1), {"circles": [[6, 2.6, 0.7]]}
    run = reach(cells, [1, 2.8, 0], [11, 2.8, 0], world=world, lidar=LIDAR | {"range_max": 2.0})
    assert run.trace.column("y").max() < 3.3


@pytest.mark.parametrize(
    ("start", "goal", "reason"),
    [
        (START, (5, 3, 0), "in a wall"),
        (START, (-5, 3), "in a wall"),
        (START, (5, 1.85, 0), "does not fit"),
        ((40, 3, 0), GOAL, "localisation"),
    ],
)
def test_it_says_why_there_is_no_way(start, goal, reason):
    way, command = first_way(RACK, start, goal)
    assert (
        not len(way)
        and (command.v, command.omega, command.status) == (0, 0, Status.BLOCKED)
        and reason in command.reason
    )


@pytest.mark.parametrize("goal", [START, [1.5, 1.2, 3], [1.52, 1.2], [1.7, 1.3, -2], [1.0, 1.2, 0], [5, 1.68, 0]])
def test_goals_at_hand_and_against_a_wall(goal):
    reach(RACK, START, goal, lidar=LIDAR)


def test_a_robot_that_the_map_puts_in_a_wall_drives_out_by_its_lidar():
    wrong = once_at(0.0, lambda controller: controller.set_map(painted(RACK, (0, 0, 1.4, 3)), RESOLUTION, (0, 0, 0)))
    reach(RACK, START, GOAL, TUGGER, lidar=LIDAR, after_tick=wrong)


def test_a_new_map_changes_the_way_and_the_same_one_does_not():
    ways = []

    def send_maps(simulator, controller):
        controller.set_map(RACK if simulator.plant.time < 2 else painted(RACK, (7, 0, 7.4, 2)), RESOLUTION, (0, 0, 0))
        controller.set_goal(GOAL)
        if len(way := controller.way()) and not (ways and way is ways[-1]):
            ways.append(way)

    reach(RACK, START, GOAL, after_tick=send_maps)
    assert [way[:, 1].max() > 5 for way in ways] == [False, True]


def test_a_path_is_followed_as_given_whatever_the_map_says():
    commands = []
    for cells in (None, floor(12, 8, (2, 0, 3, 8))):
        controller = Controller.from_parameters(ROBOT)
        controller.set_map(cells, RESOLUTION, (0, 0, 0))
        controller.set_goal((1, 6, 0))
        controller.set_path([START, GOAL])
        commands.append([controller.step(0.05 * tick, START, (0, 0)) for tick in range(5)])
        assert not len(controller.way())
    assert commands[0] == commands[1] and commands[0][-1].v > 0


def test_without_a_map_a_goal_is_a_path_of_one_pose():
    by_goal, by_path = Controller.from_parameters(ROBOT), Controller.from_parameters(ROBOT)
    by_goal.set_goal((3, 1, 0))
    by_path.set_path([(3, 1, 0)])
    assert by_goal.step(0, (0, 0, 0), (0, 0)) == by_path.step(0, (0, 0, 0), (0, 0))


def test_a_search_in_small_parts_finds_the_same_way(monkeypatch):
    whole, _ = first_way(RACK, START, GOAL)
    monkeypatch.setattr(cost_to_go, "STEP_WORK", 3)
    monkeypatch.setattr(budget, "TICK_WORK", 3)
    controller = Controller.from_parameters(ROBOT)
    controller.set_map(RACK, RESOLUTION, (0, 0, 0))
    controller.set_goal(GOAL, wait=False)
    ticks = next(tick for tick in range(5000) if controller.step(0.05 * tick, START, (0, 0)).status is Status.TRACKING)
    assert ticks > 100 and controller.way() == pytest.approx(whole, abs=1e-3)


@pytest.mark.parametrize("goal", [None, (1,), (1, 2, 3, 4), (math.nan, 0, 0), "here", [(1, 2, 3)]])
def test_a_bad_goal_is_refused_and_the_old_one_stands(goal):
    controller = Controller.from_parameters(ROBOT)
    controller.set_map(RACK, RESOLUTION, (0, 0, 0))
    controller.set_goal(GOAL)
    with pytest.raises(ValueError, match="goal: expected x, y or x, y, yaw"):
        controller.set_goal(goal)
    assert [controller.step(0.05 * tick, START, (0, 0)) for tick in range(9)][-1].status is Status.TRACKING
