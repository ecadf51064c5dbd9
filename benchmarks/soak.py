"""Drive random robots with faults through random worlds: no contact, and 99% arrivals where a way exists.

    python -m benchmarks.soak                      # seeds 0 to 999
    python -m benchmarks.soak 200-299 731          # only these
    python -m benchmarks.soak 731 --save FOLDER    # also its scenario file, trace and plot
    python -m benchmarks.soak --sabotage noise     # with a faulty solver; arrivals are then not required

soak_oracle.py defines when a way exists.
"""

import argparse
import contextlib
import dataclasses
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import yaml

from agv_fbde_mpc import Controller
from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.plots import plot_run
from agv_fbde_mpc.sim.scenario import Scenario, build_scenario
from agv_fbde_mpc.sim.simulator import Outcome, Simulator
from agv_fbde_mpc.sim.summary import Summary, summarise
from agv_fbde_mpc.sim.trace import write_trace
from agv_fbde_mpc.sim.values import is_during
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from benchmarks.soak_movers import SuddenMovers
from benchmarks.soak_oracle import find_way
from benchmarks.soak_worlds import random_scenario

REQUIRED_ARRIVALS = 0.99
WITH_MOVERS = 5  # every so many seeds
ROUNDING = 1e-6
STALL_TIME = 60.0  # seconds within 2 cm of one place that end a run as a failure
SABOTAGES = ("fail", "nan", "noise", "charge")
SABOTAGE_DURATION = 60.0  # seconds; such a robot may never come to rest


class Result(NamedTuple):
    seed: int
    has_way: bool
    summary: Summary
    faults: list[str]  # what must never happen, in any world and with any solver
    simulator: Simulator

    def line(self) -> str:
        scenario, last = self.simulator.scenario, self.simulator.trace[-1]
        p = scenario.parameters
        robot = f"{'polygon' if len(p.footprint) else 'disc'}, {p.vx_min:.2f} to {p.vx_max:.2f} m/s"
        robot += f", delay {p.model_delay:.2f} s, {'lidar' if scenario.lidars else 'listed'}"
        end = self.summary.outcome if self.simulator.outcome else "stalled"
        end += f" as {last.status} at {last.t:.0f} s, {self.summary.goal_distance:.2f} m from the goal"
        end += f", {last.clearance:.2f} m clear"
        why = "; ".join(filter(None, [*self.faults, self.summary.reason]))
        return f"{self.seed:4} {'way' if self.has_way else 'no way'} ({robot}): {end}" + (f": {why}" if why else "")


def run_world(seed: int, sabotage: str | None = None) -> Result:
    changes = {"run": {"duration": SABOTAGE_DURATION}} if sabotage else None
    scenario = build_scenario(random_scenario(seed), f"soak_{seed}", changes=changes)
    tracks, movers = set[int](), SuddenMovers(seed, 10 / scenario.parameters.vx_max)

    def after_tick(simulator: Simulator, controller: Controller) -> None:
        tracks.update(track.id for track in controller.tracks())
        if seed % WITH_MOVERS == 0:
            movers(simulator, controller)

    with _faulty_solver(sabotage, seed) if sabotage else contextlib.nullcontext():
        simulator = simulate(scenario, after_tick, None, _has_stalled)
    # The end of a wall that is seen edge on, and lost its beam in an earlier scan, looks like a leg that has come.
    excused = any(lidar.dropout for lidar in scenario.lidars.values())
    faults = find_faults(simulator) + ["a false mover"] * (len(tracks) > excused)
    return Result(seed, _has_way(scenario), summarise(simulator), faults, simulator)


def _has_way(scenario: Scenario) -> bool:
    """A jump of localisation moves the path through the world, so there must be a way after it too."""
    moved = scenario.poses.copy()
    moved[:, :2] -= scenario.drive.jumps[:, 1:].sum(axis=0)
    variants = [scenario, *[dataclasses.replace(scenario, poses=moved)] * bool(len(scenario.drive.jumps))]
    return all(find_way(variant) is not None for variant in variants)


def _has_stalled(simulator: Simulator) -> bool:
    trace, ticks = simulator.trace, round(STALL_TIME * simulator.scenario.parameters.controller_frequency)
    if len(trace) <= ticks or len(trace) % 100:
        return False
    return max(np.ptp(trace.column(axis)[-ticks:]) for axis in "xy") < 0.02


