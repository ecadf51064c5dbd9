"""Zones and speed limits, judged by the corners of the body."""

import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, arrive, columns, drive, line, once_at
from matplotlib.path import Path as Outline
from sites import RESOLUTION, box_body, corners, painted

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.simulator import Outcome

BODY, SLOW = box_body(1.0, 0.6, axle=-0.2), corners(4, -3, 6, 3)


def rim(run):
    """Points round the body at each tick, as complex numbers, and their speeds."""
    x, y, yaw, v, omega = columns(run, "x", "y", "yaw", "v", "omega").T[..., None]
    body = run.scenario.parameters.footprint @ [1, 1j]
    body = np.linspace(body, np.roll(body, 1), 12).ravel()
    return x + 1j * y + body * np.exp(1j * yaw), abs(v + 1j * omega * body)


def top_speed_in(run, polygon):
    places, speeds = rim(run)
    is_inside = Outline(polygon).contains_points(places.view(float).reshape(-1, 2)).reshape(places.shape)
    return speeds[is_inside.any(axis=1)].max()


def slow(polygon=SLOW, speed=0.3):
    return BODY | {"zones": [{"polygon": polygon, "speed": speed}]}


@pytest.mark.parametrize("sections", [{}, {"drive": {"lag": 0.1, "delay": 0.1}, "lidar": {}}], ids=["exact", "real"])
@pytest.mark.parametrize("yaw", [0, math.pi], ids=["forward", "reverse"])
def test_it_is_slow_while_any_part_is_in_the_zone_and_no_longer(yaw, sections):
    run = arrive([[0, 0, yaw], [10, 0, yaw]], slow() | {"vx_min": -1}, start=(0, 0, yaw), **sections)
    x, v = columns(run, "x", "v").T
    assert 0.28 < top_speed_in(run, SLOW) < 0.31 and abs(v[(x > 2) & (x < 8)]).min() > 0.25
    assert abs(v[abs(x - 2) < 0.1]).min() > 0.95 and abs(v[abs(x - 8) < 0.1]).min() > 0.95


@pytest.mark.parametrize(
    "sections",
    [
        pytest.param(
            {"path": {"poses": line(*STRAIGHT).tolist(), "times": (np.arange(201) / 16).tolist()}}, id="timed"
        ),
        pytest.param({"world": {"circles": [[5, 0, 0.4]]}}, id="a detour"),
        pytest.param({"world": {"movers": [[12, 0, 0.3, -0.7, 0]]}}, id="a mover"),
        pytest.param({"world": {"people": [[[0, 9, 0.1], [14, 0, 0.1]]]}, "lidar": {}}, id="a person"),
        pytest.param({"path": [[0, 0], [5, 0], [4, 2]]}, id="a turn on the spot"),
    ],
)
def test_the_speed_holds_whatever_leads_the_robot(sections):
    assert top_speed_in(arrive(**{"path": STRAIGHT} | sections, controller=slow(), duration=60), SLOW) < 0.31


@pytest.mark.parametrize("seed", range(8))
def test_no_corner_is_too_fast_in_random_zones(seed):
    rng = np.random.default_rng(seed)
    path = np.cumsum([[0, 0], *rng.uniform([1, -2], [4, 2], (3, 2))], axis=0)
    zones = []
    for centre in line(*path)[rng.integers(20, 60, 3).cumsum() % len(line(*path))]:
        star = rng.uniform(0.3, 1.5, 7) * np.exp(1j * np.linspace(0, math.tau, 7, endpoint=False))
        zones.append({"polygon": (centre + star.view(float).reshape(-1, 2)).tolist(), "speed": rng.uniform(0.15, 0.8)})
    controller = BODY | {"zones": zones, "jerk_max": rng.choice([0, 1.5]).item(), "ax_max": rng.uniform(0.4, 1.5)}
    run = arrive(path, controller, world={"circles": [[*path[1:3].mean(axis=0).tolist(), 0.2]]}, duration=150)
    assert all(top_speed_in(run, zone["polygon"]) < 1.03 * zone["speed"] for zone in zones)


def test_a_speed_limit_bounds_a_corner_in_a_turn():
    run = arrive([[0, 0, 0], [0, 0, 3]], BODY, after_tick=once_at(0, lambda c: c.set_speed_limit(0.3)))
    assert 0.27 < rim(run)[1].max() < 0.305


