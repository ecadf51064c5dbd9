"""Scenario files, ROS parameter files and traces."""

import math
from pathlib import Path

import numpy as np
import pytest

from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.plant import Drive
from agv_fbde_mpc.sim.scenario import Run, load_scenario
from agv_fbde_mpc.sim.trace import Row, Trace, read_trace, write_trace
from agv_fbde_mpc.sim.world import World

LINE = "path: [[0, 0], [2, 0]]\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.yaml"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return write


def test_a_path_file_is_found_beside_its_scenario_and_takes_options(write):
    write("0 1 2 90\n0.5 1 4 90\n", "route.txt")
    scenario = load_scenario(write("path: {file: route.txt, columns: 't,x,y,yaw'}"))
    assert scenario.poses == pytest.approx(np.array([[1, 2, math.pi / 2], [1, 4, math.pi / 2]]))
    assert scenario.run.start == pytest.approx([1, 2, math.pi / 2])


def test_a_files_times_count_only_on_request(write):
    file = write("t,x,y\n10,0,0\n14,2,0\n", "route.csv")
    assert load_scenario(file).times is None
    assert load_scenario(file, {"controller": {"use_path_stamps": True}}).times.tolist() == [0, 4]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plan.yaml", "poses:\n- pose:\n    position: {x: 0, y: 0}\n- pose:\n    position: {x: 2, y: 0}\n"),
        ("plan.txt", "path: the short one\n0 0\n2 0\n"),
        ("plan.txt", LINE),
        ("plan.yaml", "controller:\n  position_weight: 3\npath:\n  poses:\n  - [0, 0]\n  - [2, 0]\n"),
        ("plan.yaml", "path:\n  poses: [[0, 0], [2, 0]]\n"),
        ("plan.yaml", "path:\n  poses:  # metres\n  - [0, 0]\n  - [2, 0]\n"),
        ("plan.json", '{"path": {"poses": [[0, 0], [2, 0]]}}'),
    ],
)
def test_scenarios_and_paths_are_told_apart(write, name, content):
    assert load_scenario(write(content, name)).poses.tolist() == [[0, 0], [2, 0]]


def test_a_changed_radius_replaces_the_scenarios_footprint():
    assert not len(load_scenario("warehouse", {"controller": {"robot_radius": 0.2}}).parameters.footprint)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "expected a scenario"),
        ("version: 2\n" + LINE, "version must be 1"),
        ("version: 1\n", "no path"),
        ("path: []", "at least one pose"),
        ("path: [[0, 0], [1, .nan]]", "not finite"),
        ("path: nowhere.csv", "nowhere.csv: No such file"),
        ("path: {pose: [[0, 0]]}", "did you mean 'poses'"),
        ("path: {file: a.csv, times: [0]}", "times goes with poses"),
        *((f"path: {{poses: [[0, 0], [1, 0]], times: {t}}}", "times must") for t in ("[0]", "3", "[1, 1]", "[0, a]")),
        ("path: {poses: [[0, 0], [1, 0]], times: [0, .inf]}", "times must"),
        (LINE + "controller: {use_path_stamps: true}", "no times"),
        (LINE + "word: {}", "did you mean 'world'"),
        (LINE + "drive: {lag: -1}", "drive: lag must be 0 to 10"),
        (LINE + "drive: 3", "drive must hold"),
        (LINE + "world: {movers: [[0, 0, 1, 0, 0, 5, 2]]}", "t_start"),
        (LINE + "world: {people: [[[0, 1, 1]]]}", "only a lidar sees people"),
        (LINE + "lidar: {}\nworld: {people: [[[1, 0, 0], [1, 2, 2]]]}", "walk 1 .* times that increase"),
        (LINE + "lidar: {}\nworld: {people: [[[0, 1]]]}", "people.*t, x, y"),
        (LINE + LINE, "line 2: 'path' is given twice"),
        (LINE + "run:\n\tseed: 1", "line 3.*not tabs"),
        ("path: " + "[" * 30 + "]" * 30, "nested deeper"),
        ("path: " + "[" * 100_000, "nest"),
        (
            "a0: &a0 [0, 0]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "limit of 1,000,000",
        ),
        ("#" * 2_000_001, "limit of 2 MB"),
        ("mpc_controller:\n  ros__parameters: {vx_max: 1}", "--params"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_scenario_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(ValueError, match=f"file.yaml: .*{cause}"):
        load_scenario(write(content))


def section(node, values):
    return f"{node}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize(
    "content",
    [
        "vx_max: 1\nax_max: 2e-1",
        section("mpc_controller", "vx_max: 1, ax_max: 0.2") + section("amcl", "vx_max: 9"),
        section("/left/mpc_controller", "vx_max: 1") + section("/**", "vx_max: 9, ax_max: 0.2"),
        section("/left/mpc_controller", "vx_max: 1") + section("/**/mpc_controller", "vx_max: 9, ax_max: 0.2"),
        "left:\n  mpc_controller:\n    ros__parameters: {vx_max: 1, ax_max: 0.2}",
        section("renamed", "vx_max: 1, ax_max: 0.2, qos_overrides: {/clock: {depth: 1}}"),
    ],
)
def test_parameter_files(write, content):
    assert read_parameter_file(write(content)) == {"vx_max": 1, "ax_max": 0.2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "expected `mpc_controller:`"),
        ("mpc_controller:\n  ros_parameters: {vx_max: 1}", "two underscores"),
        ("mpc_controller:\n  ros__parameters:\n  vx_max: 1", "indented"),
        (section("mpc_controller", "ax_max: 1") + "  vx_max: 1", "'vx_max' must be indented"),
        (section("mpc_controller", "ax_max: 1") + "vx_max: 1", "'vx_max' must be indented"),
        (section("a", "") + section("b", ""), "only for /a, /b"),
        (section("a/mpc_controller", "") + section("b/mpc_controller", ""), "both /a/mpc_controller and /b/"),
    ],
)
def test_no_parameter_is_silently_left_out(write, content, cause):
    with pytest.raises(ValueError, match=f"file.yaml: .*{cause}"):
        read_parameter_file(write(content))


