"""`agv-mpc` as a user runs it."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from agv_fbde_mpc import read_path
from agv_fbde_mpc.cli import main, progress
from agv_fbde_mpc.sim import animation
from agv_fbde_mpc.sim.scenario import shipped_scenarios
from agv_fbde_mpc.sim.trace import read_trace

FILES = {
    "route.csv": "x,y\n0,0\n2,0\n",
    "four.txt": "0 0 0 0\n1 0 0 0\n",
    "robot.yaml": "mpc_controller:\n  ros__parameters:\n    vx_max: 0.3\n    wz_max: 0.2\n",
    "scene.yaml": "path: route.csv\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds FILES, and checks that they are still there afterwards."""
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)
    Path("link.png").symlink_to("route.csv")
    yield lambda command: (main(command.split()), *capsys.readouterr())
    assert {name: Path(name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_succeeds(run, name):
    code, output, _ = run(f"simulate {name} --json")
    assert (code, json.loads(output)["success"]) == (0, True), output


def test_the_warehouse_round_ends_in_reverse(run):
    run("simulate warehouse --trace run.csv")
    trace = read_trace("run.csv")
    in_dock = (trace.column("x") < 1.8) & (trace.column("y") > 4)
    assert trace.column("v")[in_dock].mean() < -0.1


def test_a_path_with_parameters_gives_a_trace_a_plot_and_an_animation(run, monkeypatch):
    monkeypatch.setattr(animation, "MAX_FRAMES", 20)
    outputs = "--trace run.csv --plot run.png --animation run.gif"
    code, output, _ = run(f"simulate route.csv --params robot.yaml --set vx_max=0.4 --set drive.lag=0.1 {outputs}")
    assert code == 0 and "arrived" in output
    trace = read_trace("run.csv")
    assert trace.column("cmd_v").max() == pytest.approx(0.4, abs=0.02)
    assert not np.allclose(trace.column("v")[1:], trace.column("cmd_v")[:-1], atol=1e-3)
    assert read_path("run.csv").poses[-1, :2] == pytest.approx([2, 0], abs=0.05)
    with Image.open("run.gif") as movie, Image.open("run.png") as figure:
        assert 10 <= movie.n_frames <= 21
        assert np.asarray(figure.convert("L")).std() > 10


@pytest.mark.parametrize("sources", ["run.csv", "scene.yaml", "run.csv route.csv", "warehouse"])
def test_plot_takes_a_map_a_trace_or_both(run, sources):
    run("simulate route.csv --trace run.csv")
    assert run(f"plot {sources} -o figure.svg")[0] == 0
    assert ("<!-- robot -->" in Path("figure.svg").read_text()) == ("run.csv" in sources)


def test_plot_replaces_no_file_that_was_not_named(run):
    assert [run("plot route.csv")[0] for _ in range(2)] == [0, 2]


@pytest.mark.parametrize(("change", "outcome"), [("obstacles=[[2,0,0.4]]", "blocked"), ("run.duration=1", "timeout")])
def test_a_robot_that_does_not_arrive_gives_exit_code_1(run, change, outcome):
    code, output, _ = run(f"simulate route.csv --json --set {change}")
    assert (code, json.loads(output)["outcome"]) == (1, outcome)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate warehose", "shipped scenarios are"),
        ("simulate ~nobody_at_all/a.csv", "no such file"),
        ("simulate .", "is no bag"),
        ("simulate four.txt", "--columns"),
        ("simulate robot.yaml", "--params"),
        ("simulate route.csv --params missing.yaml", "missing.yaml: No such file"),
        ("simulate route.csv --set vx_mx=1", "did you mean 'vx_max'"),
        ("simulate route.csv --set vx_max=fast", "must be a number"),
        ("simulate route.csv --set vx_max", "NAME=VALUE"),
        ("simulate route.csv --set vx_max=", "NAME=VALUE"),
        ("simulate route.csv --set obstacles=[[1", "not valid YAML"),
        ("simulate route.csv --set driv.lag=1", "did you mean 'drive'"),
        ("simulate route.csv --trace ./route.csv", "would overwrite"),
        ("simulate scene.yaml --trace route.csv", "would overwrite"),
        ("simulate scene.yaml --plot link.png", "would overwrite"),
        ("simulate route.csv --params robot.yaml --trace robot.yaml", "would overwrite"),
        ("simulate route.csv --trace a.png --plot a.png", "would overwrite"),
        ("simulate route.csv --trace four.txt", "is not a trace"),
        ("simulate route.csv --trace nowhere/run.csv", "does not exist"),
        ("simulate route.csv --animation run.mp4", r".gif"),
        ("plot route.csv -o link.png", "would overwrite"),
        ("plot route.csv scene.yaml", "one of each"),
    ],
)
def test_a_users_error_is_one_line_and_exit_code_2(run, command, cause):
    code, output, error = run(command)
    assert (code, output, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_an_option_settles_an_ambiguous_path(run):
    assert run("simulate four.txt --columns x,y,z,yaw --angle-unit deg")[0] == 0


def test_ctrl_c_keeps_the_run_so_far(run, monkeypatch):
    def update(self, simulator):
        if len(simulator.trace) == 7:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(progress.Progress, "update", update)
    code, output, _ = run("simulate route.csv --trace run.csv")
    assert (code, len(read_trace("run.csv"))) == (130, 7)
    assert "interrupted" in output


def test_a_long_run_shows_progress_apart_from_its_result(run, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_REPORT", 0)
    _, output, error = run("simulate route.csv --json")
    assert json.loads(output)["success"] and "s simulated" in error


def test_after_compile_a_new_process_compiles_nothing_and_needs_no_ros():
    script = (
        "import sys; from numba.core import event; from agv_fbde_mpc.cli import main\n"
        "with event.install_recorder('numba:compile') as recorder: main(['simulate', 'doorway'])\n"
        "sys.exit(str(recorder.buffer[0][1].data) if recorder.buffer else 'rclpy' in sys.modules)"
    )
    assert main(["compile"]) == 0
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True, timeout=300)


@pytest.mark.parametrize(
    ("name", "shown"), [("a_$A_$B", "a_$A_$B"), (r"a\$b$c$", r"a\$b$c$"), ("a\x1b\udcff", r"a\x1b\udcff")], ids=range(3)
)
def test_a_files_name_is_the_plots_title_as_it_is(run, name, shown):
    Path(f"{name}.csv").write_text(FILES["route.csv"])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert run(f"plot {name}.csv -o plot.svg")[0] == 0
    assert shown in ElementTree.parse("plot.svg").getroot().itertext()


def test_an_error_does_not_steer_the_terminal(run):
    code, _, error = run("plot a\x1b[2J.csv")
    assert code == 2 and r"a\x1b[2J.csv: no such file" in error
