"""A shift: laps of the `plant` scenario on one controller, with its events at random times and scatter in localisation.

    python -m benchmarks.shift [TRIPS] [--seed N]

A trip needs help if it touches something, misses its station by over 10 mm or 1°, or takes two minutes.
"""

import argparse
import dataclasses
import math
import sys

import numpy as np

from agv_fbde_mpc import Controller
from agv_fbde_mpc.geometry.pose import relative
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import Scenario, load_scenario
from agv_fbde_mpc.sim.simulator import Outcome, Simulator
from agv_fbde_mpc.sim.trace import Trace

ALLOWED_MISS, ALLOWED_TURN, ALLOWED_TIME = 0.01, math.radians(1), 120.0


class Shift:
    """An `after_tick` that draws each trip's events, and judges it. The run ends at the first call for help."""

    def __init__(self, plant: Scenario, first: int, trips: int, rng: np.random.Generator) -> None:
        paths = [plant.paths[number % len(plant.paths)].copy() for number in range(first, trips)]
        world = dataclasses.replace(plant.world, doors=plant.world.doors.copy(), people=(plant.world.people[0].copy(),))
        drive = dataclasses.replace(plant.drive, held=np.zeros((1, 2)), scatter=0.02)
        run = dataclasses.replace(plant.run, start=paths[0][0], duration=1e9, seed=int(rng.integers(2**31)))
        self.scenario = dataclasses.replace(
            plant, poses=paths[0], next_paths=tuple(paths[1:]), world=world, drive=drive, run=run
        )
        self.misses: list[float] = []  # of the trips that needed no help
        self.call = ""
        self._walk, self._rng, self._path, self._began = plant.world.people[0], rng, paths[0], 0.0
        self._draw_events(0.0)

    def __call__(self, run: Simulator, _: Controller) -> None:
        t, is_over = run.plant.time, run.path is not self._path or run.outcome is not None
        if not is_over and t < self._began + ALLOWED_TIME:
            return
        ahead, left, turn = relative(self.scenario.marker.true_goal(self._path[-1]), tuple(run.plant.pose))
        miss, has_arrived = math.hypot(ahead, left), is_over and run.outcome in (None, Outcome.ARRIVED)
        if has_arrived and miss < ALLOWED_MISS and abs(math.remainder(turn, math.tau)) < ALLOWED_TURN:
            self.misses.append(miss)
        else:
            self.call = f"{run.outcome}, {miss:.3f} m from its station. {run.trace.reasons[-1]}"
        self._path, self._began, run.trace = run.path, t, Trace()
        self._draw_events(t)

    def _draw_events(self, t: float) -> None:
        rng, world = self._rng, self.scenario.world
        world.doors[:, -2:] = t, t + rng.uniform(0, 20)
        world.people[0][:, 0] = self._walk[:, 0] + t + rng.uniform(-2, 6)
        self.scenario.drive.held[:] = t + rng.uniform(2, 12) + np.array([0, rng.uniform(1, 4) * (rng.random() < 0.2)])


def run_shift(trips: int, seed: int) -> int:
    """Returns the number of calls for help. After each, the robot is put at its station and started anew."""
    plant, rng, misses, calls = load_scenario("plant"), np.random.default_rng(seed), [], 0
    while (done := len(misses) + calls) < trips:
        shift = Shift(plant, done, trips, rng)
        simulate(shift.scenario, shift, should_stop=lambda _, shift=shift: bool(shift.call))
        misses += shift.misses
        if shift.call:
            print(f"trip {len(misses) + calls}: {shift.call}", flush=True)
            calls += 1
    print(f"{len(misses)} of {trips} trips needed no help")
    if misses:
        print(f"They ended {1e3 * np.median(misses):.1f} mm from their stations, and at most {1e3 * max(misses):.1f}")
    return calls


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trips", nargs="?", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    return int(bool(run_shift(arguments.trips, arguments.seed)))


if __name__ == "__main__":
    sys.exit(main())
