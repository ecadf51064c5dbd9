"""What docs/nav2.md tells users to paste."""

import re
import shlex
from pathlib import Path

from nav2_files import parameter_file, write

from agv_fbde_mpc.cli import main
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.parameters.controller import Parameters

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/nav2.md").read_text(encoding="utf-8")


def snippets(language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    assert found
    return found


def test_each_yaml_snippet_is_a_whole_parameter_file(tmp_path):
    for snippet in snippets("yaml"):
        assert "ros__parameters:" in snippet  # our reader takes bare lines too, but ROS does not
        Parameters.parse(read_parameter_file(write(tmp_path / "pasted.yaml", snippet)))


def test_the_first_command_makes_the_file_for_the_second(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second = map(shlex.split, snippets("sh")[0].splitlines())
    *arguments, _, output = first[first.index("agv-mpc") + 1 :]
    given = dict(word.split(":=") for word in second if ":=" in word)
    parameter_file(Path(given["params_file"]), controller_server={"FollowPath.max_vel_x": 0.4})
    assert main(arguments) == 0
    write(Path(output), capsys.readouterr().out)
    assert read_parameter_file(given["robot_params_file"])["vx_max"] == 0.4


def test_the_table_has_the_launch_files_arguments():
    declared = re.findall(r'^    \("(\w+)", ', (ROOT / "launch/nav2.launch.py").read_text(), re.MULTILINE)
    rows = PAGE.partition("| Argument |")[2].partition("\n\n")[0].splitlines()[2:]
    assert re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in rows)) == declared
