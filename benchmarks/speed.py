"""Our solver and controller beside four peers, in one run. Prints the tables of docs/benchmarks.md.

From the checkout's root, with the `bench` extra and a C compiler:  python -m benchmarks.speed
"""

import argparse
import importlib.util
import shutil
import sys
from functools import partial
from pathlib import Path

if missing := [name for name in ("casadi", "alpaqa", "matplotlib") if not importlib.util.find_spec(name)]:
    sys.exit(f'The benchmark needs {", ".join(missing)}: pip install ".[bench]"')

import numpy as np

from benchmarks import chart, scaling
from benchmarks.driving_problem import Recording, driving_scenario
from benchmarks.ours import SolverCall
from benchmarks.paper_problem import drive_controller, drive_solver, paper_problem
from benchmarks.peers import PEERS
from benchmarks.results import Run, comparison, figure, in_turn, speed_up, spread, table

SOLVER, STEP, PAPER = "Ours, solver call", "Ours, whole step", "Ours, step with `paper`"
SHORT, DRIVING = "The paper's problem, N = 10", "The driving problem, N = 40"
LIDAR = "Ten fields, 720 beams"


def paper_contenders(horizon: int) -> dict:
    problem = paper_problem(horizon)
    solvers = {SOLVER: SolverCall(problem)} | {name: make(problem) for name, make in PEERS.items()}
    loops = {
        SOLVER: None,
        STEP: partial(drive_controller, problem.parameters),
        PAPER: partial(drive_controller, problem.parameters | {"algorithm": "paper"}),
    } | {name: partial(drive_solver, solver, horizon) for name, solver in solvers.items()}
    return {name: lambda loop=loop: loop()[0] for name, loop in loops.items()}


def driving_contenders() -> dict:
    recording = Recording(driving_scenario())
    peers = {name: partial(recording.replay, make(recording.problem)) for name, make in PEERS.items()}
    return {SOLVER: partial(recording.replay, SolverCall(recording.problem)), STEP: recording.drive} | peers


def targets(short: dict[str, Run], driving: dict[str, Run], lidar: Run, growth: float) -> str:
    best = min(PEERS, key=lambda name: short[name].seconds.mean())
    median, p99 = np.percentile(lidar.seconds, [50, 99]) / short["IPOPT"].seconds.mean()
    at_least = [
        ("Solver call at N = 10, times faster than IPOPT", 300, speed_up(short, SOLVER)),
        ("Whole step there, times faster than IPOPT", 150, speed_up(short, STEP)),
        (f"Whole step there, times faster than the best peer ({best})", 3, speed_up(short, STEP, best)),
        ("Whole step there with `paper`, times faster than IPOPT", 5, speed_up(short, PAPER)),
        ("Driving problem, solver call, times faster than IPOPT", 100, speed_up(driving, SOLVER)),
        ("Driving problem, whole step, times faster than IPOPT", 100, speed_up(driving, STEP)),
    ]
    at_most = [
        ("Lidar tick's median, over IPOPT's tick at N = 10", 0.1, median),
        ("Lidar tick's p99, over IPOPT's tick at N = 10", 1, p99),
        ("An iteration at ten times the horizon, worst growth", 12, growth),
    ]
    rows = [(what, f"≥ {goal}", figure(got), "yes" if got >= goal else "**no**") for what, goal, got in at_least]
    rows += [(what, f"≤ {goal}", figure(got), "yes" if got <= goal else "**no**") for what, goal, got in at_most]
    return table("Targets", ["", "Target", "Measured", "Met"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="how often each contender runs (default: 3)")
    parser.add_argument("--chart", type=Path, default=Path("build/speed.png"), help="default: build/speed.png")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not shutil.which("cc"):
        parser.error("the peers are compiled to C, and there is no `cc` on the PATH")
    arguments.chart.parent.mkdir(parents=True, exist_ok=True)

    problems = {f"The paper's problem, N = {n}": partial(paper_contenders, n) for n in (10, 40, 160)}
    comparisons = {}
    for title, prepare in (problems | {DRIVING: driving_contenders}).items():
        print(f"{title} ...", file=sys.stderr)
        comparisons[title] = in_turn(prepare(), arguments.rounds)
        print(comparison(title, comparisons[title]))
    chart.draw(comparisons, arguments.chart)

    ticks = in_turn({LIDAR: partial(scaling.drive, *map(scaling.cylinder_field, range(10)))}, arguments.rounds)
    ticks |= scaling.against_scan_size(arguments.rounds) | scaling.against_obstacles(arguments.rounds)
    rows = [(name, *spread(run), run.failures) for name, run in ticks.items()]
    print(table("A tick among obstacles", ["", "Mean µs", "Median", "p99", "Worst", "Failures"], rows))

    horizons = (10, 40, 100, 400)
    fast, paper = scaling.iteration_seconds(horizons, "fast"), scaling.iteration_seconds(horizons, "paper", 5)
    rows = [(f"`{name}`", *map(figure, 1e6 * seconds)) for name, seconds in (("fast", fast), ("paper", paper))]
    print(table("One iteration", ["µs", *(f"N = {n}" for n in horizons)], rows))
    print(targets(comparisons[SHORT], comparisons[DRIVING], ticks[LIDAR], max(fast[2:] / fast[:2])))


if __name__ == "__main__":
    main()
