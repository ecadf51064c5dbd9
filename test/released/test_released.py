"""Programs and files from each release keep working.

The folders beside this file are frozen: never edit one. Each holds only the files that were new in its release.
"""

import importlib
import inspect
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from agv_fbde_mpc import Command, Controller, Status, Track, read_path
from agv_fbde_mpc.cli import main
from agv_fbde_mpc.sim.trace import read_trace
from agv_fbde_mpc.solver import Problem

HERE = Path(__file__).parent
RELEASES = sorted(file.parent for file in HERE.glob("*/names.json"))
FIRST, SECOND = HERE / "19a9bf9", HERE / "3fcead8"


def names_of(release):
    return json.loads((release / "names.json").read_text())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def names(request):
    return names_of(request.param)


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


def test_results_keep_their_attributes():
    names, controller = names_of(SECOND), Controller.from_parameters({})
    assert [name for name in names["track"] if not hasattr(Track, name)] == []
    assert [name for name in names["estimate"] if not hasattr(controller.estimate(), name)] == []


@pytest.mark.parametrize("function", [Problem, Problem.solve, read_path], ids=lambda function: function.__qualname__)
def test_functions_keep_their_arguments(function):
    arguments = names_of(SECOND)["functions"][function.__qualname__]
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(arguments)] == arguments
    signature.bind(**dict.fromkeys(arguments))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_scenarios_succeed_and_keep_their_summary(release, capsys):
    names, scenarios = names_of(release), sorted(release.glob("scenarios/*.yaml"))
    assert scenarios
    for scenario in scenarios:
        assert main(["simulate", str(scenario), "--json"]) == 0, scenario.name
        assert set(names["summary"]) <= set(json.loads(capsys.readouterr().out))


def test_parameter_and_path_files_drive():
    assert main(["simulate", "paper", "--params", str(FIRST / "paper.yaml")]) == 0
    assert main(["simulate", str(FIRST / "scenarios/warehouse.csv"), "--params", str(FIRST / "robot.yaml")]) == 0


def test_a_trace_opens_whole():
    file = FIRST / "trace.csv"
    rows = sum(line[:1].isdigit() for line in file.read_text().splitlines())
    assert len(read_trace(file)) == len(read_path(file).poses) == rows > 0


def test_a_model_with_written_derivatives_converges():
    output = subprocess.run([sys.executable, FIRST / "cart_pole.py"], capture_output=True, text=True, check=True)
    assert output.stdout.count("CONVERGED") == 6


def test_a_model_from_plain_equations_converges(tmp_path, monkeypatch):
    pytest.importorskip("casadi")
    monkeypatch.chdir(tmp_path)  # for its figure
    result = runpy.run_path(str(SECOND / "swing_up.py"))["result"]
    assert result.status.name == "CONVERGED"
    assert [name for name in names_of(SECOND)["result"] if not hasattr(result, name)] == []
