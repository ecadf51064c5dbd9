"""A tick with a lidar, and how the cost grows with the horizon, the scan, and the lists of obstacles and zones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import Scenario, build_scenario
from benchmarks import paper_problem
from benchmarks.driving_problem import CART
from benchmarks.ocp import CIRCLES
from benchmarks.ours import SolverCall
from benchmarks.results import Run

BEAMS, POSTS, ZONES = "One field, {:,} beams", "A hall, {:,} listed obstacles", "A plant, {:,} zones"
JACKAL = {"vx_max": 2.0, "vx_min": -0.5, "wz_max": 2.0, "ax_max": 2.0, "az_max": 4.0}
JACKAL["footprint"] = "[[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]]"


def cylinder_field(seed: int, beams: int = 720) -> Scenario:
    """After the BARN worlds: a walled strip with clumps of 15 cm cylinders, and a narrow, winding way through."""
    rng = np.random.default_rng(seed)
    along = np.linspace(3, 12, 91)
    aside = np.interp(along, [3, 5, 6.5, 8, 9.5, 12], [0, *rng.uniform(-0.8, 0.8, 4), 0])
    path = np.column_stack([along, aside])
    x, y = 0.15 * np.mgrid[0:64, -15:16]
    noise = rng.random(x.shape)
    clumps = sum(np.roll(noise, (i, j), (0, 1)) for i in (0, 1) for j in (0, 1)) > 2.5
    free = np.hypot(x[..., None] - along, y[..., None] - aside).min(axis=-1) < 0.45
    filled = (clumps & ~free & (x > 5)) | (abs(y) > 2.2) | (x == 0)
    cylinders = np.column_stack([x[filled], y[filled], np.full(filled.sum(), 0.075)])
    world = {"world": {"circles": cylinders.tolist()}, "lidar": {"beams": beams}}
    return build_scenario({"controller": JACKAL, "path": path.tolist(), **world}, f"field {seed}")


def hall(obstacles: int) -> Scenario:
    """A 20 m aisle through a hall of 20 by 20 m with this many listed posts."""
    rng = np.random.default_rng(0)
    aside = rng.uniform(0.55, 10, obstacles) * rng.choice([-1, 1], obstacles)
    posts = np.column_stack([rng.uniform(0, 20, obstacles), aside, np.full(obstacles, 0.1)])
    return build_scenario({"controller": CART, "path": [[0, 0], [20, 0]], "world": {"circles": posts.tolist()}}, "hall")


def plant(zones: int) -> Scenario:
    """A 20 m aisle with a slow zone, in a plant of 50 by 50 m with this many zones of 2 by 2 m."""
    rng, square = np.random.default_rng(0), np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    centres = np.column_stack([rng.uniform(-15, 35, zones), rng.uniform(2, 25, zones) * rng.choice([-1, 1], zones)])
    centres[0] = 10, 0
    listed = [{"polygon": (centre + square).tolist(), "speed": 0.5} for centre in centres]
    return build_scenario({"controller": CART | {"zones": listed}, "path": [[0, 0], [20, 0]]}, "plant")


def concourse(seed: int) -> Scenario:
    """Ten people, seen as legs at each tick, walk to and fro across a walled hall, never far from the robot's path."""
    rng = np.random.default_rng(seed)
    people = []
    for x in np.linspace(2.5, 11.5, 10):
        ends = np.array([[x, 4.0], [x, -4.0]])[:: rng.choice([-1, 1])] + rng.uniform(-0.3, 0.3, (2, 2))
        times = rng.uniform(6, 10) * (np.arange(12) - rng.random())
        people.append(np.column_stack([times, np.tile(ends, (6, 1))]).tolist())
    walls = [[-2, -5, 16, -5], [16, -5, 16, 5], [16, 5, -2, 5], [-2, 5, -2, -5]]
    world = {"world": {"walls": walls, "people": people}, "lidar": {"noise": 0.01}}
    return build_scenario({"controller": CART, "path": [[0, 0], [14, 0]], **world}, f"concourse {seed}")


def tight_bend(duration: float) -> Scenario:
    """A door that is wide enough for the cart, and a wall too close behind it. Every search is in vain."""
    walls = [[5, -4, 5, -0.35], [5, 0.35, 5, 4], [5.65, -1.2, 5.65, 1.2]]
    world = {"world": {"walls": walls}, "lidar": {}, "run": {"duration": duration}}
    return build_scenario({"controller": CART, "path": [[0, 0], [10, 0]], **world}, "tight bend")


def drive(*scenarios: Scenario, pause: Callable[..., None] | None = None) -> Run:
    """The ticks on the way, each with its `set_scan`. A run that does not arrive is a failure."""
    runs = [simulate(scenario, pause) for scenario in scenarios]
    seconds = [run.trace.column("solve_time")[np.array(run.trace.statuses) == "TRACKING"][1:] for run in runs]
    return Run(np.concatenate(seconds), failures=sum(not run.outcome.success for run in runs))


def growing_scenes() -> dict[str, Callable[[], Run]]:
    scenarios = {BEAMS.format(beams): cylinder_field(0, beams) for beams in (720, 2_000, 20_000, 100_000)}
    scenarios |= {POSTS.format(count): hall(count) for count in (10, 100, 1_000)}
    scenarios |= {ZONES.format(count): plant(count) for count in (10, 100, 1_000)}
    return {name: partial(drive, scenario) for name, scenario in scenarios.items()}


def iteration_seconds(horizons: tuple[int, ...], algorithm: str, repeats: int = 101) -> np.ndarray:
    """Three iterations less one, halved, so that the call's overhead drops out. The circles stand clear of the way."""
    calls = [SolverCall(paper_problem.paper_problem(horizon), algorithm) for horizon in horizons]
    seconds = np.zeros((repeats, len(horizons), 2))
    for repeat, i, j in np.ndindex(seconds.shape):
        data, solve = paper_problem.data_at(0, horizons[i]), calls[i].workspace.solve
        data[:, CIRCLES + 1 :: 3] += 5.0
        solve["max_iterations"], solve["gradient_tolerance"] = 1 + 2 * j, 0.0
        for _ in range(2):  # the first fills the processor's caches
            answer = calls[i].solve(np.array([0, -0.02, 0]), data, np.array([paper_problem.SPEED, 0]))
        if solve["iterations"] != solve["max_iterations"]:
            raise RuntimeError(f"the solver stopped after {solve['iterations'][0]} iterations")
        seconds[repeat, i, j] = answer.seconds
    return np.diff(np.median(seconds, axis=0))[:, 0] / 2
