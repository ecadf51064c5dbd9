"""Seeded properties of random robots on random routes. `drive` checks the limits and the arrival's truth."""

import math

import numpy as np
import pytest
from driving import arrive, columns, follows, moved

STEP = 0.02


def random_robot(rng):
    speed, turn_rate = math.exp(rng.uniform(math.log(0.05), math.log(2))), rng.uniform(0.4, 2)
    robot = {
        "vx_max": speed,
        "vx_min": -speed * rng.choice([0, 0.3, 1]),
        "ax_max": speed * rng.uniform(0.3, 2),
        "wz_max": turn_rate,
        "az_max": turn_rate * rng.uniform(0.7, 3),
        "model_delay": rng.choice([0, 0.1, 0.23]),
        "controller_frequency": rng.choice([10, 20, 20, 50]),
    }
    if rng.random() < 0.3:
        robot |= {"wheel_separation": 0.5, "wheel_speed_max": speed * rng.uniform(0.8, 1.3)}
    return robot


def random_route(rng, length):
    """Poses along straights and arcs, joined smoothly, at corners and at cusps."""
    poses, gear = [np.zeros(3)], 1
    while len(poses) * STEP < length:
        curvature = rng.uniform(-1.5, 1.5) * rng.choice([0.01, 1])
        for _ in range(round(rng.uniform(0.8, 3) / STEP)):
            x, y, yaw = poses[-1]
            poses.append([x + gear * STEP * math.cos(yaw), y + gear * STEP * math.sin(yaw), yaw + STEP * curvature])
        joint = rng.choice(["smooth", "corner", "cusp"], p=[0.5, 0.35, 0.15])
        gear *= -1 if joint == "cusp" else 1
        poses[-1][2] += rng.uniform(-2.6, 2.6) * (joint == "corner")
    poses = np.array(poses)
    poses[:, 2] = (poses[:, 2] + math.pi) % math.tau - math.pi
    return poses


def untidy(rng, poses):
    """The route as some planner or person might hand it over."""
    form = rng.choice(["dense", "no yaws", "sparse", "stairs", "noisy", "repeats"])
    if form == "no yaws":
        return poses[:, :2]
    if form == "sparse":
        return poses[[*range(0, len(poses) - 10, 25), -1]]
    if form == "stairs":
        cells = np.column_stack([np.round(poses[:, :2] / 0.05) * 0.05, np.zeros(len(poses))])
        return np.vstack([cells[:-1][np.diff(cells, axis=0).any(axis=1)], poses[-1]])
    if form == "noisy":
        return poses + rng.normal(0, [0.015, 0.015, 0.05], poses.shape)
    return np.repeat(poses, rng.integers(1, 4, len(poses)), axis=0) if form == "repeats" else poses


def random_case(seed):
    rng = np.random.default_rng(seed)
    robot = random_robot(rng)
    path = untidy(rng, random_route(rng, min(2 + 12 * robot["vx_max"], 10)))
    start = [*rng.normal(0, 0.05, 2), rng.normal(0, 0.2) if rng.random() < 0.7 else rng.uniform(-3, 3)]
    return rng, robot, path, start


@pytest.mark.parametrize("seed", range(36))
def test_the_robot_drives_the_whole_route_within_its_limits(seed):
    rng, robot, path, start = random_case(seed)
    flaws = {"lag": 0.15, "noise": 0.004, "deadband": 0.04 * min(robot["vx_max"], 1)}
    run = arrive(path, robot, start=start, drive={name: size for name, size in flaws.items() if rng.random() < 0.3})
    assert follows(run, path, 0.3)
    v, omega = abs(columns(run, "cmd_v", "cmd_omega")).T
    assert (v + 0.25 * omega).max() <= robot.get("wheel_speed_max", math.inf) + 1e-9


@pytest.mark.parametrize("seed", range(100, 112))
def test_turning_mirroring_and_shifting_the_world_changes_nothing(seed):
    rng, robot, path, start = random_case(seed)
    turn, mirror, shift = rng.uniform(-math.pi, math.pi), seed % 2, (691_000, 5_334_000)
    plain = columns(arrive(path, robot, start=start), "cmd_v", "cmd_omega")
    other = arrive(moved(path, turn, mirror, shift), robot, start=moved([start], turn, mirror, shift)[0])
    np.testing.assert_allclose(columns(other, "cmd_v", "cmd_omega") * [1, -1 if mirror else 1], plain, atol=5e-3)


def test_a_half_turn_goes_the_same_way_in_every_direction():
    for turn in np.linspace(-3, 3, 13):
        run = arrive(moved([[0, 0], [1, 0], [0, 0]], turn), start=(0, 0, turn))
        assert run.plant.pose[2] - turn == pytest.approx(math.pi, abs=0.05)
