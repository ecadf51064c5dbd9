"""The commands of closed loops here, beside those from a Python on another processor, real or emulated.

python -m benchmarks.processors qemu-aarch64-static -L ROOT ROOT/usr/bin/python3

The other Python runs in this folder, and needs NumPy, Numba and PyYAML.
"""

import json
import platform
import subprocess
import sys

import numpy as np

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import load_scenario

SCENARIOS = ("paper", "doorway", "crowd", "plant")
_OTHER = "import json; from benchmarks.processors import drive; print(json.dumps(drive()))"


def drive() -> dict:
    runs = {name: simulate(load_scenario(name)) for name in SCENARIOS}
    commands = {
        name: [run.trace.column(column).tolist() for column in ("cmd_v", "cmd_omega")] for name, run in runs.items()
    }
    return {"machine": platform.machine()} | {name: (run.outcome.name, commands[name]) for name, run in runs.items()}


def main(python: list[str]) -> int:
    there = json.loads(subprocess.run([*python, "-c", _OTHER], stdout=subprocess.PIPE, check=True).stdout)
    here = drive()
    print(f"{here['machine']} beside {there['machine']}; differences in m/s and rad/s")
    for name in SCENARIOS:
        (outcome, ours), (other_outcome, theirs) = here[name], there[name]
        ticks = min(len(ours[0]), len(theirs[0]))
        largest = abs(np.array(ours)[:, :ticks] - np.array(theirs)[:, :ticks]).max()
        print(f"{name}: {outcome} in {len(ours[0])} ticks, {other_outcome} in {len(theirs[0])}; at most {largest:.0e}")
    return any(here[name][0] != there[name][0] for name in SCENARIOS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
