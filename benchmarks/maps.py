"""Time and memory for a goal across a map, beside scikit-image's search: python -m benchmarks.maps"""

import argparse
import math
import multiprocessing
import time
from pathlib import Path

import numpy as np

from agv_fbde_mpc import Controller

RESOLUTION = 0.03
ROBOT = {"vx_max": 1.0, "footprint": "[[0.45, 0.25], [-0.45, 0.25], [-0.45, -0.25], [0.45, -0.25]]"}
REPEATS = 3


def warehouse(count):
    """Rows of racks 1.2 m deep, with ragged faces as a mapping run leaves them, and aisles of 2.4 m."""
    side, rng = round(math.sqrt(count)), np.random.default_rng(0)
    cells = np.zeros((side, side), np.int8)
    for row in range(120, side - 140, 120):
        for column in range(120 + row % 240, side - 400, 400):
            cells[row : row + 40, column : column + 300] = 100
            cells[[row - 1, row + 40], column : column + 300] = 100 * (rng.random((2, 300)) < 0.2)
            cells[row + 2 : row + 38, column + 2 : column + 298] = -1
    cells[[0, -1]] = cells[:, [0, -1]] = 100
    return cells, (50, 50), (side - 50, side - 50)


def ours(cells, start, goal, wait=True):
    """All that comes before the robot sets off, and the longest call of it."""
    controller, calls = Controller.from_parameters(ROBOT), []
    start, goal = ((*np.multiply(cell[::-1], RESOLUTION), 0.0) for cell in (start, goal))

    def timed(call, *arguments):
        began = time.thread_time()
        call(*arguments)
        calls.append(time.thread_time() - began)

    timed(controller.set_map, cells, RESOLUTION, (0, 0, 0))
    timed(controller.set_goal, goal, wait)
    while not len(controller.way()):
        assert len(calls) < 10_000, "no way was found"
        timed(controller.step, 0.05 * len(calls), start, (0.0, 0.0))
    return calls


def scikit_image(cells, start, goal):
    """For a point, through a ready array of costs: less than ours has to do."""
    from skimage.graph import route_through_array

    costs, began = np.where(cells == 0, 1.0, -1.0), time.thread_time()
    route_through_array(costs, start, goal)
    return [time.thread_time() - began]


def megabytes(key):
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if key in line) / 1e3
    )


def measure(planner, count):
    """In a process of its own, so that the peak of memory is this search's."""
    planner(*warehouse(300_000))
    problem = warehouse(count)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, seconds = megabytes("VmRSS"), sum(planner(*problem))
    memory = megabytes("VmHWM") - before
    return min([seconds, *(sum(planner(*problem)) for _ in range(REPEATS - 1))]), memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[1.7, 17], help="of cells")
    print("| Cells | Ours | scikit-image | Ratio | `set_map` | Ticks, without `wait` | Their p99, longest |")
    print("|---|---|---|---|---|---|---|")
    for millions in parser.parse_args().millions:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            results = [pool.apply(measure, (planner, millions * 1e6)) for planner in (ours, scikit_image)]
        set_map, _, *ticks = (
            np.min([ours(*warehouse(millions * 1e6), wait=False) for _ in range(REPEATS)], axis=0) * 1e3
        )
        both = " | ".join(f"{seconds * 1e3:,.0f} ms, {memory:,.0f} MB" for seconds, memory in results)
        print(
            f"| {millions:g} million | {both} | {results[1][0] / results[0][0]:.0f} | {set_map:.0f} ms | {len(ticks)} "
            f"| {np.percentile(ticks, 99):.1f}, {max(ticks):.1f} ms |"
        )


if __name__ == "__main__":
    main()
