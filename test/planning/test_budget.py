"""Searches keep to a tick's budget. Work is counted, and nothing is timed."""

import pytest
from driving import STRAIGHT, TUGGER, arrive, drive
from sites import LIDAR, corners, floor, travel

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.planning.detour import detour
from agv_fbde_mpc.planning.search import budget
from agv_fbde_mpc.planning.search.budget import TICK_WORK, WAITING, Budget, Search
from agv_fbde_mpc.sim.simulator import Outcome


def ticks_of(works):
    done = []

    def steps():
        for work in works:
            yield work
            done[-1].append(work)
        return "found"

    search = Search(steps())
    while not search.has_ended:
        done.append([])
        search.advance(Budget())
    assert search.result == "found"
    return done


def test_a_step_waits_for_a_tick_that_has_room_and_a_huge_one_gets_its_own():
    small, huge = 0.4 * TICK_WORK, 5 * TICK_WORK
    assert ticks_of([small, small, small, huge, small]) == [[small, small], [small], [huge], [small]]


def test_a_search_that_waits_leaves_the_rest_of_the_tick():
    assert ticks_of([1.0, WAITING, 1.0]) == [[1.0], [WAITING, 1.0]]


def test_a_detour_and_the_global_planner_share_one_budget():
    spent = []
    run = travel(
        floor(12, 8, (3, 2, 9, 5)),
        [1.5, 1.2, 0],
        [10.5, 1.2, 0],
        TUGGER,
        world={"polygons": [corners(7, 0, 7.4, 2)]},
        lidar=LIDAR | {"range_max": 3.0},
        after_tick=lambda _, controller: spent.append(controller._navigator._budget.spent),
    )
    assert run.outcome is Outcome.ARRIVED and TICK_WORK / 2 < max(spent) <= 1.25 * TICK_WORK


@pytest.mark.parametrize("vx_min", [0, -0.4])
def test_a_detour_that_takes_many_ticks_is_still_driven(monkeypatch, vx_min):
    monkeypatch.setattr(budget, "TICK_WORK", 1.0)
    arrive(STRAIGHT, TUGGER | {"vx_max": 2.0, "vx_min": vx_min}, world={"circles": [[6, 0.1, 0.5]]})


def test_a_search_that_gives_up_too_soon_is_made_again_in_full(monkeypatch):
    monkeypatch.setattr(detour, "QUICK_NODES", 20)
    arrive(STRAIGHT, world={"circles": [[5, 0, 0.5]]})


def test_it_does_not_say_that_there_is_no_way_before_it_has_looked(monkeypatch):
    monkeypatch.setattr(budget, "TICK_WORK", 1.0)
    reasons = drive(STRAIGHT, world={"circles": [[1.0, 0, 0.45]]}).trace.reasons
    assert any("looking" in reason for reason in reasons) and not any("no way" in reason for reason in reasons)


def test_searching_between_ticks_finishes_a_detour(monkeypatch):
    monkeypatch.setattr(budget, "TICK_WORK", 1.0)
    controller = Controller.from_parameters({"obstacles": [[1.0, 0, 0.45]]})
    controller.set_path(STRAIGHT)
    assert controller.step(0.0, (0, 0, 0), (0, 0)).status is Status.BLOCKED
    while controller.search():
        pass
    assert controller.step(0.05, (0, 0, 0), (0, 0)).status is Status.TRACKING
