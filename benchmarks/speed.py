"""Our solver and controller beside four peers, in one run. docs/benchmarks.md has the results.

From the checkout's root, with the `bench` extra and a C compiler:  python -m benchmarks.speed
"""

import argparse
import importlib.util
import platform
import shutil
import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path

if missing := [name for name in ("casadi", "alpaqa", "matplotlib") if not importlib.util.find_spec(name)]:
    sys.exit(f'The benchmark needs {", ".join(missing)}: pip install ".[bench]"')

import numpy as np

from benchmarks import chart, scaling
from benchmarks.driving_problem import Recording, driving_scenario
from benchmarks.ours import SolverCall
from benchmarks.pacing import Pause
from benchmarks.paper_problem import drive_controller, drive_solver, paper_problem
from benchmarks.peers import PEERS
from benchmarks.results import IPOPT, LOOSE_IPOPT, comparison, figure, in_turn, spread, table

SOLVER, STEP, PAPER = "Ours, solver call", "Ours, whole step", "Ours, step with `paper`"
SHORT, DRIVING = "The paper's problem, N = 10", "The driving problem, N = 40"


def paper_contenders(horizon: int, pause: Pause | None = None) -> dict:
    problem = paper_problem(horizon)
    solvers = {SOLVER: SolverCall(problem)} | {name: make(problem) for name, make in PEERS.items()}
    loops = {
        SOLVER: None,
        STEP: partial(drive_controller, problem.parameters),
        PAPER: partial(drive_controller, problem.parameters | {"algorithm": "paper"}),
    } | {name: partial(drive_solver, solver, horizon) for name, solver in solvers.items()}
    return {name: lambda loop=loop: loop(pause)[0] for name, loop in loops.items()}


def driving_contenders() -> dict:
    recording = Recording(driving_scenario())
    peers = {name: partial(recording.replay, make(recording.problem)) for name, make in PEERS.items()}
    return {SOLVER: partial(recording.replay, SolverCall(recording.problem)), STEP: recording.drive} | peers


def paced_ticks() -> str:
    """One round, since each takes as long as the drive itself. So the worst tick may be an interruption."""
    pause = Pause()
    loops = {name: loop for name, loop in paper_contenders(10, pause).items() if name in (STEP, IPOPT, LOOSE_IPOPT)}
    loops["Ten people, seen as legs"] = partial(scaling.drive, scaling.concourse(0), pause=pause)
    runs = in_turn(loops, 1)
    yardstick = np.median(runs[IPOPT].seconds)
    rows = [(name, *spread(run), figure(yardstick / np.median(run.seconds))) for name, run in runs.items()]
    header = ["", "Mean µs", "Median", "p99", "Worst", "× IPOPT's median"]
    return table("At 20 Hz with cold caches; the first three on the paper's problem, N = 10", header, rows)


def growth(rounds: int) -> str:
    """How a tick grows with its inputs, and an iteration with the horizon."""
    ticks = in_turn(scaling.growing_scenes(), rounds)
    rows = [(name, *spread(run), run.failures) for name, run in ticks.items()]
    horizons = (10, 40, 100, 400)
    fast, paper = scaling.iteration_seconds(horizons, "fast"), scaling.iteration_seconds(horizons, "paper", 5)
    iterations = [(f"`{name}`", *map(figure, 1e6 * seconds)) for name, seconds in (("fast", fast), ("paper", paper))]
    first = table("A tick among obstacles", ["", "Mean µs", "Median", "p99", "Worst", "Failures"], rows)
    return first + "\n" + table("One iteration", ["µs", *(f"N = {n}" for n in horizons)], iterations)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each contender runs (default: 5)")
    parser.add_argument("--chart", type=Path, default=Path("build/speed.png"), help="default: build/speed.png")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not shutil.which("cc"):
        parser.error("the peers are compiled to C, and there is no `cc` on the PATH")
    arguments.chart.parent.mkdir(parents=True, exist_ok=True)

    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "casadi", "alpaqa"))
    print(f"{platform.machine()}, Python {platform.python_version()}, {versions}\n")

    problems = {f"The paper's problem, N = {n}": partial(paper_contenders, n) for n in (10, 40, 160)}
    comparisons = {}
    for title, prepare in (problems | {DRIVING: driving_contenders}).items():
        print(f"{title} ...", file=sys.stderr)
        comparisons[title] = in_turn(prepare(), arguments.rounds * (5 if title == SHORT else 1))
        print(comparison(title, comparisons[title]), flush=True)
    chart.draw(comparisons, arguments.chart)

    print("Ticks among obstacles ...", file=sys.stderr)
    print(growth(arguments.rounds), flush=True)
    print("Ticks at 20 Hz ...", file=sys.stderr)
    print(paced_ticks())


if __name__ == "__main__":
    main()