ROWS = [
    Row(0.5 * i, 691_000.125, 2.0, 3.0, 0.1, 0.2, 0.3, 0.4, 0.0, math.inf, 1e-5, "BLOCKED", 'a "b"') for i in (0, 1)
]


@pytest.fixture
def trace_text(tmp_path):
    trace = Trace()
    for row in ROWS:
        trace.append(row)
    write_trace(trace, tmp_path / "run.csv")
    return (tmp_path / "run.csv").read_text()


@pytest.mark.parametrize("marks", [{}, {",": ";", ".": ","}, {",": "\t", "\n": "\r\n\r\n"}])
def test_a_trace_survives_its_file_and_a_spreadsheet(write, trace_text, marks):
    trace = read_trace(write(trace_text.translate(str.maketrans(marks))))
    assert [trace[0], trace[1]] == ROWS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version 1", "version 2", "newer release"),
        ("omega,cmd_v", "w,cmd_v", "no column omega"),
        ("\n0.5,", "\nnan,", "line 4: t must be finite"),
        ("\n0.5,", "\n#DIV/0!,", "line 4: t must be a number"),
        ("\n0.5,", "\n0,5,", "line 4: expected 13 cells"),
    ],
)
def test_a_bad_trace_is_refused(write, trace_text, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read_trace(write(trace_text.replace(old, new)))


def test_several_lidars_get_names_and_each_change(write):
    file = write("path: [[0, 0], [2, 0]]\nlidar:\n- {beams: 90, too_close: nan}\n- {no_return: inf, too_close: -inf}\n")
    lidars = load_scenario(file, {"lidar": {"noise": 0.1}}).lidars
    assert {name: (lidar.beams, lidar.noise) for name, lidar in lidars.items()} == {
        "laser1": (90, 0.1),
        "laser2": (720, 0.1),
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("drive: {held: [[3, 1]]}", "held: t_start"),
        ("drive: {held: [1, 3]}", "held: expected"),
        ("drive: {gain: [1, -1]}", "gain: each must"),
        ("drive: {jumps: [[1, 2]]}", "jumps: expected"),
        ("lidar: [{}, {dust: 2}]", "lidar 2: dust"),
        ("lidar: [3]", "lidar must hold"),
    ],
)
def test_a_bad_fault_is_refused_with_its_place(write, text, cause):
    with pytest.raises(ValueError, match=cause):
        load_scenario(write(f"path: [[0, 0], [2, 0]]\n{text}\n"))


def test_the_manual_lists_every_key_and_its_example_loads(write):
    manual = (Path(__file__).parents[2] / "docs/files.md").read_text(encoding="utf-8")
    names = [*Row._fields, *(name for section in (World, Drive, Lidar, Run) for name in section.declarations())]
    assert not [name for name in names if f"`{name}`" not in manual]
    example = manual.split("## Scenarios")[1].split("```yaml")[1].split("```")[0]
    assert load_scenario(write(example)).lidars["laser"].beams == 360
