"""A robot's ticks, each run in a new process, in units of IPOPT's tick:  python -m benchmarks.ticks"""

import argparse
import multiprocessing
from collections.abc import Callable
from functools import partial

import numpy as np

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import Scenario, load_scenario
from benchmarks import maps, scaling
from benchmarks.paper_problem import drive_solver, paper_problem
from benchmarks.peers import PEERS
from benchmarks.results import IPOPT, Run, figure, in_turn, spread, table


def drive(make: Callable[..., Scenario], *arguments: object) -> Run:
    """Every tick counts, with its `set_scan`: the process's first ones too, and those in which the robot stands."""
    return Run(np.concatenate([simulate(make(each)).trace.column("solve_time") for each in arguments]))


def search_map() -> Run:
    return Run(np.array(maps.ours(*maps.warehouse(1.7e6), wait=False)[2:]))


RUNS = {
    "`plant`: two scanners, a load, zones and docking": partial(drive, load_scenario, "plant"),
    "Ten people, seen as legs": partial(drive, scaling.concourse, *range(5)),
    "Ten cluttered fields": partial(drive, scaling.cylinder_field, *range(10)),
    "One field, 20,000 beams": partial(drive, partial(scaling.cylinder_field, 0), 20_000),
    "A search for a detour that fails": partial(drive, scaling.tight_bend, 30.0),
    "`store`: a closed aisle on a map": partial(drive, load_scenario, "store"),
    "A search across 1.7 million cells": search_map,
}


def in_new_process(run: Callable[[], Run]) -> Run:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run)


def report(rounds: int) -> str:
    ipopt = PEERS[IPOPT](paper_problem(10))
    contenders = {name: partial(in_new_process, run) for name, run in RUNS.items()}
    runs = in_turn(contenders | {IPOPT: lambda: drive_solver(ipopt, 10)[0]}, rounds)
    unit, rows = runs.pop(IPOPT).seconds.mean(), []
    for name, run in runs.items():
        figures = zip(spread(run), [run.seconds.mean(), *np.percentile(run.seconds, [50, 99, 100])], strict=True)
        rows.append([name, *(f"{text} ({seconds / unit:.3f})" for text, seconds in figures)])
    title = f"A robot's tick in µs, and over IPOPT's {figure(1e6 * unit)} µs on the paper's problem"
    return table(title, ["", "Mean", "Median", "p99", "Worst"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each runs (default: 5)")
    print(report(parser.parse_args().rounds))
