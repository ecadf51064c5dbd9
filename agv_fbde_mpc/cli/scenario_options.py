"""The options that change a scenario, and the scenario that they give."""

import re
from argparse import ArgumentParser, Namespace
from typing import Any

from agv_fbde_mpc.cli import path_options
from agv_fbde_mpc.cli.progress import through_bags
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.files.text_file import as_path, naming
from agv_fbde_mpc.parameters.shapes import as_pose
from agv_fbde_mpc.parameters.yaml_text import parse_yaml
from agv_fbde_mpc.sim.scenario import Scenario, load_scenario, shipped_scenarios

SOURCES = f"a path file, a bag, a map, a scenario file or a shipped scenario ({', '.join(shipped_scenarios())})"


def add_arguments(parser: ArgumentParser) -> None:
    robot = parser.add_argument_group("changes to the scenario")
    robot.add_argument("--params", type=as_path, metavar="FILE.yaml", help="the controller's ROS parameter file")
    robot.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a controller parameter (vx_max=1.2) or a value of another section (drive.lag=0.1); may be repeated",
    )
    robot.add_argument("--start", nargs="+", metavar="N", help="the robot's first pose: x y yaw, in metres and radians")
    robot.add_argument("--goal", nargs="+", metavar="N", help="a goal in place of the path: x y, and perhaps yaw")
    path_options.add_arguments(parser)


def load(source: str, arguments: Namespace) -> Scenario:
    changes: dict[str, Any] = {}
    if arguments.params:
        changes["controller"] = read_parameter_file(arguments.params)
    for assignment in arguments.set:
        name, _, text = assignment.partition("=")
        if not text.strip():
            raise ValueError(f"--set takes NAME=VALUE, such as vx_max=1.2 or drive.lag=0.1, got {assignment!r}")
        section, _, key = name.strip().rstrip(":").rpartition(".")  # ROS users type :=
        with naming(f"--set {name}"):
            changes.setdefault(section or "controller", {})[key] = parse_yaml(text)
    if arguments.start:
        changes.setdefault("run", {})["start"] = _pose("--start", arguments.start, (3,))
    if arguments.goal:
        changes["goal"] = _pose("--goal", arguments.goal, (2, 3))
    if options := path_options.given(arguments):
        changes.setdefault("path", {}).update(options)
    with through_bags():
        return load_scenario(source, changes)


def _pose(option: str, words: list[str], sizes: tuple[int, ...]) -> tuple[float, ...]:
    return as_pose(option, re.findall(r"[^][\s,]+", " ".join(words)), sizes)