def test_zones_change_while_it_drives():
    run = arrive(STRAIGHT, BODY, after_tick=once_at(2, lambda c: c.update_parameters(slow())))
    assert top_speed_in(run, SLOW) < 0.31
    run = arrive(STRAIGHT, slow(), after_tick=once_at(2, lambda c: c.update_parameters({"zones": None})))
    assert top_speed_in(run, SLOW) > 0.99


@pytest.mark.parametrize(
    ("scale", "speed"),
    [({}, 0.4), ({"speed_mask_base": 0, "speed_mask_multiplier": 0.01, "speed_mask_unit": "m/s"}, 0.6)],
)
def test_a_speed_mask_is_a_zone(scale, speed):
    cells = painted(np.zeros((120, 240), np.int8), (4, 0, 6, 6), value=60)
    set_mask = once_at(0, lambda controller: controller.set_speed_mask(cells, RESOLUTION, (0, -3, 0)))
    assert 0.95 * speed < top_speed_in(arrive(STRAIGHT, BODY | scale, after_tick=set_mask), SLOW) < 1.02 * speed


@pytest.mark.parametrize("outside", [0, 2], ids=["lenient zone", "strict zone"])
def test_it_goes_round_one_obstacle_and_waits_at_the_other(outside):
    zones = [{"polygon": corners(8, -4, 18, 4) if outside else corners(0, -4, 8, 4), "max_detour": 2 - outside}]
    world = {"circles": [[4, 0, 0.3], [12, 0, 0.3]]}
    run = drive([[0, 0], [16, 0]], BODY | {"max_detour": outside, "zones": zones}, world=world)
    assert run.outcome is Outcome.BLOCKED and 10 < run.trace[-1].x < 11.1 and abs(run.trace[-1].y) < 0.1


def test_a_zone_with_small_margins_lets_it_drive_under_a_cart():
    legs = {"circles": [[x, y, 0.02] for x in (5, 6) for y in (-0.36, 0.36)]}
    wary = BODY | {"safety_margin": 0.1, "max_detour": 0}
    assert drive(STRAIGHT, wary, world=legs).outcome is Outcome.BLOCKED
    zone = {"polygon": corners(4.5, -1, 6.5, 1), "safety_margin": 0.01, "comfort_margin": 0.02}
    assert arrive(STRAIGHT, wary | {"zones": [zone]}, world=legs).trace.column("clearance").min() > 0.03


def test_a_zone_with_a_large_margin_keeps_it_wide():
    zones = [{"polygon": SLOW, "safety_margin": 0.5, "comfort_margin": 0.6}]
    run = arrive(STRAIGHT, BODY | {"zones": zones}, world={"circles": [[5, 0.6, 0.1]]})
    assert run.trace.column("clearance").min() > 0.5


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"polygon": SLOW, "sped": 1, "name": "door"}, r"zone 2 \('door'\): unknown key 'sped'; did you mean 'speed'"),
        ({"polygon": SLOW, "speed": 0}, "zone 2: speed must be 0.01 to 20"),
        ({"polygon": SLOW, "speed": "fast"}, "zone 2: speed must be"),
        ({"polygon": SLOW}, "zone 2: it sets none of"),
        ({"polygon": SLOW[:2], "speed": 1}, "zone 2: a polygon needs three corners"),
        ({"polygon": [SLOW[i] for i in (0, 2, 1, 3)], "speed": 1}, "zone 2: the polygon's edges cross"),
        ({"speed": 1}, "zone 2: expected a polygon"),
        (SLOW, "zone 2: expected {polygon"),
    ],
)
@pytest.mark.parametrize("form", [list, str])
def test_a_bad_zone_is_named_and_changes_nothing(form, second, message):
    controller = Controller.from_parameters(ROBOT | slow())
    with pytest.raises(ValueError, match=message):
        controller.update_parameters({"zones": form([{"polygon": SLOW, "speed": 1}, second])})
    assert [zone.speed for zone in controller.parameters.zones] == [0.3]


def test_two_thousand_zones_are_the_limit():
    far = [{"polygon": corners(i, 5, i + 0.5, 6), "speed": 0.1} for i in range(1999)]
    assert top_speed_in(arrive(STRAIGHT, BODY | {"zones": far + slow()["zones"]}), SLOW) < 0.31
    with pytest.raises(ValueError, match="at most 2000 zones"):
        Controller.from_parameters({"zones": far + far[:2]})
