"""The command line, and the exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from agv_fbde_mpc.files.path_file import ANGLE_UNITS, DECIMAL_MARKS
from agv_fbde_mpc.files.text_file import as_path
from agv_fbde_mpc.sim.scenario import shipped_scenarios

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        if arguments.command == "demo":
            return _demo(arguments.output)
        from agv_fbde_mpc.cli import commands

        run = {"simulate": commands.simulate, "plot": commands.plot, "compile": commands.compile_ahead}
        return run[arguments.command](arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return PIPE_CLOSED
    except (ValueError, OSError) as error:
        print(f"agv-mpc: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _demo(folder: Path) -> int:
    from agv_fbde_mpc.cli.demo import run_demo

    folder.mkdir(parents=True, exist_ok=True)
    return run_demo(folder)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="agv-mpc", description="Nonlinear MPC for a differential-drive AGV.")
    commands = parser.add_subparsers(dest="command", required=True)
    source = f"a path file, a scenario file or a shipped scenario ({', '.join(shipped_scenarios())})"

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, allow_abbrev=False)

    simulate = command(
        "simulate",
        "drive a scenario or a path without ROS, faster than real time",
        "exit code: 0 if the robot arrived, 1 if it did not, 2 for bad input",
    )
    simulate.add_argument("source", metavar="SOURCE", help=source)
    simulate.add_argument("--json", action="store_true", help="print the summary as JSON")
    simulate.add_argument("--trace", type=as_path, metavar="FILE.csv", help="save a row for each tick")
    simulate.add_argument("--plot", type=as_path, metavar="FILE.png", help="save the route, yaw and speeds")
    simulate.add_argument("--animation", type=as_path, metavar="FILE.gif", help="save the run with its predictions")
    _add_scenario_options(simulate)

    plot = command("plot", "draw a scenario or a path, a saved trace, or one on the other")
    plot.add_argument("sources", nargs="+", metavar="SOURCE", help=f"a trace, {source}")
    plot.add_argument("-o", "--output", type=as_path, metavar="FILE.png", help="default: the source's name with .png")
    _add_scenario_options(plot)

    command("compile", "fill the cache of compiled code, so that the first start is quick")

    demo = command("demo", "run the paper's experiment through the ROS nodes and save its figure")
    demo.add_argument("-o", "--output", type=as_path, default=Path(), metavar="FOLDER", help="default: the current one")
    return parser


def _add_scenario_options(parser: argparse.ArgumentParser) -> None:
    robot = parser.add_argument_group("changes to the scenario")
    robot.add_argument("--params", type=as_path, metavar="FILE.yaml", help="the controller's ROS parameter file")
    robot.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a controller parameter (vx_max=1.2) or a value of another section (drive.lag=0.1); may be repeated",
    )
    path = parser.add_argument_group("for a path file that is ambiguous")
    path.add_argument("--columns", metavar="NAMES", help="its columns in order, with _ to skip one: t,x,y,_,yaw")
    path.add_argument("--angle-unit", choices=ANGLE_UNITS, help="the unit of its yaw")
    path.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="its decimal mark, . or ,")
