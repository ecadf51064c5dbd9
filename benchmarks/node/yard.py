"""The world of the node's benchmarks: endless laps of a walled yard, seen by a lidar of 720 beams."""

import math
from pathlib import Path

import numpy as np

from agv_fbde_mpc.sim.scenario import Scenario, build_scenario

ROBOT = {
    "vx_max": 0.8,
    "model_delay": 0.05,
    "footprint": "[[0.5, 0.25], [0.5, -0.25], [-0.3, -0.25], [-0.3, 0.25]]",
    "scan_mount": "[0.3, 0, 0]",
    "require_scan": True,
}
_WORLD = {
    "walls": [[-8, -6, 8, -6], [8, -6, 8, 6], [8, 6, -8, 6], [-8, 6, -8, -6]],
    "circles": [[0.5, -3.7, 0.3], [5.0, 2.3, 0.3], [0, 0, 1.5]],
    "polygons": [[[-1, 3.3], [0, 3.3], [0, 3.9], [-1, 3.9]]],
}


def lap(poses: int, share: float = 1.0, start: float = 0.0) -> np.ndarray:
    """A `share` of the ellipse round the yard, from `start` laps after its western end."""
    angle = math.pi + math.tau * (start + np.linspace(0, share, poses))
    return np.column_stack(
        [6 * np.cos(angle), 3.5 * np.sin(angle), np.arctan2(3.5 * np.cos(angle), -6 * np.sin(angle))]
    )


def yard(duration: float, frequency: float = 20.0, movers: tuple = ()) -> Scenario:
    document = {
        "path": lap(300).tolist(),
        "controller": ROBOT | {"controller_frequency": frequency},
        "world": _WORLD | {"movers": list(movers)},
        "lidar": {"mount": [0.3, 0, 0], "noise": 0.005},
        "drive": {"noise": 0.001},
        "run": {"until": "duration", "duration": duration},
    }
    return build_scenario(document, "yard")


def resident_megabytes(pid: int | str = "self", field: str = "VmRSS") -> float:
    """As it is now, or with `VmHWM` the most so far."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """Of all the process's threads, DDS's among them."""
    return sum(int(file.read_text().split()[0]) for file in Path(f"/proc/{pid}/task").glob("*/schedstat")) * 1e-9
