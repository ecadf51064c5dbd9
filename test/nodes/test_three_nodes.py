"""The controller, the simulator and the path publisher as subprocesses. These need only the wheels."""

import contextlib
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
import tutorial
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from paper_run import check_paper_run
from rig import SENSORS, Probe, values_of

from agv_fbde_mpc.inputs.messages import seconds
from agv_fbde_mpc.nodes.description import simulation
from agv_fbde_mpc.nodes.subprocesses import run_nodes, started
from agv_fbde_mpc.sim.scenario import load_scenario
from agv_fbde_mpc.sim.trace import read_trace

CONFIG = Path(__file__).parents[2] / "config"
BUSY_AISLE = {
    "path": [[0, 0], [6, 0]],
    "controller": {"vx_max": 1, "footprint": [[0.4, 0.2], [0.4, -0.2], [-0.2, -0.2], [-0.2, 0.2]], "model_delay": 0.1},
    "world": {"circles": [[3, 0.1, 0.3]], "movers": [[5, 4, 0.2, 0, -0.6]]},
    "lidar": {"mount": [0.3, 0, 0.2], "frequency": 10, "noise": 0.003},
    "drive": {"noise": 0.002},
}


def write_scenario(folder, document):
    folder.mkdir(exist_ok=True)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document))
    return str(folder / "scenario.yaml")


def names_of(probe, *node):
    """Its topics and services."""
    probe.wait(lambda: node in probe.node.get_node_names_and_namespaces())
    roles = ("publisher", "subscriber", "service")
    return [name for role in roles for name, _ in getattr(probe.node, f"get_{role}_names_and_types_by_node")(*node)]


def test_the_tutorials_cart_keeps_to_the_zone_and_docks(tmp_path):
    exit_codes = run_nodes(simulation(tutorial.write_scenario(tmp_path, 3), output_dir=str(tmp_path)), timeout=120)
    x, y, v = (read_trace(tmp_path / "trace.csv").column(name) for name in ("x", "y", "v"))
    assert not any(exit_codes.values()) and v[(x > 7.4) & (x < 9.8)].max() <= 0.3
    assert math.dist((x[-1], y[-1]), (12.02, 0.04)) < 0.007


def test_the_paper(tmp_path, capfd):
    check_paper_run(tmp_path, run_nodes(simulation("paper", output_dir=str(tmp_path)), timeout=120))
    out, err = capfd.readouterr()
    assert "least clearance" in out and "Traceback" not in err


def test_the_papers_parameter_file_and_scenario_agree():
    given = yaml.safe_load((CONFIG / "paper.yaml").read_text())["mpc_controller"]["ros__parameters"]
    assert given == load_scenario("paper").controller


def test_the_demo_draws_its_figure(tmp_path):
    demo = [sys.executable, "-c", "from agv_fbde_mpc.cli import main; raise SystemExit(main())", "demo"]
    subprocess.run([*demo, "--output", tmp_path], check=True, timeout=120)
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")


def test_a_lockstep_run_with_lidar_and_a_mover_repeats_exactly(tmp_path):
    traces = []
    for folder, stamped in ((tmp_path / "a", False), (tmp_path / "b", True)):
        controller = BUSY_AISLE["controller"] | {"enable_stamped_cmd_vel": stamped}
        scenario = write_scenario(folder, BUSY_AISLE | {"controller": controller})
        assert not any(run_nodes(simulation(scenario, output_dir=str(folder)), timeout=120).values())
        traces.append([line.split(",")[:8] for line in (folder / "trace.csv").read_text().splitlines()])
    assert traces[0] == traces[1]


def test_a_failed_run_has_a_failing_exit_code(tmp_path):
    scenario = write_scenario(tmp_path, {"path": [[0, 0], [9, 0]], "run": {"duration": 1}})
    exit_codes = run_nodes(simulation(scenario, output_dir=str(tmp_path)), timeout=120)
    assert exit_codes == {"agv_simulator": 1, "mpc_controller": 0, "path_publisher": 0}
    assert json.loads((tmp_path / "summary.json").read_text())["outcome"] == "timeout"


def test_every_sensor_keeps_publishing_before_the_first_command(tmp_path):
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "parked")
        heard = [probe.listen(kind, topic) for topic, kind in SENSORS.items()]
        stack.enter_context(started("agv_simulator", {"scenario": write_scenario(tmp_path, BUSY_AISLE)}, "parked"))
        probe.wait(lambda: all(len(messages) >= 3 for messages in heard))
    assert all(seconds(messages[2].header.stamp) > seconds(messages[0].header.stamp) for messages in heard)


def test_two_robots_drive_side_by_side_in_real_time(tmp_path):
    goals = {"left": [0.6, 0.2], "right": [0.9, -0.2]}
    with contextlib.ExitStack() as stack:
        probe, odometry = Probe(stack, ""), {}
        for name, goal in goals.items():
            (tmp_path / f"{name}.csv").write_text(f"x,y\n0,0\n{goal[0]},{goal[1]}\n")
            odometry[name] = probe.listen(Odometry, f"{name}/odom")
            for executable, given in simulation(str(tmp_path / f"{name}.csv"), lockstep=False, watched=True).items():
                stack.enter_context(started(executable, given, name))
        for namespace in goals:
            reports = probe.listen(DiagnosticArray, f"{namespace}/diagnostics")
            probe.wait(lambda reports=reports: reports and values_of(reports[-1])["status"] == "ARRIVED")
            for node in ("mpc_controller", "agv_simulator", "path_publisher"):
                roots = {name.split("/")[1] for name in names_of(probe, node, f"/{namespace}")}
                assert roots - {"rosout", "parameter_events"} == {namespace}
    for name, goal in goals.items():
        position = odometry[name][-1].pose.pose.position
        assert [position.x, position.y] == pytest.approx(goal, abs=0.051)


@pytest.mark.parametrize(
    ("executable", "parameters", "cause"),
    [
        ("mpc_controller", {"vx_max": -1}, "vx_max must be 0.001 to 20"),
        ("mpc_controller", {"obstacles": [[3, 0, 0.61]]}, "quote nested and mixed lists"),
        ("mpc_controller", {"vx_mx": 0.1}, "unknown parameter 'vx_mx'; did you mean 'vx_max'?"),
        ("agv_simulator", {"scenario": "nil"}, "the shipped scenarios are"),
        ("path_publisher", {}, "path:=FILE"),
    ],
)
def test_bad_input_ends_a_node_with_its_cause(executable, parameters, cause):
    with started(executable, parameters, stderr=subprocess.PIPE, text=True) as process:
        _, err = process.communicate(timeout=60)
    assert process.returncode == 2 and cause in err and "Traceback" not in err


def test_drifting_odometry_and_a_slow_lidar(tmp_path):
    """With tf2, the drift is corrected by a transform from `map`."""
    lidar = BUSY_AISLE["lidar"] | {"sweep_time": 0.08, "clockwise": True, "beam_jitter": 2}
    scenario = write_scenario(tmp_path, BUSY_AISLE | {"drive": {"drift": [0.03, 0.03]}, "lidar": lidar})
    assert not any(run_nodes(simulation(scenario, output_dir=str(tmp_path)), timeout=120).values())
    assert math.dist(read_trace(tmp_path / "trace.csv")[-1][1:3], (6, 0)) < 0.07
