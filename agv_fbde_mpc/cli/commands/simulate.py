"""Drive a scenario or a path without ROS, faster than real time."""

import contextlib
import signal
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from agv_fbde_mpc.cli import scenario_options
from agv_fbde_mpc.cli.compiling import compiled_controller
from agv_fbde_mpc.cli.outputs import check_outputs
from agv_fbde_mpc.cli.progress import Progress
from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.files.text_file import as_path, naming
from agv_fbde_mpc.sim import closed_loop
from agv_fbde_mpc.sim.animation import Animation
from agv_fbde_mpc.sim.plots import plot_run
from agv_fbde_mpc.sim.scenario import scenario_file
from agv_fbde_mpc.sim.simulator import Simulator
from agv_fbde_mpc.sim.summary import summarise
from agv_fbde_mpc.sim.trace import write_trace


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "exit code: 0 if the robot arrived, 1 if it did not, 2 for bad input"
    parser.add_argument("source", metavar="SOURCE", help=scenario_options.SOURCES)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--trace", type=as_path, metavar="FILE.csv", help="save a row for each tick")
    parser.add_argument("--plot", type=as_path, metavar="FILE.png", help="save the route, yaw and speeds")
    parser.add_argument("--animation", type=as_path, metavar="FILE.gif", help="save the run with its predictions")
    scenario_options.add_arguments(parser)


def run(arguments: Namespace) -> int:
    scenario = scenario_options.load(arguments.source, arguments)
    outputs = {"trace": arguments.trace, "plot": arguments.plot, "animation": arguments.animation}
    check_outputs(outputs, [scenario_file(arguments.source), *scenario.files, arguments.params])
    controller = compiled_controller(scenario.controller)
    animation, progress = Animation(), Progress()

    def after_tick(simulator: Simulator, controller: Controller) -> None:
        progress.update(simulator)
        if arguments.animation:
            animation.record(simulator, controller)

    with _interruption() as interrupted:
        simulator = closed_loop.simulate(scenario, after_tick, controller, lambda _: interrupted.is_set())
    progress.clear()
    summary = summarise(simulator)
    try:
        print(summary.json() if arguments.json else summary.text(), flush=True)
    finally:  # a reader that has closed the pipe still gets its files
        if arguments.trace:
            with naming(arguments.trace):
                write_trace(simulator.trace, arguments.trace)
        if arguments.plot:
            with naming(arguments.plot):
                plot_run(arguments.plot, scenario, simulator.trace)
        if arguments.animation:
            with naming(arguments.animation):
                animation.save(arguments.animation, scenario, simulator.trace)
    if simulator.outcome is None:
        raise KeyboardInterrupt
    return 0 if summary.success else 1


@contextlib.contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C ends the run between two ticks, so that its record is whole."""
    interrupted = threading.Event()
    usual = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, usual)
