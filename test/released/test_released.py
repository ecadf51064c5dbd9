"""Programs and files from each release keep working. The folders beside this file are frozen: never edit one."""

import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

from agv_fbde_mpc import Command, Controller, Status, read_path
from agv_fbde_mpc.cli import main
from agv_fbde_mpc.sim.trace import read_trace

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/names.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def names(release):
    return json.loads((release / "names.json").read_text())


@pytest.mark.parametrize("kind", ["imports", "imports_with_ros"])
def test_every_name_imports_and_is_one_object_wherever_it_comes_from(names, kind):
    if kind == "imports_with_ros":
        pytest.importorskip("rclpy")
    found = {}
    for module, members in names[kind].items():
        for name in members:
            member = getattr(importlib.import_module(module), name)
            assert callable(member) and (name == "main" or found.setdefault(name, member) is member)


def test_methods_take_the_same_arguments_and_need_no_more(names):
    controller = Controller.from_parameters(dict.fromkeys(names["parameters"]))
    for method, arguments in names["methods"].items():
        signature = inspect.signature(getattr(controller, method))
        assert list(signature.bind(*arguments).arguments) == arguments


def test_results_unpack_as_they_did(names):
    assert list(Command._fields) == names["command"]
    assert list(Controller.from_parameters({}).report()._fields) == names["report"]
    assert [Status(value).name for value in range(len(names["statuses"]))] == names["statuses"]


def test_scenarios_succeed_and_keep_their_summary(release, names, capsys):
    scenarios = sorted(release.glob("scenarios/*.yaml"))
    assert scenarios
    for scenario in scenarios:
        assert main(["simulate", str(scenario), "--json"]) == 0, scenario.name
        assert set(names["summary"]) <= set(json.loads(capsys.readouterr().out))


def test_parameter_and_path_files_drive(release):
    assert main(["simulate", "paper", "--params", str(release / "paper.yaml")]) == 0
    assert main(["simulate", str(release / "scenarios/warehouse.csv"), "--params", str(release / "robot.yaml")]) == 0


def test_a_trace_opens_whole(release):
    file = release / "trace.csv"
    rows = sum(line[:1].isdigit() for line in file.read_text().splitlines())
    assert len(read_trace(file)) == len(read_path(file).poses) == rows > 0


def test_a_model_with_written_derivatives_converges(release):
    output = subprocess.run([sys.executable, release / "cart_pole.py"], capture_output=True, text=True, check=True)
    assert output.stdout.count("CONVERGED") == 6
