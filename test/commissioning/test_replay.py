"""`agv-mpc replay` on bags of simulated runs, whose traces are known."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from agv_fbde_mpc.cli import main
from agv_fbde_mpc.commissioning.replay_summary import ReplaySummary
from agv_fbde_mpc.sim import animation
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.trace import Row, read_trace

pytest.importorskip("rosbags")
from benchmarks.bags.drives import drive_scenario
from benchmarks.bags.recorder import recording

ROBOT = {"vx_max": 0.8, "max_detour": 0.0, "model_delay": 0.1, "min_obstacle_width": 0.0}
LINE = [[0, 0, 0], [4, 0, 0]]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("robot.yaml").write_text(yaml.dump({"mpc_controller": {"ros__parameters": ROBOT}}))
    usual = ["replay", "bag", "--params", "robot.yaml", "--trace", "run.csv"]
    return lambda *words: (main([*usual, *words]), *capsys.readouterr())


def record(storage="mcap", epoch=1.7e9, options=None, **sections):
    document = {
        "controller": ROBOT,
        "path": LINE,
        "lidar": {"beams": 180, "mount": [0.2, 0, 1]},
        "run": {"duration": 8},
    }
    with recording(Path("bag"), storage, epoch) as bag:
        return drive_scenario(bag, build_scenario(document | sections, "test"), **options or {})


@pytest.mark.parametrize(
    ("storage", "epoch", "frame", "origin"),
    [("mcap", 1.7e9, "odom", (0, 0, 0)), ("sqlite", 20.0, "map", (5, -3, 2)), ("ros1", 1.7e9 - 2, "odom", (0, 0, 0))],
)
def test_a_replay_repeats_the_run_and_tells_why_it_stopped(run, storage, epoch, frame, origin):
    world, drive = {"circles": [[3, 0.1, 0.3]]}, {"gain": [0.8, 0.9], "lag": 0.1}
    true = record(storage, epoch, {"frame": frame, "origin": origin}, world=world, drive=drive)
    code, output, _ = run()
    trace = read_trace("run.csv")
    assert code == 0 and true.statuses[-1] == "BLOCKED" and len(trace) == len(true)
    place = complex(2.7, 0.1) * np.exp(1j * origin[2]) + complex(*origin[:2])
    x, y = re.search(r"max_detour is 0 \(at (\S+), (\S+); source: /scan from 'laser'\)\n$", output).groups()
    assert abs(complex(float(x), float(y)) - place) < 0.15
    assert trace.column("cmd_v") == pytest.approx(true.column("cmd_v"), abs=0.02)
    assert np.mean(np.array(trace.statuses) == true.statuses) > 0.98
    placed = (true.column("x") + 1j * true.column("y")) * np.exp(1j * origin[2]) + complex(*origin[:2])
    assert trace.column("x") + 1j * trace.column("y") == pytest.approx(placed, abs=1e-4)


def test_a_silent_lidar_is_named_and_the_pictures_show_the_scans(run, monkeypatch):
    monkeypatch.setattr(animation, "MAX_FRAMES", 10)
    record(world={"walls": [[0, 1, 4, 1]]}, lidar={"beams": 180, "silent": [[2, 4]]})
    _, output, _ = run("--plot", "run.png", "--animation", "run.gif", "--start", "1", "--end", "5")
    assert re.search(r"2\.5 +[34]\.\d .* BRAKING: /scan is stale", output)
    assert read_trace("run.csv").column("t")[[0, -1]] == pytest.approx([1, 5], abs=0.06)
    with Image.open("run.gif") as movie, Image.open("run.png") as figure:
        red, green, blue = np.array(movie.convert("RGB"), int).T
        assert ((red > 140) & (green < 100) & (blue > 190)).sum() > 100  # the scan's purple
        assert movie.n_frames > 4 and figure.width > 1000


def test_a_stop_that_came_from_elsewhere_is_not_blamed_on_the_base(run):
    record(options={"lets_pass": lambda t: not 1 <= t < 6})
    _, output, _ = run()
    assert re.search(r"1\.[01] +[56]\.\d .* cmd_vel was zero or silent", output) and "BLOCKED" not in output


def standing(bag, seconds=1.0):
    for t in np.arange(0, seconds, 0.05):
        bag.odometry(t, (0, 0, 0))
        yield t


@pytest.mark.parametrize("upside_down", [False, True])
def test_a_goal_and_a_lidar_that_may_hang_upside_down(run, upside_down):
    with recording(Path("bag")) as bag:
        bag.transform(0, "base", "laser", (0, 1, 0), "/tf_static", upside_down)
        bag.pose(0, (3, 0, 0), "/goal_pose")
        for t in standing(bag):
            bag.scan(t, [0.5] * 5 + [math.inf] * 355, math.pi / 2 - 0.035, math.tau / 360, (0.05, 10))
    assert run()[0] == 0
    assert read_trace("run.csv")[-1].clearance == pytest.approx((0.5 if upside_down else 1.5) - 0.3, abs=0.03)


def test_a_path_file_serves_a_bag_without_one(run):
    Path("route.csv").write_text("0,0\n3,0\n")
    with recording(Path("bag")) as bag:
        for t in standing(bag):
            bag.scan(t, [5.0] * 9, 0, 0.1, (0.05, 10))
    code, _, errors = run()
    assert code == 2 and re.search("no messages on plan, only /odom.*--path", errors)
    assert "BRAKING: /scan: no transform from 'laser' to 'base'; publish it" in run("--path", "route.csv")[1]
    assert "no transform from 'odom' to 'map'" in run("--path", "route.csv", "--path-frame", "map")[2]
    assert "the bag lasts" in run("--path", "route.csv", "--start", "9")[2]
    assert "would overwrite" in run("--path", "route.csv", "--trace", "bag/metadata.yaml")[2]


def test_the_pose_is_that_of_tf_and_the_twist_that_of_the_wheels(run):
    with recording(Path("bag")) as bag:
        bag.path(0, LINE)
        for tick in range(120):
            t = tick / 20
            bag.odometry(t, (0.8 * t, 0.1 * t, 0), (0.5, 0))  # by these, it would have arrived
            if 2 <= tick <= 100 and tick % 2 == 0:
                bag.transform(t, "odom", "base", (0.5 * t, 0, 0))
    output, trace = run("--end", "5.8")[1], read_trace("run.csv")
    t = trace.column("t")
    on_tf = (t > 0.09) & (t < 5.2)
    assert trace.column("x")[on_tf] == pytest.approx(0.5 * t[on_tf], abs=1e-4)
    assert not trace.column("y")[on_tf].any() and set(trace.column("v")) == {0.5}
    stale = r"5\.[56] +5\.\d .* BRAKING: the transform from 'base' to 'odom' is stale"
    assert re.search(stale, output) and "ARRIVED" not in output


def test_paths_come_and_go(run):
    with recording(Path("bag")) as bag:
        paths = {0.5: LINE, 1.0: [], 1.5: [[math.nan, 0, 0]], 2.0: [[0, 0, 0]]}
        for t in standing(bag, 5):
            if (poses := paths.get(round(t, 2))) is not None:
                bag.path(t, poses)
    intervals = "waiting for a path.*TRACKING.*cancelled by an empty path.*path refused.*ARRIVED"
    assert re.search(intervals, run()[1], re.DOTALL)


def test_of_many_intervals_the_longest_are_listed():
    summary = ReplaySummary()
    for tick in range(8000):
        reason = "the long wait" if 100 <= tick < 200 else f"flicker {tick % 2}"
        summary.add(Row(tick / 20, *[0.0] * 10, "BLOCKED", reason), None)
    text = summary.text("map", [])
    assert re.search(r"5\.0 +9\.9 .*the long wait", text) and "left out" in text and text.count("\n") < 40


def test_a_goal_is_reached_on_the_map_of_the_parameters(run):
    cells = np.full((60, 60), 254, np.uint8)
    cells[:, 30] = 0
    Image.fromarray(cells).save("hall.png")
    thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    Path("hall.yaml").write_text("image: hall.png\nresolution: 0.1\norigin: [10, 10, 0]\n" + thresholds)
    Path("robot.yaml").write_text("map_file: hall.yaml")
    with recording(Path("bag")) as bag:
        bag.transform(0, "map", "odom", (11, 13, 0), "/tf_static")
        bag.pose(0, (4, 0, 0), "/goal_pose")
        list(standing(bag))
    output = run("--plot", "run.png")[1]
    assert "in the frame map" in output and re.search(r"11\.00 +13\.00 +BLOCKED: .*way", output)


def test_a_bag_that_begins_during_a_stop_does_not_say_that_it_would_have_driven(run):
    with recording(Path("bag")) as bag:
        bag.path(0, LINE)
        for t in standing(bag, 4):
            bag.command(t, 0.0, 0.0)
    output = run()[1]
    assert "something that the robot saw before the bag began" in output and "would have driven" not in output


def test_a_scan_from_the_future_is_refused_as_the_node_refuses_it(run):
    with recording(Path("bag")) as bag:
        bag.transform(0, "base", "laser", (0, 0, 0), "/tf_static")
        bag.path(0, LINE)
        for t in standing(bag):
            bag.scan(t, [5.0] * 90, -1, 0.02, (0.05, 10), lead=30)
    assert "BRAKING: /scan is stamped 30.0 s in the future" in run()[1]


def test_clouds_obstacles_and_the_speed_limit_are_replayed(run):
    Path("robot.yaml").write_text(yaml.dump(ROBOT | {"cloud_topics": ["depth"], "scan_topics": [], "ax_max": 9.0}))
    with recording(Path("bag")) as bag:
        bag.path(0, LINE)
        bag.speed_limit(0, 0.1)
        for t in standing(bag, 1.2):
            bag.cloud(t, "/depth", "base", [[0.5 if t > 0.8 else 3, y, 0.5] for y in np.linspace(-0.3, 0.3, 60)])
            bag.cloud(t, "/obstacles", "odom", [[0.45, 0, 0]] * int(0.4 < t < 0.7))
    output, trace = run()[1], read_trace("run.csv")
    assert re.search("source: obstacles.*source: /depth from 'base'", output, re.DOTALL)
    assert 0.05 < trace.column("cmd_v")[:5].max() <= 0.101
