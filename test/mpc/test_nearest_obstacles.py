"""The obstacles that each stage is handed, against a search of all of them."""

import numba
import numpy as np
import pytest

from agv_fbde_mpc.jit import OPTIONS, load_entries
from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.mpc.nearest_obstacles import REACH, VANTAGE, ObstacleSource, pick_obstacles
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.world.static.scene import SceneBuilder
from agv_fbde_mpc.world.tracking.movers import MOVER

BACK, FRONT, SIDE = -0.2, 0.7, 0.25
CART = Parameters.parse({"footprint": str([[FRONT, SIDE], [BACK, SIDE], [BACK, -SIDE], [FRONT, -SIDE]])})
ORIGIN = 500_000 + 4_000_000j
pick = numba.njit(**OPTIONS)(lambda robots, motions, *rest: pick_obstacles(robots[0], motions[0], *rest))


def gaps_and_sectors(pose, centres, radii):
    local = (centres - complex(*pose[:2])) * np.exp(-1j * pose[2]) - (FRONT + BACK) / 2
    beyond = np.array([abs(local.real) - (FRONT - BACK) / 2, abs(local.imag) - SIDE])
    gaps = np.hypot(*beyond.clip(0)) + beyond.max(axis=0).clip(max=0) - radii
    stretched = np.array([local.real * (SIDE + 1e-3), local.imag * ((FRONT - BACK) / 2 + 1e-3)])
    return gaps, [3, 1] @ (np.sign(stretched) * (abs(stretched) > abs(stretched[::-1]) / 2))


def pick_along_a_random_drive(rng, capsules, points):
    load_entries()
    stages, motion = Mpc(CART).workspace.stages, np.zeros(1, MOTION)
    yaws = rng.uniform(-3, 3) + np.cumsum(rng.normal(rng.uniform(-0.1, 0.1), 0.05, len(stages)))
    places = np.cumsum(rng.uniform(-0.02, rng.uniform(0, 0.3), len(stages)) * np.exp(1j * yaws))
    stages["x"][:, :3] = np.column_stack([places.real, places.imag, yaws])
    stages["comfort_margin"], stages["margin"] = CART.comfort_margin, 0.0
    motion["start"], motion["latency"] = (ORIGIN.real, ORIGIN.imag, 0), 0.2
    capsules = capsules + np.pad([ORIGIN.real, ORIGIN.imag], (0, 5))
    is_moving = capsules[:, 5:].any(axis=1)
    movers = np.zeros(is_moving.sum(), MOVER)
    for name, column in zip(("x", "y", "dx", "dy", "radius", "vx", "vy"), capsules[is_moving].T, strict=True):
        movers[name] = column
    scene = SceneBuilder().build(
        capsules[~is_moving, :5].copy(), (points + ORIGIN).view(float).reshape(-1, 2), ORIGIN.real, ORIGIN.imag
    )
    obstacles = ObstacleSource(scene, movers, np.zeros((len(VANTAGE), len(stages))))
    return pick(new_robot(CART), motion, obstacles, stages), stages[1:]


@pytest.mark.parametrize("seed", range(20))
def test_each_stage_gets_the_nearest_point_or_circle_of_each_sector(seed):
    rng = np.random.default_rng(seed)
    points = (rng.normal(0, 1.5, (12, 1)) + np.cumsum(rng.normal(0, 0.02, (12, 50, 2)) @ [1, 1j], axis=1)).ravel()
    capsules = np.zeros((30, 7))
    capsules[:, :2], capsules[:, 4] = rng.normal(0, 3, (30, 2)), rng.uniform(0, 0.8, 30)
    capsules[:10, 5:] = rng.normal(0, 3, (10, 2))
    least, stages = pick_along_a_random_drive(rng, capsules, points)

    nearest = []
    for stage in stages:
        centres = (capsules[:, :2] + (0.2 + stage["time"]) * capsules[:, 5:]) @ [1, 1j]
        gaps, sectors = gaps_and_sectors(stage["x"], np.append(centres, points), np.pad(capsules[:, 4], (0, 600)))
        near = gaps < CART.comfort_margin + REACH
        expected = sorted(gaps[sectors == sector].min() for sector in set(sectors[near]))
        circles = stage["circle"][: stage["circles"]]
        handed = gaps_and_sectors(stage["x"], circles[:, :2] @ [1, 1j], circles[:, 2])[0]
        assert sorted(handed) == pytest.approx(expected, abs=1e-7)
        nearest += expected
    assert least == pytest.approx(min(nearest), abs=1e-7)


def test_each_stage_gets_the_nearest_point_of_a_wall():
    compared = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        walls = np.pad(rng.normal(0, 1, (6, 4)) * [2, 2, *[rng.choice([0.15, 3])] * 2], ((0, 0), (0, 3)))
        points = (walls[:, :2] @ [1, 1j] + np.linspace(0, 1, 2000)[:, None] * (walls[:, 2:4] @ [1, 1j])).ravel()
        for stage in pick_along_a_random_drive(rng, walls, np.zeros(0, complex))[1]:
            gap = gaps_and_sectors(stage["x"], points, 0)[0].min()
            if 0.01 < gap < CART.comfort_margin + REACH:
                handed = gaps_and_sectors(stage["x"], stage["circle"][: stage["circles"], :2] @ [1, 1j], 0)[0]
                assert handed.min() == pytest.approx(gap, abs=2e-3)
                compared += 1
    assert compared > 50
