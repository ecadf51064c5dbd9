"""A cart crosses a hall among people who never make way, and of whom its lidar sees the legs.

    python -m benchmarks.crowds [RUNS] [--people N] [--seed N] [--set NAME=VALUE ...]

People come alone and in pairs from all sides. They bend their way, change their pace, and sometimes pause.
"""

import argparse
import cmath
import math
import sys

import numpy as np
import yaml

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.simulator import Outcome, Simulator
from agv_fbde_mpc.sim.world import Body

CART = {"footprint": "[[0.45, 0.25], [-0.45, 0.25], [-0.45, -0.25], [0.45, -0.25]]", "vx_max": 1.0, "vx_min": -0.4}
LENGTH, DURATION, STRIDE = 12.0, 60.0, 1.0  # metres; seconds; seconds between changes of course
STRIKE = 0.3  # m/s


def closing_speed(run: Simulator) -> float:
    """How fast the robot's own motion closed the gap in the last tick."""
    row, body, step = run.trace[-1], Body.of(run.scenario.parameters), 1e-4
    pose, times = np.array([[row.x, row.y, row.yaw]]), np.array([row.t])
    v, omega = run.plant.velocity
    later = pose + step * np.array([v * math.cos(row.yaw), v * math.sin(row.yaw), omega])
    world = run.scenario.world
    return (world.clearance(body, pose, times) - world.clearance(body, later, times)) / step


def random_walk(rng: np.random.Generator) -> np.ndarray:
    """Times and places, as complex numbers. It passes the path at about the time at which a free drive would."""
    along, heading, pace = rng.uniform(2, LENGTH - 1), rng.uniform(0, math.tau), rng.uniform(0.6, 1.5)
    times = np.arange(0, DURATION, STRIDE)
    headings = heading + np.cumsum(rng.normal(0, 0.12, len(times)))
    paces = pace * rng.normal(1, 0.08, len(times)) * (rng.random(len(times)) > 0.04)
    places = np.cumsum(STRIDE * paces * np.exp(1j * headings))
    meeting = round(max(along + rng.normal(1, 2), 0) / STRIDE)
    return np.column_stack([times, places - places[meeting] + complex(along, rng.normal(0, 0.5))])


def random_crowd(rng: np.random.Generator, count: int) -> list[list[list[float]]]:
    """Nobody comes near the start in the first seconds."""
    walks: list[np.ndarray] = []
    while len(walks) < count:
        group = [walk := random_walk(rng)]
        if rng.random() < 0.3:
            group.append(walk + np.array([0, 0.7j * cmath.exp(1j * cmath.phase(walk[9, 1] - walk[0, 1]))]))
        walks += group if all(abs(one[:4, 1]).min() > 2 for one in group) else []
    return [[[t.real, place.real, place.imag] for t, place in walk.tolist()] for walk in walks[:count]]


def cross(seed: list[int], count: int, parameters: dict) -> Simulator:
    document = {
        "path": [[0, 0], [LENGTH, 0]],
        "controller": CART | {"ax_max": 1.0} | parameters,
        "world": {"people": random_crowd(np.random.default_rng(seed), count)} if count else {},
        "lidar": {"noise": 0.01, "frequency": 10},
        "run": {"duration": DURATION},
    }
    return simulate(build_scenario(document, "crowd"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="?", type=int, default=300)
    parser.add_argument("--people", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", nargs="*", default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    parameters = {name: yaml.safe_load(value) for name, value in (item.split("=", 1) for item in arguments.set)}
    alone, seconds, contacts = cross([], 0, parameters).plant.time, [], []
    for number in range(arguments.runs):
        run = cross([arguments.seed, number], arguments.people, parameters)
        if run.outcome is Outcome.ARRIVED:
            seconds.append(run.plant.time)
        elif run.outcome is Outcome.CONTACT:
            contacts.append(closing_speed(run))
    strikes = sum(speed > STRIKE for speed in contacts)
    print(
        f"{len(seconds)} of {arguments.runs} runs arrived untouched, in {np.mean(seconds) / alone:.2f} times the time"
    )
    print(f"{len(contacts)} had a contact, and in {strikes} the robot moved into somebody at over {STRIKE} m/s")
    return int(strikes > 0)


if __name__ == "__main__":
    sys.exit(main())
