"""Random faults of the drive, the odometry and the lidar. The controller is told of none of them."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.sim.scenario import Scenario, build_scenario
from agv_fbde_mpc.sim.world import Body


def with_faults(document: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    scenario = build_scenario(document, "")
    document = document | {"drive": _drive(scenario, rng)}
    if scenario.lidars:
        lidars = [lidar | _lidar_faults(scenario, lidar, rng) for lidar in _mounts(scenario, document["lidar"], rng)]
        document["lidar"] = lidars
        if any(lidar.get("no_return") in ("zero", "nan") for lidar in lidars):  # on an open floor no scan can tell
            document["controller"] = document["controller"] | {"invalid_range_means": "no_return"}
    return document


def with_quirks(document: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """What ordinary lidars and odometry do besides. Listed obstacles would drift with the robot, so those get none."""
    scenario = build_scenario(document, "")
    if not scenario.lidars:
        return document
    lidars = [lidar | _lidar_quirks(scenario, lidar, rng) for lidar in document["lidar"]]
    return document | {"lidar": lidars, "drive": document["drive"] | _some(rng, drift=(0.4, rng.normal(0, 0.01, 2)))}


def _some(rng: np.random.Generator, **faults: tuple[float, Any]) -> dict[str, Any]:
    """Each fault is its probability and its value."""
    chosen = {name: value for name, (probability, value) in faults.items() if rng.random() < probability}
    return {
        name: str(value) if isinstance(value, str) else np.round(value, 4).tolist() for name, value in chosen.items()
    }


def _moment(scenario: Scenario, rng: np.random.Generator) -> float:
    return rng.uniform(0, 10 / scenario.parameters.vx_max)


def _spell(scenario: Scenario, rng: np.random.Generator) -> list:
    start = _moment(scenario, rng)
    return [[start, start + rng.uniform(0.3, 6)]]


def _drive(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    p = scenario.parameters
    return _some(
        rng,
        gain=(0.4, [rng.uniform(0.6, 1.25), rng.uniform(0.4, 1.25)]),
        lag=(0.4, rng.uniform(0, 0.3)),
        delay=(0.3, p.model_delay + rng.uniform(0, 0.5)),
        deadband=(0.25, rng.uniform(0, min(p.vx_max, p.wz_max, -2 * p.vx_min or math.inf) / 3)),
        noise=(0.4, rng.uniform(0, 0.01)),
        twist_gain=(0.3, rng.choice([0.0, rng.uniform(0.5, 1.5)])),
        held=(0.15, _spell(scenario, rng)),
        spinning=(0.15, _spell(scenario, rng)),
        # Listed obstacles would jump with the robot's frame, and nothing could tell.
        jumps=(0.25 * bool(scenario.lidars), [[_moment(scenario, rng), *rng.uniform(-0.3, 0.3, 2)]]),
    )


def _room_at_start(scenario: Scenario, mount: list[float]) -> float:
    x, y, yaw = scenario.run.start
    place = complex(x, y) + complex(*mount[:2]) * np.exp(1j * yaw)
    return scenario.world.clearance(Body(np.zeros((0, 2)), 0.0), np.array([[place.real, place.imag, 0]]), np.zeros(1))


def _mounts(scenario: Scenario, lidar: dict[str, Any], rng: np.random.Generator) -> list[dict[str, Any]]:
    """One that looks all round, two at opposite corners, or one that looks ahead if nothing starts out behind it."""
    outline = Body.of(scenario.parameters).outline(np.zeros(3))
    kind = rng.choice(["round", "corners", "front"], p=[0.6, 0.25, 0.15])
    if kind == "corners":
        ends = (outline[(outline @ [side, side]).argmax()].round(3).tolist() for side in (1, -1))
        return [
            {"mount": [*end, yaw], "field_of_view": 4.712, "beams": 540}
            for end, yaw in zip(ends, (0.785, -2.356), strict=True)
        ]
    if kind == "front" and _room_at_start(scenario, [0, 0]) > np.hypot(*outline.T).max() + 1.0:
        return [lidar | {"mount": [round(float(outline[:, 0].max()), 3), 0, 0], "field_of_view": 3.142}]
    return [lidar]


def _lidar_faults(scenario: Scenario, lidar: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Nothing starts out nearer than `range_min`: a lidar that writes 0 for it cannot know."""
    return _some(
        rng,
        frequency=(0.6, rng.choice([5, 10, 15])),
        noise=(0.5, rng.uniform(0, 0.01)),
        range_min=(0.3, rng.uniform(0, min(0.9, 0.9 * _room_at_start(scenario, lidar["mount"])))),
        range_max=(0.3, rng.uniform(2.5, 6)),
        no_return=(0.3, rng.choice(["range_max", "zero", "nan"])),
        too_close=(0.5, rng.choice(["zero", "nan"])),
        dust=(0.3, rng.uniform(0, 0.005)),
        blind=(0.2, _spell(scenario, rng)),
        blind_as=(0.5, "zero"),
        silent=(0.2, _spell(scenario, rng)),
    )


def _lidar_quirks(scenario: Scenario, lidar: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Nothing starts out behind a post or a mask, or within `range_min`. A blind sector never reads as open floor."""
    outline, (x, y, yaw) = Body.of(scenario.parameters).outline(np.zeros(3)), lidar["mount"]
    may_hide = y == yaw == 0 and _room_at_start(scenario, [0, 0]) > np.hypot(*outline.T).max() + 1.0
    post, sector = 0.5 * outline.min(axis=0) * [1, rng.uniform(-1, 1)], rng.uniform(-math.pi, math.pi)
    quirks = _some(
        rng,
        beam_jitter=(0.3, rng.integers(1, 6)),
        clockwise=(0.3, 1),
        sweep_time=(0.4, rng.uniform(0.02, min(1 / lidar.get("frequency", 20), 0.1))),
        dropout=(0.3, rng.uniform(0, 0.3)),
        parts=(0.5 * may_hide * (math.dist(post, (x, y)) > lidar.get("range_min", 0) + 0.05), [[*post, 0.015]]),
        masked=(0.3 * may_hide, [[rng.uniform(2.4, 3), -rng.uniform(2.4, 3)]]),
        blind_sectors=(
            0.5 * (scenario.parameters.invalid_range_means == "auto"),
            [[sector, sector + rng.uniform(0.2, 2)]],
        ),
        frozen=(0.15, _spell(scenario, rng)),
    )
    return quirks | {"clockwise": "clockwise" in quirks}
