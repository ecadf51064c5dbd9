"""What `agv-mpc simulate`, `plot` and `compile` do. Each returns its exit code."""

import contextlib
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agv_fbde_mpc.cli.outputs import check_outputs
from agv_fbde_mpc.cli.progress import Progress
from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.files.text_file import naming
from agv_fbde_mpc.files.yaml_file import parse_yaml
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.sim import closed_loop
from agv_fbde_mpc.sim.animation import Animation
from agv_fbde_mpc.sim.plots import plot_run
from agv_fbde_mpc.sim.scenario import Scenario, load_scenario, scenario_file
from agv_fbde_mpc.sim.simulator import Simulator
from agv_fbde_mpc.sim.summary import summarise
from agv_fbde_mpc.sim.trace import is_trace, read_trace, write_trace


def simulate(arguments: Namespace) -> int:
    scenario = _load(arguments.source, arguments)
    outputs = {"trace": arguments.trace, "plot": arguments.plot, "animation": arguments.animation}
    check_outputs(outputs, [scenario_file(arguments.source), scenario.path_file, arguments.params])
    controller = _compiled_controller(scenario.controller)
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
                animation.save(arguments.animation, simulator)
    if simulator.outcome is None:
        raise KeyboardInterrupt
    return 0 if summary.success else 1


def plot(arguments: Namespace) -> int:
    traces = [source for source in arguments.sources if is_trace(source)]
    maps = [source for source in arguments.sources if source not in traces]
    if len(traces) > 1 or len(maps) > 1:
        raise ValueError(f"expected a scenario or path, a trace, or one of each; got {', '.join(arguments.sources)}")
    scenario = _load(maps[0], arguments) if maps else None
    trace = read_trace(traces[0]) if traces else None
    output = arguments.output or Path(Path((traces or maps)[0]).stem + ".png")
    if arguments.output is None and output.exists():
        raise ValueError(f"{output}: exists; to replace it, name it with --output")
    inputs = [*map(scenario_file, arguments.sources), scenario.path_file if scenario else None, arguments.params]
    check_outputs({"plot": output}, inputs)
    with naming(output):
        plot_run(output, scenario, trace)
    print(f"saved {output}")
    return 0


def compile_ahead(arguments: Namespace) -> int:
    began = time.monotonic()
    _compiled_controller({})
    print(f"the controller and the simulator are compiled ({time.monotonic() - began:.1f} s)")
    return 0


def _load(source: str, arguments: Namespace) -> Scenario:
    changes: dict[str, dict[str, Any]] = {}
    if arguments.params:
        changes["controller"] = read_parameter_file(arguments.params)
    for assignment in arguments.set:
        name, _, text = assignment.partition("=")
        if not text.strip():
            raise ValueError(f"--set takes NAME=VALUE, such as vx_max=1.2 or drive.lag=0.1, got {assignment!r}")
        section, _, key = name.strip().rstrip(":").rpartition(".")  # ROS users type :=
        with naming(f"--set {name}"):
            changes.setdefault(section or "controller", {})[key] = parse_yaml(text)
    for option in ("columns", "angle_unit", "decimal"):
        if getattr(arguments, option) is not None:
            changes.setdefault("path", {})[option] = getattr(arguments, option)
    return load_scenario(source, changes)


def _compiled_controller(parameters: dict[str, Any]) -> Controller:
    message = "compiling; this takes about a minute, once after each install or upgrade"
    notice = threading.Timer(4, print, [message], {"file": sys.stderr, "flush": True})
    notice.start()
    try:
        load_entries()
        return Controller.from_parameters(parameters)
    finally:
        notice.cancel()


@contextlib.contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C ends the run between two ticks, so that its record is whole."""
    interrupted = threading.Event()
    usual = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, usual)
