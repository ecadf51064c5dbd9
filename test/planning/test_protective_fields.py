"""Nothing fixed trips the safety scanner."""

import numpy as np
import pytest
from driving import STRAIGHT, arrive, blind_planning, columns, drive, replace_solver
from sites import box_body, corners

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.world import Body

FIELDS = [[v, corners(-0.5, -0.3 - 0.15 * v, 0.55 + v, 0.3 + 0.15 * v)] for v in (0.2, 0.5, 0.8, 1.2)]
AGV = box_body(1.0, 0.6) | {"protective_fields": FIELDS}
WORLDS = {
    "a door": {"walls": [[5, 0.41, 5, 4], [5, -0.41, 5, -4]]},
    "a pallet": {"walls": [[5, -0.4, 5, 0.4], [5, 0.4, 6, 0.4], [5, -0.4, 6, -0.4]]},
    "a wall behind the goal": {"walls": [[10.7, -2, 10.7, 2]]},
}


def trips(run):
    """The number of ticks at which something lies in the field in use, if that is not the slowest."""
    poses, v = columns(run, "x", "y", "yaw"), run.trace.column("v")
    in_use, world = np.searchsorted([speed for speed, _ in FIELDS], v - 1e-6), run.scenario.world
    bodies = [Body(np.array(polygon), 0.0) for _, polygon in FIELDS]
    return sum(
        world.clearance(bodies[i], pose[None], np.zeros(1)) <= 0 for i, pose in zip(in_use, poses, strict=True) if i
    )


@pytest.mark.parametrize("sensor", [{}, {"lidar": {"noise": 0.01}}], ids=["listed", "lidar"])
@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_it_slows_or_keeps_wide(world, sensor):
    run = arrive(STRAIGHT, AGV, world=world, **sensor)
    assert not trips(run) and run.trace.column("v").max() > 0.99 and run.plant.time < 23


@pytest.mark.parametrize("name", ["a door", "a wall behind the goal"])
def test_without_being_told_it_would_trip_them(name):
    assert trips(arrive(STRAIGHT, box_body(1.0, 0.6), world=WORLDS[name]))


def test_the_safety_filter_keeps_to_them_whatever_the_solver_says(monkeypatch):
    replace_solver(monkeypatch, lambda: (1.0, 0.0))
    blind_planning(monkeypatch)
    run = drive(STRAIGHT, AGV, world=WORLDS["a door"], duration=20)
    assert not trips(run) and run.trace[-1].x > 7


def test_a_keep_out_zone_trips_no_scanner():
    zone = {"keepout_zones": [corners(10.8, -2, 12, 2)]}
    assert arrive(STRAIGHT, AGV | zone).plant.time == pytest.approx(arrive(STRAIGHT, AGV).plant.time, abs=0.2)


def test_the_fastest_field_is_the_top_speed():
    assert 0.7 < arrive(STRAIGHT, AGV | {"protective_fields": FIELDS[:3]}).trace.column("v").max() <= 0.8


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([0.5], "field 2: expected"),
        (FIELDS[0], "field 2: another field has"),
        ([-1, FIELDS[0][1]], "field 2: its speed"),
    ],
)
def test_a_bad_field_is_named(second, message):
    with pytest.raises(ValueError, match=message):
        Controller.from_parameters({"protective_fields": str([FIELDS[0], second])})
