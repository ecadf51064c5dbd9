"""Maps for tests, and drives across them."""

import math
import tempfile
from pathlib import Path

import numpy as np
from driving import ROBOT

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from benchmarks.soak import find_faults

RESOLUTION = 0.05
LIDAR = {"beams": 360, "frequency": 10}


def floor(width, height, *boxes, value=100):
    """A walled floor with boxes of x0, y0, x1, y1 on it."""
    cells = np.zeros((round(height / RESOLUTION), round(width / RESOLUTION)), np.int8)
    cells[[0, -1]] = cells[:, [0, -1]] = 100
    return painted(cells, *boxes, value=value)


def painted(cells, *boxes, value=100):
    cells = cells.copy()
    for box in boxes:
        x0, y0, x1, y1 = (max(round(metres / RESOLUTION), 0) for metres in box)
        cells[y0:y1, x0:x1] = value
    return cells


def corners(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def box_body(length, width, axle=0.0):
    return {"footprint": str(np.array(corners(-length / 2 - axle, -width / 2, length / 2 - axle, width / 2)).tolist())}


def write_map(file, cells, origin=(0, 0, 0)):
    shades = np.choose(np.sign(cells) + 1, np.array([205, 254, 0], np.uint8))[::-1]
    file.with_suffix(".pgm").write_bytes(b"P5\n%d %d\n255\n" % cells.shape[::-1] + shades.tobytes())
    file.write_text(
        f"image: {file.stem}.pgm\nresolution: {RESOLUTION}\norigin: {[float(value) for value in origin]}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return str(file)


def travel(cells, start, goal, controller=None, keep_out=None, origin=(0, 0, 0), after_tick=None, **sections):
    """The simulator after a run in which no limit was broken, nothing touched and no arrival falsely claimed."""
    with tempfile.TemporaryDirectory() as folder:
        grids = {"map_file": cells, "keepout_file": keep_out}
        files = {name: write_map(Path(folder, f"{name}.yaml"), g, origin) for name, g in grids.items() if g is not None}
        document = {"goal": goal, "controller": ROBOT | files | (controller or {}), **sections}
        document["run"] = {"start": start} | sections.get("run", {})
        run = simulate(build_scenario(document, "test"), after_tick)
    assert not find_faults(run)
    return run


def random_site(seed):
    """Rooms with doors of any width, and furniture."""
    rng = np.random.default_rng(seed)
    cells = floor(14, 10)
    for x in rng.uniform(-1, 1, 2) + np.array([4.5, 9.5]):
        doors = [(x - 1, y, x + 1, y + rng.uniform(0.5, 1.6)) for y in (rng.uniform(0.2, 3), rng.uniform(5.5, 8))]
        wall = painted(painted(np.zeros_like(cells), (x, 0, x + rng.choice([0.05, 0.2, 0.8]), 10)), *doors, value=0)
        cells = np.maximum(cells, wall)
    for _ in range(rng.integers(4, 14)):
        x, y, size = (
            rng.uniform(0, 13),
            rng.uniform(0, 9),
            rng.permutation([rng.uniform(0.1, 0.8), rng.uniform(0.1, 3)]),
        )
        cells = painted(cells, (x, y, x + size[0], y + size[1]), value=rng.choice([100, 100, -1]))
    return cells


def reachable(cells, start, radius):
    """The cells that a disc can get to, by eroding and flooding: slow, simple and none of the planner's code."""
    reach = math.ceil(radius / RESOLUTION) + 1
    solid, is_open = np.pad(cells != 0, reach, constant_values=True), np.ones(cells.shape, bool)
    for i, j in np.ndindex(2 * reach + 1, 2 * reach + 1):
        if math.hypot(max(abs(i - reach) - 0.5, 0), max(abs(j - reach) - 0.5, 0)) * RESOLUTION < radius:
            is_open &= ~solid[i : i + len(cells), j : j + cells.shape[1]]
    if start is None:
        return is_open
    reached, count = np.zeros_like(is_open), -1
    reached[start] = is_open[start]
    while count < (count := reached.sum()):
        for axis in (0, 1):
            reached |= (np.roll(reached, 1, axis) | np.roll(reached, -1, axis)) & is_open
    return reached
