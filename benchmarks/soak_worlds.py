"""A random robot, path and static world for each seed, as the content of a scenario file. Three in four have faults."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.world import Body, World
from benchmarks.soak_faults import with_faults, with_quirks

WALL = 0.04  # metres thick, so that a lidar also sees one end on
START_GAP = 0.1

# Points are complex numbers here, so that a product turns them.
Shape = tuple[str, Any]  # a section of a scenario's world, and an item of it


def random_scenario(seed: int) -> dict[str, Any]:
    load_entries()  # or the first clearance would compile past the cache
    rng = np.random.default_rng(seed)
    controller = _robot(rng)
    turns = np.cumsum([rng.uniform(-math.pi, math.pi), *rng.uniform(-1.3, 1.3, rng.integers(3))])
    legs = rng.uniform(7, 14) * rng.dirichlet(np.full(len(turns), 8)) * np.exp(1j * turns)
    corners = complex(*rng.uniform(-50, 50, 2)) + np.cumsum([0, *legs])
    start = [*_pair(corners[0] + complex(*rng.normal(0, 0.15, 2))), float(turns[0] + rng.normal(0, 0.6))]
    path = [_pair(corner) for corner in corners]
    if rng.random() < 0.5:
        yaws = [*turns, turns[-1] + rng.uniform(-1.6, 1.6)]
        path = [[*point, float(yaw)] for point, yaw in zip(path, yaws, strict=True)]
    document = {"version": 1, "controller": controller, "path": path, "run": {"start": start, "seed": seed}}

    body = Body.of(build_scenario(document, "").parameters)
    width = float(np.ptp(body.outline(np.zeros(3))[:, 1]))
    world: dict[str, list] = {"circles": [], "polygons": []}
    kinds = [_posts, _box, _fence, _door, _pocket, _aisle]
    for kind in rng.choice(kinds, rng.integers(1, 6), p=[0.3, 0.25, 0.15, 0.12, 0.08, 0.1]):
        leg = rng.choice(len(legs), p=abs(legs) / abs(legs).sum())
        place, heading = corners[leg] + rng.random() * legs[leg], np.exp(1j * turns[leg])
        for section, item in kind(rng, place, heading, width):
            if World.parse({section: [item]}).clearance(body, np.array([start]), np.zeros(1)) > START_GAP:
                world[section].append(item)
    document["world"] = world
    if rng.random() < 0.5:
        mount = [float(rng.uniform(0, 0.8) * body.outline(np.zeros(3))[:, 0].max()), 0.0, 0.0]
        document["lidar"] = {"mount": mount, "beams": int(rng.choice([360, 720, 1080]))}
    if seed % 4 == 0:
        return document
    return with_quirks(with_faults(document, np.random.default_rng([seed, 2])), np.random.default_rng([seed, 3]))


def _robot(rng: np.random.Generator) -> dict[str, Any]:
    speed = math.exp(rng.uniform(math.log(0.05), math.log(2))) if rng.random() < 0.5 else rng.uniform(0.5, 2)
    turn_rate = rng.uniform(0.4, 2)
    limits = {
        "vx_max": speed,
        "vx_min": -speed * rng.uniform(0.2, 1) if rng.random() < 0.6 else 0.0,
        "ax_max": max(speed * rng.uniform(0.3, 2), 0.1),
        "wz_max": turn_rate,
        "az_max": turn_rate * rng.uniform(0.7, 3),
        "model_delay": rng.uniform(0, 0.3) if rng.random() < 0.7 else 0.0,
    }
    robot: dict[str, Any] = {name: round(float(value), 3) for name, value in limits.items()}
    if rng.random() < 0.4:
        return robot | {"robot_radius": round(rng.uniform(0.15, 0.45), 3)}
    side = rng.uniform(0.15, 0.35)
    length = 2 * side * rng.uniform(1, 1.9)
    front = length * rng.uniform(0.3, 0.8)
    left = [(front, side)] if rng.random() < 0.6 else [(front, side / 2), (front - side / 2, side)]
    left.append((front - length, side))
    return robot | {"footprint": str(np.round([*left, *((x, -y) for x, y in reversed(left))], 3).tolist())}


def _posts(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    centres = place + rng.normal(0, 0.9, (rng.integers(1, 7), 2)) @ [1, 1j]
    return [("circles", [*_pair(centre), round(rng.uniform(0.03, 0.5), 3)]) for centre in centres]


def _box(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    centre, half = place + 1j * heading * rng.normal(0, 0.5), rng.uniform(0.15, 0.8) * _any_direction(rng)
    return [_bar(centre - half, centre + half, rng.uniform(0.3, 1.2))]


def _fence(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    along = _any_direction(rng)
    return [_bar(place - rng.uniform(0, 1.5) * along, place + rng.uniform(0.2, 3) * along)]


def _door(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    across = 1j * heading * np.exp(1j * rng.normal(0, 0.25))
    middle, half = place + rng.normal(0, 0.5) * across, (width + rng.uniform(0.1, 0.7)) / 2
    return [_bar(middle + side * half * across, middle + side * 4 * across) for side in (-1, 1)]


def _pocket(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    """A U that opens towards the robot."""
    half, depth = rng.uniform(0.4, 1.1), rng.uniform(0.4, 1.3)
    outline = np.array([-depth + 1j * half, 1j * half, -1j * half, -depth - 1j * half]) + 1j * rng.normal(0, 0.3)
    corners = place + heading * outline
    return [_bar(corners[i], corners[i + 1]) for i in range(3)]


def _aisle(rng: np.random.Generator, place: complex, heading: complex, width: float) -> list[Shape]:
    half = rng.uniform(0.7, 2) * heading
    middles = (place + side * 1j * heading * (width / 2 + rng.uniform(0.08, 0.8)) for side in (-1, 1))
    return [_bar(middle - half, middle + half) for middle in middles]


def _bar(a: complex, b: complex, thickness: float = WALL) -> Shape:
    side = 0.5j * thickness * (b - a) / abs(b - a)
    return "polygons", [_pair(corner) for corner in (a - side, b - side, b + side, a + side)]


def _any_direction(rng: np.random.Generator) -> complex:
    return np.exp(1j * rng.uniform(0, math.tau))


def _pair(point: complex) -> list[float]:
    return [round(float(point.real), 3), round(float(point.imag), 3)]
