"""Show that a change leaves the commands as they were: record runs with one checkout, and replay them with another.

    python -m benchmarks.regression record runs.pickle
    python -m benchmarks.regression replay runs.pickle --checkout ../other

A replay feeds the recorded inputs tick by tick, so a difference in the last bit does not grow as in a closed loop.
The file is a pickle, which can run code: replay only your own.
"""

import argparse
import copy
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from agv_fbde_mpc import Controller

TOLERANCE = 1e-9  # m/s and rad/s
SOAK_SEEDS, DISTURBED_SEEDS = 40, 20

# The method's name, its arguments and keywords, and the command if it gave one. Only built-in types and arrays.
Call = tuple[str, tuple, dict, tuple | None]


class Recorder:
    """Stands in for a Controller, and notes every call."""

    def __init__(self, parameters: dict) -> None:
        self._controller = Controller.from_parameters(parameters)
        self.calls: list[Call] = [("from_parameters", (copy.deepcopy(dict(parameters)),), {}, None)]

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._controller, name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            given = copy.deepcopy((arguments, keywords))
            result = method(*arguments, **keywords)
            self.calls.append((name, *given, _plain(result) if name in ("step", "brake") else None))
            return result

        return call if callable(method) else method


def _plain(command: Any) -> tuple:
    return command.v, command.omega, command.status.name, command.reason


def compare(calls: list[Call]) -> tuple[float, str]:
    """The largest difference of v or omega up to the first tick that differs, and what that was, if any."""
    (_, parameters, _, _), *rest = calls
    controller, largest = Controller.from_parameters(*parameters), 0.0
    for name, arguments, keywords, expected in rest:
        result = getattr(controller, name)(*arguments, **keywords)
        if expected:
            found = _plain(result)
            largest = max(largest, float(abs(np.subtract(found[:2], expected[:2])).max()))
            if not largest <= TOLERANCE or found[2:] != expected[2:]:
                return largest, f"{name}{arguments[:1]} gives {found}, and gave {expected}"
    return largest, ""


def record() -> Iterator[tuple[str, list[Call]]]:
    # Imported here, since a replay must need no more of the other checkout than its Controller.
    from agv_fbde_mpc.sim.closed_loop import simulate
    from agv_fbde_mpc.sim.scenario import build_scenario, load_scenario, shipped_scenarios
    from benchmarks.soak_movers import SuddenMovers
    from benchmarks.soak_worlds import random_scenario

    runs: list[tuple[Any, Callable | None]] = [(load_scenario(name), None) for name in shipped_scenarios()]
    for seed in range(SOAK_SEEDS):
        scenario = build_scenario(random_scenario(seed), f"soak_{seed}", changes={"run": {"duration": 40}})
        runs.append((scenario, None if seed % 3 else SuddenMovers(seed, 15)))
    for seed in range(DISTURBED_SEEDS):
        document = {"path": [[0, 0], [30, 0]], "run": {"seed": seed, "duration": 25}}
        runs.append((build_scenario(document, f"disturbed_{seed}"), disturber(seed)))
    for scenario, after_tick in runs:
        recorder = Recorder(scenario.controller)
        simulate(scenario, after_tick, recorder)
        yield scenario.name, recorder.calls


def disturber(seed: int) -> Callable:
    """An `after_tick` that now and then does anything that a program can do between two ticks."""
    rng = np.random.default_rng(seed)

    def disturb(simulator: Any, controller: Any) -> None:
        t, here, scenario = simulator.plant.time, simulator.plant.localised_pose[:2], simulator.scenario
        near, zone = here + rng.normal(0, 2, 2), np.add(here, [[-1, -1], [1, -1], [0, 1]]).tolist()
        actions = [
            controller.halt,
            controller.search,
            controller.resume,
            controller.forget_points,
            lambda: controller.brake(t - 0.01, "disturbed"),
            lambda: controller.step(t - 0.01, (np.nan, 0, 0), (0, 0)),
            lambda: controller.step(t - 0.01, (*near, 0), (0, 0)),
            lambda: controller.note_sent((0, 0)),
            lambda: controller.set_safety_stop(rng.random() < 0.2),
            lambda: controller.set_path([]),
            lambda: controller.set_path(scenario.poses, scenario.times),
            lambda: controller.set_path([here, near], [t, t + 5]),
            lambda: controller.set_goal(near),
            lambda: controller.set_map(np.zeros((40, 40)), 0.3, (*here - 6, 0)),
            lambda: controller.set_map(None),
            lambda: controller.set_keep_out(np.pad([[100]], 2), 0.3, (*near, 0)),
            lambda: controller.set_obstacles([[*near, 0.2, *rng.normal(0, 0.5, 2)]]),
            lambda: controller.set_obstacles([[*near, 0.2]]),
            lambda: controller.set_points([near]),
            lambda: controller.set_speed_limit(rng.uniform(0.3, 2)),
            lambda: controller.update_parameters({"time_steps": int(rng.integers(10, 40))}),
            lambda: controller.update_parameters({"keepout_zones": [zone]}),
            lambda: controller.update_parameters({"keepout_zones": None}),
        ]
        if rng.random() < 0.08:
            actions[rng.integers(len(actions))]()

    return disturb


def replay(runs: dict[str, list[Call]]) -> int:
    """Returns the number of runs that differ."""
    results = {name: compare(calls) for name, calls in runs.items()}
    differing = {name: difference for name, (_, difference) in results.items() if difference}
    for name, difference in differing.items():
        print(f"{name}: {difference}")
    ticks = sum(call[-1] is not None for calls in runs.values() for call in calls)
    largest = max((largest for largest, difference in results.values() if not difference), default=0.0)
    print(f"{len(runs)} runs, {ticks} ticks: {len(differing)} differ, and the rest agree to {largest:.1g}")
    return len(differing)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("record", "replay"))
    parser.add_argument("file", type=Path)
    parser.add_argument("--checkout", type=Path, help="replay with the package in this folder")
    arguments = parser.parse_args(argv)
    if arguments.action == "record":
        arguments.file.write_bytes(pickle.dumps(dict(record())))
        return 0
    if arguments.checkout:
        if not (arguments.checkout / "agv_fbde_mpc").is_dir():
            parser.error(f"{arguments.checkout} is no checkout of agv_fbde_mpc")
        # With -c, Python imports from the working directory first.
        run_this_file = f"import runpy; runpy.run_path({__file__!r}, run_name='__main__')"
        command = [sys.executable, "-c", run_this_file, "replay", arguments.file.resolve()]
        return subprocess.run(command, cwd=arguments.checkout).returncode
    return int(replay(pickle.loads(arguments.file.read_bytes())) > 0)


if __name__ == "__main__":
    sys.exit(main())
