"""The plant, the world and the lidar against closed forms and brute force."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.people import legs_at
from agv_fbde_mpc.sim.plant import Drive, Plant
from agv_fbde_mpc.sim.scenario import build_scenario, load_scenario
from agv_fbde_mpc.sim.simulator import Outcome, Simulator
from agv_fbde_mpc.sim.summary import summarise
from agv_fbde_mpc.sim.tracking_error import TrackingError
from agv_fbde_mpc.sim.world import Body, World

DISC = Body(np.empty((0, 2)), 0.3)
CART = Body(np.array([[0.7, 0.25], [-0.2, 0.25], [-0.2, -0.25], [0.7, -0.25]]), 0.0)


@pytest.fixture(autouse=True)
def _kernels():
    load_entries()


def drive(seconds, v, omega, **options):
    plant = Plant(Drive.parse(options), np.zeros(3), np.zeros(2))
    for _ in range(round(seconds / 0.05)):
        plant.advance(v, omega, 0.05)
    return plant


def test_arcs_are_exact():
    assert drive(3, 1.0, 0.5).pose == pytest.approx([2 * math.sin(1.5), 2 - 2 * math.cos(1.5), 1.5], abs=1e-12)


def test_euler_takes_one_step_a_tick():
    yaws = 0.025 * np.arange(60)
    expected = [0.05 * np.cos(yaws).sum(), 0.05 * np.sin(yaws).sum(), 1.5]
    assert drive(3, 1.0, 0.5, integrator="euler").pose == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("delay", [0.0, 0.05, 0.13, 0.3])
def test_delay_and_lag_give_the_first_order_step_response(delay):
    plant, rise = drive(1, 1.0, 0.0, delay=delay, lag=0.2), 1 - math.exp(-(1 - delay) / 0.2)
    assert (plant.velocity[0], plant.pose[0]) == pytest.approx((rise, 1 - delay - 0.2 * rise), abs=1e-9)


def test_deadband_swallows_each_small_speed():
    assert drive(1, 0.03, 0.05, deadband=0.04).pose == pytest.approx([0, 0, 0.05])


def test_noise_disturbs_the_measurement_only():
    plant, rng = drive(0, 0, 0, noise=0.01), np.random.default_rng(0)
    assert np.std([np.concatenate(plant.measure(rng)[:2]) for _ in range(2000)], axis=0) == pytest.approx(0.01, rel=0.1)
    assert not plant.pose.any()


def random_world(rng):
    def place(count):
        return rng.uniform(-3, 3, (count, 2))

    return World.parse(
        {
            "circles": np.column_stack([place(2), rng.uniform(0.05, 0.6, 2)]),
            "walls": np.hstack([place(1), place(1)]),
            "polygons": [place(1) + rng.uniform(-1, 1, (3, 2))],
            "movers": [[*place(1)[0], 0.3, *rng.uniform(-0.5, 0.5, 2)]],
        }
    )


def outline_points(corners, count=150):
    """As complex numbers."""
    z = corners @ [1, 1j]
    return np.linspace(z, np.roll(z, -1), count).ravel()


def inside_convex(corners, points):
    z = corners @ [1, 1j]
    sides = ((points[:, None] - z) / (np.roll(z, -1) - z)).imag
    return (sides > 0).all(axis=1) | (sides < 0).all(axis=1)


def circles_at(world, t):
    x, y, r, vx, vy = world.movers[0, :5]
    return [*world.circles, (x + vx * t, y + vy * t, r)]


@pytest.mark.parametrize("body", [DISC, CART], ids=["disc", "cart"])
def test_clearance_agrees_with_sampled_outlines(body):
    rng, contacts = np.random.default_rng(1), 0
    for _ in range(150):
        world, pose = random_world(rng), rng.uniform(-3, 3, 3)
        rings = [complex(x, y) + r * np.exp(1j * np.linspace(0, 7, 300)) for x, y, r in circles_at(world, 2.0)]
        edges = np.concatenate(
            [*rings, outline_points(world.walls.reshape(2, 2), 600), outline_points(*world.polygons)]
        )
        own = outline_points(body.outline(pose), 600 // len(body.outline(pose)))
        overlap = (
            inside_convex(body.outline(pose), edges).any()
            or inside_convex(*world.polygons, own).any()
            or any((abs(own - complex(x, y)) < r).any() for x, y, r in circles_at(world, 2.0))
        )
        clearance = world.clearance(body, pose[None], [2.0])
        contacts += overlap
        if overlap:
            assert clearance < 0
        else:
            assert clearance == pytest.approx(abs(edges[:, None] - own).min(), abs=0.012)
    assert 20 < contacts < 130


@pytest.mark.parametrize(
    "world",
    [
        {"polygons": [[[-9, -9], [9, -9], [0, 9]]]},
        {"walls": [[0.1, 0, 0.2, 0]]},
        {"circles": [[0.2, 0, 0.0]]},
        {"polygons": [[[0.1, 0], [0.2, 0], [0.1, 0.1]]]},
    ],
)
@pytest.mark.parametrize("body", [DISC, CART], ids=["disc", "cart"])
def test_one_shape_wholly_inside_the_other_is_contact(body, world):
    assert World.parse(world).clearance(body, np.zeros((1, 3)), [0.0]) < 0


def test_a_persons_legs_swing_within_the_body_and_only_the_body_is_touched():
    world = World.parse({"people": [[[1, 0, 0], [4, 3, 3], [5, 3, 3], [6, 3, 2]]]})
    assert [world.bodies_at(t)[0, :2].tolist() for t in (0, 2, 4.5, 9)] == [[0, 0], [1, 1], [3, 3], [3, 2]]
    apart = []
    for t in np.arange(0, 7, 0.03):
        legs = np.array(legs_at(world.people[0], t, 0.25))
        assert (np.hypot(*(legs[:, :2] - world.bodies_at(t)[0, :2]).T) + legs[:, 2]).max() <= 0.25
        apart.append(math.dist(*legs[:, :2]))
    assert np.ptp(apart) > 0.1
    assert world.clearance(Body(np.empty((0, 2)), 0.3), np.array([[1.0, 0, 0]]), np.zeros(1)) == pytest.approx(0.45)


def test_a_mover_waits_moves_and_stays():
    world = World.parse({"movers": [[1, 2, 0.3, 0.5, 0, 4, 6]]})
    rows = [world.movers_at(t)[0].tolist() for t in (0, 5, 9)]
    assert rows == [[1, 2, 0.3, 0, 0], [1.5, 2, 0.3, 0.5, 0], [2, 2, 0.3, 0, 0]]


@pytest.mark.parametrize("field_of_view", [1.0, 4.7, math.tau])
def test_lidar_agrees_with_every_beam_against_every_shape(field_of_view):
    rng = np.random.default_rng(2)
    lidar = Lidar.parse({"beams": 90, "field_of_view": field_of_view, "mount": [0.4, -0.1, 2.5], "range_max": 4})
    for _ in range(40):
        world, pose = random_world(rng), rng.uniform(-3, 3, 3)
        origin = complex(*pose[:2]) + (0.4 - 0.1j) * np.exp(1j * pose[2])
        beams = np.exp(1j * (pose[2] + 2.5 + lidar.angles))
        hits = []
        with np.errstate(invalid="ignore"):
            for x, y, r in circles_at(world, 1.0):
                centre = (complex(x, y) - origin) / beams
                hits.append(np.where(abs(centre) < r, 1e-9, centre.real - np.sqrt(r**2 - centre.imag**2)))
        corners = world.polygons[0] @ [1, 1j]
        for ends in [world.walls.reshape(2, 2) @ [1, 1j], *zip(corners, np.roll(corners, 1), strict=True)]:
            a, b = ((end - origin) / beams for end in ends)
            hits.append(np.where(a.imag * b.imag < 0, (a + (b - a) * a.imag / (a - b).imag).real, np.inf))
        expected = np.where(np.array(hits) > 0, hits, np.inf).min(axis=0)
        expected = np.select([expected > 4, expected < lidar.range_min], [np.inf, -np.inf], expected)

        ranges = lidar.ranges(pose, world.obstacles_at(1.0), rng)
        assert ranges == pytest.approx(expected)
        seen = np.isfinite(expected)
        assert lidar.points(pose, ranges) @ [1, 1j] == pytest.approx(origin + expected[seen] * beams[seen])


@pytest.mark.parametrize("count", [1, 2, 3, 64, 65, 300])
def test_tracking_error_is_the_distance_to_the_nearest_segment(count):
    rng = np.random.default_rng(count)
    points = np.cumsum(rng.normal(0, 0.3, (count, 2)), axis=0)
    z = points @ [1, 1j]
    dense, error = np.append(np.linspace(z[:-1], z[1:], 500), z), TrackingError(points, None)
    for x, y in rng.normal(0, 2, (30, 2)):
        assert error(0, x, y) == pytest.approx(abs(dense - complex(x, y)).min(), abs=1e-3)


def test_tracking_error_of_a_trajectory_counts_lateness():
    error = TrackingError(np.array([[0.0, 0], [2, 0], [2, 2]]), np.array([1.0, 2, 4]))
    assert [error(t, 0, 0) for t in (0, 1.5, 3, 9)] == pytest.approx([0, 1, math.sqrt(5), math.sqrt(8)])


def run_open_loop(command, **sections):
    simulator = Simulator(build_scenario({"path": [[0, 0], [2, 0]], **sections}, "test"))
    while simulator.outcome is None:
        v, status = command(simulator.plant.time)
        simulator.advance(v, 0.0, 0.05, status)
    return simulator


@pytest.mark.parametrize(("check", "outcome"), [("continuous", Outcome.CONTACT), ("ticks", Outcome.COMPLETED)])
@pytest.mark.parametrize("world", [{"walls": [[1.033, -1, 1.033, 1]]}, {"circles": [[1.033, 0, 0.001]]}])
def test_a_point_robot_cannot_slip_through_between_ticks(world, check, outcome):
    run = {"until": "duration", "duration": 1, "contact_check": check}
    simulator = run_open_loop(lambda t: (2.0, "TRACKING"), controller={"robot_radius": 0}, world=world, run=run)
    assert simulator.outcome is outcome


@pytest.mark.parametrize(
    ("stop", "status", "outcome"),
    [(2, "ARRIVED", "arrived"), (1.9, "ARRIVED", "missed"), (2, "TRACKING", "timeout"), (1, "BLOCKED", "blocked")],
)
def test_the_outcome_follows_the_true_pose_and_the_status(stop, status, outcome):
    summary = summarise(run_open_loop(lambda t: (1.0, "TRACKING") if t < stop else (0.0, status)))
    assert (summary.outcome, summary.success) == (outcome, outcome == "arrived")
    assert (summary.distance, summary.goal_distance) == pytest.approx((stop, 2 - stop))
    assert json.loads(summary.json())["least_clearance"] is None
    assert outcome in summary.text()


def test_the_paper_scenario_has_the_parameters_of_the_paper_config():
    config = yaml.safe_load((Path(__file__).parents[2] / "config/paper.yaml").read_text())
    assert load_scenario("paper").controller == config["mpc_controller"]["ros__parameters"]


def test_odometry_drifts_smoothly_and_localisation_corrects_it_in_steps():
    plant, rng = Plant(Drive.parse({"drift": [0.05, 0.02]}), np.zeros(3), np.zeros(2)), np.random.default_rng(0)
    rows = []
    for _ in range(200):
        plant.advance(1.0, 0.0, 0.05)
        measured = plant.measure(rng)
        rows.append([measured.pose - plant.pose, measured.odometry])
    errors, odometry = np.swapaxes(rows, 0, 1)
    assert odometry[-1, 2] == pytest.approx(0.2) and np.hypot(*np.diff(odometry[:, :2], axis=0).T) == pytest.approx(
        0.0525
    )
    assert 0.01 <= abs(errors).max() < 0.02 and (abs(errors).max(axis=1) < 1e-9).sum() > 30


def test_sectors_run_anticlockwise_and_may_span_the_rear():
    lidar = Lidar.parse({"beams": 8, "masked": [[2, -2]], "blind": [[0, 1]], "blind_sectors": [[-0.1, 1]]})
    ranges = lidar.ranges(np.zeros(3), np.zeros((0, 5)), np.random.default_rng(0))
    np.testing.assert_array_equal(ranges, [11, 11, math.inf, math.inf, math.nan, math.nan, math.inf, 11])
