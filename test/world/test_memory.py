"""What is remembered, where it is kept, and what clears it."""

import itertools
import math

import numpy as np
import pytest
from driving import ROBOT
from watching import ROOM, Bench, camera_cloud

from agv_fbde_mpc import Controller
from agv_fbde_mpc.geometry.pose import coast, compose
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.world import World

NAN, INF = math.nan, math.inf
NO_PATH = np.zeros((0, 2))  # or the filtered pose would give way to the commands


def bench_that_has_seen(distance=1.0, scans=1, **options):
    bench = Bench(NO_PATH)
    for _ in range(scans):
        assert bench.send(distance, **options).step() == pytest.approx(distance)
    return bench


@pytest.mark.parametrize("scans", [1, 50])
def test_a_return_from_beyond_a_point_clears_it_at_once(scans):
    assert bench_that_has_seen(scans=scans).send(4.0).step() == pytest.approx(4)


@pytest.mark.parametrize("no_return", [INF, 10.0])
@pytest.mark.parametrize(("scans", "lasts"), [(1, 1), (5, 5), (50, 19)])
def test_no_return_clears_it_the_later_the_more_often_it_was_seen(no_return, scans, lasts):
    bench = bench_that_has_seen(scans=scans)
    assert sum(bench.send(no_return).step() < 1.5 for _ in range(30)) == lasts


@pytest.mark.parametrize("discarded", [NAN, 0.0, 0.01, -1.0, -INF, 11.0])
@pytest.mark.parametrize("range_min", [0.1, 1.5])
def test_nothing_else_does_however_long_it_takes(discarded, range_min):
    bench = bench_that_has_seen()
    assert max(bench.send(discarded, range_min=range_min).step() for _ in range(700)) <= 1 + 1e-9


def test_a_beam_proves_nothing_within_range_min():
    assert bench_that_has_seen().send(4.0, range_min=1.5).step() == pytest.approx(1)


def test_scan_memory_sets_a_limit():
    bench = Bench(NO_PATH, scan_memory=1)
    bench.send(1.0).step()
    assert [bench.send(NAN).step() > 1.5 for _ in range(12)][7::4] == [False, True]


@pytest.mark.parametrize("seed", range(5))
def test_a_surface_that_loses_nine_beams_in_ten_stays(seed):
    bench, rng = bench_that_has_seen(), np.random.default_rng(seed)
    assert max(bench.send(np.where(rng.random(40) < 0.9, INF, 1.0)).step() for _ in range(100)) < 1.01


def test_one_scanner_clears_what_another_saw_and_no_longer_looks_at():
    bench = bench_that_has_seen(scans=20, sensor="front")
    clearances = [bench.send(NAN, sensor="front").send(4.0, sensor="rear").step() for _ in range(8)]
    assert clearances[0] == pytest.approx(1) and clearances[-1] > 3.9


def test_but_not_what_it_missed_while_the_other_saw_it():
    bench = Bench(NO_PATH)
    for ahead in [1.0] * 5 + [NAN] * 50:
        assert bench.send(ahead, sensor="low").send(4.0, sensor="high").step() == pytest.approx(1, abs=0.01)


def test_nor_what_a_camera_saw():
    bench = Bench(NO_PATH, scan_timeout=0)
    bench.controller.set_cloud(camera_cloud((2, 0.6, 1.0)), (0, 0, 0.5))
    assert [bench.send(4.0).step() for _ in range(50)] == pytest.approx([2] * 50, abs=0.01)


def test_without_odometry_what_is_remembered_jumps_with_the_robot():
    assert bench_that_has_seen(scans=8).step((0.4, 0.3, 0.2)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_with_odometry_no_correction_moves_it_relative_to_the_robot_or_makes_a_mover(seed):
    bench, rng, odometry = Bench(NO_PATH), np.random.default_rng(seed), (30, -20, 2)
    for k in range(60):
        pose = rng.normal(0, [0.003, 0.03, 0.3][k // 20], 3)
        clearance = bench.send(NAN if k > 4 else 1.0).step(pose, odometry)
        assert clearance == pytest.approx(1, abs=0.003) and not bench.controller.tracks()


def test_odometry_that_is_not_finite_is_a_fault():
    bench = Bench(NO_PATH)
    bench.step(odometry=(0, NAN, 0))
    assert "odometry is not finite" in bench.command.reason
    with pytest.raises(ValueError, match="odometry: expected 3 numbers"):
        bench.step(odometry=(0, 0))


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize(
    ("twist", "is_reversed"), [((1.0, 0.0), False), *itertools.product([(0.0, 1.2), (0.8, -0.9)], [False, True])]
)
def test_time_increment_undoes_the_skew_of_a_scan_even_if_the_driver_reverses_it(twist, clockwise, is_reversed):
    lidar = Lidar.parse({"sweep_time": 0.1, "clockwise": clockwise, "mount": [0.2, 0.1, 1], "range_max": 20})
    walls, rng, errors = World.parse({"walls": ROOM}).obstacles_at(0), np.random.default_rng(0), []

    def pose_at(t):
        return np.array(compose((1, 2, 0.3), coast((0, 0, 0), *twist, t)))

    for is_told in (False, True):
        controller = Controller.from_parameters(ROBOT)
        for t in np.arange(20) * 0.1:
            ranges, first, step, interval = lidar.scan(pose_at, walls, rng, t)
            fan = (ranges[::-1], first + (len(ranges) - 1) * step, -step) if is_reversed else (ranges, first, step)
            when = {"pose": pose_at(t - 0.05), "age": 0.05, "time_increment": interval * is_told}
            controller.set_scan(*fan, 0.02, 20, lidar.mount, **when)
            controller.step(t, pose_at(t), twist)
        newest = controller._model.points[controller._model.seen_at == controller._model.seen_at.max()]
        errors.append(abs((abs(newest) - [8, 7]).max(axis=1)).max())
    assert errors[0] > 0.03 and errors[1] < 0.008
