"""Peak memory and CPU time of each command, on a bag and on one ten times as long: python -m benchmarks.bags.memory"""

import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.bags.recorder import recording

MINUTES = (6, 60)
COMMANDS = {
    "read_path": ["plot", "--topic", "odom", "-o", "route.png"],
    "identify": ["identify"],
    "replay": ["replay", "--trace", "run.csv"],
}
_PERIOD, _BEAMS, _ROOM = 0.05, 360, 6.0


def record(file, seconds):
    """Stop and go round a circle of 2 m in a round room, with a lidar at 10 Hz and a new plan each second."""
    angle, beams = 0.0, np.arange(_BEAMS) * math.tau / _BEAMS

    def pose(angle):
        return 2 * math.sin(angle), -2 * math.cos(angle), angle

    with recording(file) as bag:
        for tick in range(round(seconds / _PERIOD)):
            t, v = tick * _PERIOD, 0.1 * (tick // 40 % 5)
            bag.odometry(t, pose(angle), (v, v / 2))
            bag.command(t, v, v / 2)
            if tick % 2 == 0:
                ranges = 2 * np.sin(beams) + np.sqrt(_ROOM**2 - 4 * np.cos(beams) ** 2)
                bag.scan(t, ranges, 0.0, beams[1], (0.05, 20), "base")
            if tick % 20 == 0:
                bag.path(t, [pose(angle + 0.1 * i) for i in range(20)])
            angle += v / 2 * _PERIOD


def measure(words, folder):
    command = [sys.executable, "-m", "agv_fbde_mpc.cli", *words]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return f"{usage.ru_maxrss / 1024:4.0f} MB {usage.ru_utime + usage.ru_stime:5.1f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(["compile"], folder)
        for minutes in MINUTES:
            record(Path(folder) / f"bag{minutes}", 60 * minutes)
        for name, (command, *options) in COMMANDS.items():
            figures = (f"{minutes} min: {measure([command, f'bag{minutes}', *options], folder)}" for minutes in MINUTES)
            print(f"{name:10}", *figures, sep="   ", flush=True)
