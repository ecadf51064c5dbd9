"""Every fenced snippet of the README and the docs works as pasted, as far as that can be tried without a robot."""

import ast
import dataclasses
import importlib
import re
import shlex
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

from agv_fbde_mpc import read_path
from agv_fbde_mpc.cli import arguments
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.declaration import ParameterSet
from agv_fbde_mpc.sim.scenario import load_scenario

ROOT = Path(__file__).parents[2]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if page.name != "nav2.md"]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SETUP = (ROOT / "setup.py").read_text()


def snippets(*languages):
    found = [
        pytest.param(textwrap.dedent(match[2]), id=f"{page.name}:{text.count(chr(10), 0, match.start()) + 1}")
        for page in PAGES
        for text in [page.read_text(encoding="utf-8")]
        for match in FENCE.finditer(text)
        if match[1] in languages and (page.name, match[1]) != ("tutorial.md", "yaml")  # those are pieces of one file
    ]
    assert found
    return pytest.mark.parametrize("snippet", found)


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    """With the files that the docs take the reader to have."""
    (tmp_path / "route.csv").write_text("x,y\n0,0\n6,0\n")
    shutil.copy(ROOT / "config/robot.yaml", tmp_path / "my_robot.yaml")
    monkeypatch.chdir(tmp_path)


@snippets("python")
def test_python_runs_unless_it_is_an_excerpt(snippet):
    if isinstance(ast.parse(snippet).body[0], ast.Import | ast.ImportFrom):
        exec(snippet, {})


def read_as_parameters(file):
    Parameters.parse(read_parameter_file(file))
    try:
        import rclpy
    except ImportError:
        return
    text, context = Path(file).read_text(), rclpy.Context()
    if "ros__parameters" not in text:
        Path(file).write_text("/**:\n  ros__parameters:\n" + textwrap.indent(text, "    "))
    context.init(["--ros-args", "--params-file", file], initialize_logging=False)  # ROS's parser is the stricter
    context.shutdown()


@snippets("yaml")
def test_yaml_is_a_file_that_the_package_reads(snippet):
    Path("pasted.yaml").write_text(snippet)
    refusals = []
    for read in (read_as_parameters, load_scenario, read_path):
        try:
            read("pasted.yaml")
            return
        except ValueError as error:
            refusals.append(f"{read.__name__}: {error}")
    pytest.fail("\n".join(refusals))


@snippets("sh", "bash", "")
def test_commands_name_only_what_exists(snippet):
    subprocess.run(["bash", "-n"], input=snippet, text=True, check=True)
    for command in re.split(r"\n|&&| \| ", snippet.replace("\\\n", " ")):
        check_command(shlex.split(command.partition(" > ")[0], comments=True))


def check_command(words):
    match words:
        case ["agv-mpc", *rest] | ["ros2", "run", "agv_fbde_mpc", "agv-mpc", *rest]:
            arguments._parser().parse_args(rest)
        case ["ros2", "run", "agv_fbde_mpc", program, *rest]:
            assert f'"{program} = ' in SETUP
            assert names_set_in(rest) <= parameters_of(program)
        case ["ros2", "launch", "agv_fbde_mpc", file, *rest]:
            assert names_set_in(rest) <= launch_arguments(file)
        case ["ros2", "bag", "record", *rest]:  # Humble has no --topics, and Lyrical no positional topics
            assert rest[::2] == ["-o", "-e"] and re.search(rest[3], "/odom")
        case ["python", "-m", module, *rest] if module.startswith("benchmarks."):
            source = (ROOT / module.replace(".", "/")).with_suffix(".py").read_text()
            assert all(f'"{flag}"' in source for flag in rest if flag.startswith("--"))
        case ["pip", "install", target] if target.startswith(".["):
            assert all(f'"{extra}": ' in SETUP for extra in target[2:-1].split(","))
        case [file, *_] if file.startswith("scripts/"):
            assert (ROOT / file).is_file()
        case ["python", file, *_] if file.endswith(".py"):
            assert (ROOT / file).is_file()


def names_set_in(words):
    return {word.partition(":=")[0] for word in words if ":=" in word}


def parameters_of(program):
    pytest.importorskip("rclpy")
    members = vars(importlib.import_module(f"agv_fbde_mpc.nodes.{program}.node")).values()
    kinds = [kind for kind in members if isinstance(kind, type) and issubclass(kind, ParameterSet)]
    return {field.name for kind in kinds for field in dataclasses.fields(kind)} | {"use_sim_time"}


def launch_arguments(file):
    """Read from the source, since ROS's launch system may be missing."""
    source = (ROOT / "launch" / file).read_text()
    topics = re.search(r"^TOPICS = (.*)", source, re.MULTILINE)
    remappings = {f"{topic}_topic" for topic in ast.literal_eval(topics[1])} if topics else set()
    return set(re.findall(r'(?:^    |DeclareLaunchArgument)\("(\w+)", ', source, re.MULTILINE)) | remappings


@pytest.mark.parametrize(
    "command",
    [
        "agv-mpc simulate crowd --movie a.gif",
        "ros2 run agv_fbde_mpc controller",
        "ros2 launch agv_fbde_mpc controller.launch.py params:=a.yaml",
        "python -m benchmarks.speed --graph a.png",
        "pip install .[plots]",
        "scripts/run",
        "ros2 bag record -o run odom scan",
    ],
)
def test_a_wrong_command_is_noticed(command):
    with pytest.raises((AssertionError, SystemExit)):
        check_command(command.split())
