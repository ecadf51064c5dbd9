"""Our solver and controller beside four peers, in one run. Prints the tables of docs/benchmarks.md.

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

from benchmarks import chart, general, scaling
from benchmarks.driving_problem import Recording, driving_scenario
from benchmarks.ours import SolverCall
from benchmarks.pacing import Pause
from benchmarks.paper_problem import drive_controller, drive_solver, paper_problem
from benchmarks.peers import PEERS
from benchmarks.results import IPOPT, LOOSE_IPOPT, Run, comparison, figure, in_turn, speed_up, spread, table

SOLVER, STEP, PAPER = "Ours, solver call", "Ours, whole step", "Ours, step with `paper`"
SHORT, DRIVING = "The paper's problem, N = 10", "The driving problem, N = 40"
LIDAR, CROWD = "Ten fields, 720 beams", "Ten people, 720 beams"
DENSEST = scaling.BEAMS.format(100_000)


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


def targets(short: dict[str, Run], driving: dict[str, Run], ticks: dict[str, Run]) -> str:
    """Each against both of IPOPT's settings."""
    rows = []
    for what, goal, runs, name in [
        ("Solver call at N = 10, times faster", 500, short, SOLVER),
        ("Whole step there", 150, short, STEP),
        ("Whole step there with `paper`", 5, short, PAPER),
        ("Driving problem, solver call", 100, driving, SOLVER),
        ("Driving problem, whole step", 200, driving, STEP),
    ]:
        rows.append([what, *judged("≥", goal, *(speed_up(runs, name, over) for over in (IPOPT, LOOSE_IPOPT)))])
    drives = [driving[STEP], *(run for name, run in ticks.items() if name not in (IPOPT, LOOSE_IPOPT, DENSEST))]
    for what, goal, seconds in [
        ("Lidar tick's median, over IPOPT's tick at N = 10", 0.05, np.median(ticks[LIDAR].seconds)),
        ("Its p99", 1, np.percentile(ticks[LIDAR].seconds, 99)),
        ("Median at 20,000 beams", 0.2, np.median(ticks[scaling.BEAMS.format(20_000)].seconds)),
        ("Median among ten people", 0.25, np.median(ticks[CROWD].seconds)),
        ("Its p99", 1, np.percentile(ticks[CROWD].seconds, 99)),
        ("Worst tick of a search on a map", 1, ticks[scaling.MAP_SEARCH].seconds.max()),
        ("Worst tick of any run, up to 20,000 beams", 1, max(run.seconds.max() for run in drives)),
    ]:
        rows.append(
            [what, *judged("≤", goal, *(seconds / ticks[over].seconds.mean() for over in (IPOPT, LOOSE_IPOPT)))]
        )
    return table("Targets against IPOPT", ["", "Target", IPOPT, LOOSE_IPOPT], rows)


def paced_ticks() -> str:
    """One round, since each takes as long as the drive itself. So the worst tick may be an interruption."""
    pause = Pause()
    loops = {name: loop for name, loop in paper_contenders(10, pause).items() if name in (STEP, IPOPT, LOOSE_IPOPT)}
    loops[scaling.BEAMS.format(720)] = partial(scaling.drive, scaling.cylinder_field(0), pause=pause)
    loops[CROWD] = partial(scaling.drive, scaling.concourse(0), pause=pause)
    runs = in_turn(loops, 1)
    yardstick = np.median(runs[IPOPT].seconds)
    rows = [(name, *spread(run), figure(yardstick / np.median(run.seconds))) for name, run in runs.items()]
    header = ["", "Mean µs", "Median", "p99", "Worst", "× IPOPT's median"]
    return table("At 20 Hz with cold caches; the first three on the paper's problem, N = 10", header, rows)


def other_targets(short: dict[str, Run], ticks: dict[str, Run], growth: float) -> str:
    best = min(PEERS, key=lambda name: short[name].seconds.mean())
    beams = speed_up(ticks, scaling.BEAMS.format(2_000), scaling.BEAMS.format(20_000))
    zones = speed_up(ticks, scaling.ZONES.format(100), scaling.ZONES.format(1_000))
    posts = speed_up(ticks, scaling.POSTS.format(100), scaling.POSTS.format(1_000))
    rows = [
        [
            f"Whole step at N = 10, times faster than the best peer ({best})",
            *judged("≥", 3, speed_up(short, STEP, best)),
        ],
        ["Growth of an iteration at ten times the horizon", *judged("≤", 12, growth)],
        ["Growth of a tick from 2,000 to 20,000 beams", *judged("≤", 10, beams)],
        ["Growth of a tick from 100 to 1,000 listed obstacles", *judged("≤", 10, posts)],
        ["Growth of a tick from 100 to 1,000 zones", *judged("≤", 10, zones)],
    ]
    return table("Other targets", ["", "Target", "Measured"], rows)


def judged(relation: str, goal: float, *measured: float) -> list[str]:
    met = [value >= goal if relation == "≥" else value <= goal for value in measured]
    return [
        f"{relation} {goal}",
        *(figure(value) + " (missed)" * (not ok) for value, ok in zip(measured, met, strict=True)),
    ]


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
    drives = {LIDAR: partial(scaling.drive, *map(scaling.cylinder_field, range(10)))}
    drives |= {CROWD: partial(scaling.drive, *map(scaling.concourse, range(5)))} | scaling.growing_scenes()
    drives |= scaling.searches()
    yardsticks = {name: loop for name, loop in paper_contenders(10).items() if name in (IPOPT, LOOSE_IPOPT)}
    ticks = in_turn(yardsticks | drives, arguments.rounds)
    rows = [(name, *spread(ticks[name]), ticks[name].failures) for name in drives]
    print(table("A tick among obstacles", ["", "Mean µs", "Median", "p99", "Worst", "Failures"], rows))

    print("Ticks at 20 Hz ...", file=sys.stderr)
    print(paced_ticks(), flush=True)

    print("General problems ...", file=sys.stderr)
    print(general.report(arguments.rounds), flush=True)

    horizons = (10, 40, 100, 400)
    fast, paper = scaling.iteration_seconds(horizons, "fast"), scaling.iteration_seconds(horizons, "paper", 5)
    rows = [(f"`{name}`", *map(figure, 1e6 * seconds)) for name, seconds in (("fast", fast), ("paper", paper))]
    print(table("One iteration", ["µs", *(f"N = {n}" for n in horizons)], rows))
    print(targets(comparisons[SHORT], comparisons[DRIVING], ticks))
    print(other_targets(comparisons[SHORT], ticks, max(fast[2:] / fast[:2])))


if __name__ == "__main__":
    main()
