"""Each step of the tutorial ends as the page says. The step under ROS is among the nodes' tests."""

import math

from tutorial import blocks, write_scenario

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import load_scenario


def drive(folder, parts):
    run = simulate(load_scenario(write_scenario(folder, parts)))
    assert run.outcome.success
    return (run.trace.column(name) for name in ("x", "y", "v"))


def test_the_loop_prints_what_the_page_shows(capsys):
    exec(*blocks("python"), {})
    assert [capsys.readouterr().out] == blocks("text")


def test_with_no_detour_the_cart_waits_in_its_lane():
    names = {}
    exec(blocks("python")[0].replace("cart = {", 'cart = {"max_detour": 0,'), names)
    assert names["status"].name == "BLOCKED" and "max_detour" in names["reason"] and names["widest"] < 0.01


def test_the_lidar_finds_the_drum_and_the_zone_slows_the_cart(tmp_path):
    x, y, v = drive(tmp_path, 1)
    assert abs(y).max() > 0.8 and v[(x > 7.4) & (x < 9.8)].min() > 0.5
    x, _, v = drive(tmp_path, 2)
    assert v[(x > 7.4) & (x < 9.8)].max() <= 0.3 < v[x > 9.8].max()


def test_the_cart_docks_at_the_true_station(tmp_path):
    x, y, _ = drive(tmp_path, 3)
    assert math.dist((x[-1], y[-1]), (12.02, 0.04)) < 0.007