def find_faults(simulator: Simulator) -> list[str]:
    p, v, omega = simulator.scenario.parameters, simulator.trace.column("cmd_v"), simulator.trace.column("cmd_omega")
    faults = {Outcome.CONTACT: ["contact"], Outcome.MISSED: ["a false ARRIVED"]}.get(simulator.outcome, [])
    # A base that is held may be told zero at once.
    is_limited = (
        (v != 0)
        | (omega != 0)
        | ~np.array([is_during(simulator.scenario.drive.held, t) for t in simulator.trace.column("t")])
    )
    for name, values, low, high in (
        ("speed", v, p.vx_min, p.vx_max),
        ("yaw rate", omega, p.wz_min, p.wz_max),
        ("acceleration", np.diff(v, prepend=0) * is_limited * p.controller_frequency, p.ax_min, p.ax_max),
        ("yaw acceleration", np.diff(omega, prepend=0) * is_limited * p.controller_frequency, -p.az_max, p.az_max),
    ):
        if values.min() < low - ROUNDING or values.max() > high + ROUNDING:
            faults.append(f"{name} beyond its limit")
    return faults


@contextlib.contextmanager
def _faulty_solver(kind: str, seed: int) -> Iterator[None]:
    """Spoil the plans in spells of a few seconds, between which the robot gets up to speed near the obstacles."""
    rng, plan, is_faulty = np.random.default_rng([seed, 1]), Mpc.plan, False

    def spoilt_plan(mpc: Mpc, *arguments: object) -> Trajectory:
        nonlocal is_faulty
        trajectory = plan(mpc, *arguments)
        is_faulty ^= rng.random() < 0.02
        if not is_faulty:
            return trajectory
        controls = trajectory.controls
        # All but `fail` claim to be usable. `charge` is full speed ahead.
        wrong = {"fail": controls, "nan": math.nan, "noise": rng.normal(0, 2, controls.shape), "charge": (9.0, 0.0)}
        controls[:] = mpc.workspace.stages["u"][:-1] = wrong[kind]  # the next warm start is spoilt too
        return trajectory._replace(fault="sabotage" * (kind == "fail"))

    with mock.patch.object(Mpc, "plan", spoilt_plan):
        yield


def _save(result: Result, folder: Path) -> None:
    scenario, trace = result.simulator.scenario, result.simulator.trace
    folder.mkdir(parents=True, exist_ok=True)
    text = yaml.safe_dump(random_scenario(result.seed), default_flow_style=None, sort_keys=False)
    (folder / f"{scenario.name}.yaml").write_text(text)
    write_trace(trace, folder / f"{scenario.name}.csv")
    plot_run(folder / f"{scenario.name}.png", scenario, trace, way=find_way(scenario))


def _seeds(text: str) -> range:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
    if not match or not (seeds := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise argparse.ArgumentTypeError(f"expected a seed or FIRST-LAST, got {text!r}")
    return seeds


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=_seeds, default=[range(1000)], help="seeds, or ranges FIRST-LAST")
    parser.add_argument("--sabotage", choices=SABOTAGES, help="make the solver fail, or return nonsense")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep each world that is listed")
    arguments = parser.parse_args(argv)

    seeds, counts, least = [seed for part in arguments.seeds for seed in part], Counter[str](), math.inf
    for done, seed in enumerate(seeds, 1):
        try:
            result = run_world(seed, arguments.sabotage)
        except Exception as error:  # one world must not cost the rest of a long run
            print(f"{seed:4} raised {error!r}", flush=True)
            counts["faults"] += 1
            continue
        arrived, kind = result.summary.success, "way" if result.has_way else "no way"
        counts.update([kind, f"{kind}, {result.summary.outcome}"])
        counts.update(faults=int(bool(result.faults)), contacts=int("contact" in result.faults))
        least = min(least, math.inf if result.summary.least_clearance is None else result.summary.least_clearance)
        is_named = any(len(part) == 1 and seed in part for part in arguments.seeds)
        is_as_expected = arrived or (not result.has_way and result.summary.outcome == "blocked")
        if is_named or result.faults or not (is_as_expected or arguments.sabotage):
            print(result.line(), flush=True)
            if arguments.save:
                _save(result, arguments.save)
        if done % 50 == 0:
            print(f"{done} of {len(seeds)} worlds", file=sys.stderr, flush=True)

    share = counts["way, arrived"] / counts["way"] if counts["way"] else 1.0
    print(f"{len(seeds)} worlds: {counts['contacts']} contacts, {counts['faults']} with any fault")
    print(f"least clearance {least:.4f} m")
    print(f"a way exists in {counts['way']}: {counts['way, arrived']} arrived ({share:.1%})")
    print(
        f"none in {counts['no way']}: {counts['no way, blocked']} blocked, {counts['no way, arrived']} arrived anyway"
    )
    return int(counts["faults"] > 0 or (share < REQUIRED_ARRIVALS and not arguments.sabotage))


if __name__ == "__main__":
    sys.exit(main())
