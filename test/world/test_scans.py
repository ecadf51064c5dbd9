"""How scans and clouds are read, and when they are a fault."""

import math

import numpy as np
import pytest
from watching import Bench, camera_cloud

from agv_fbde_mpc import Status

NAN, INF = math.nan, math.inf


@pytest.mark.parametrize("value", [NAN, 0.0, -INF])
@pytest.mark.parametrize("meaning", ["auto", "no_return", "error"])
def test_a_scan_that_loses_a_whole_room_is_a_fault_until_a_good_one_comes(value, meaning):
    bench = Bench(invalid_range_means=meaning)
    bench.send(4.0).step()
    assert bench.send(value, value).step() == pytest.approx(4)
    assert bench.command.status is Status.BRAKING and "scan has no valid range" in bench.command.reason
    bench.send(4.0).step()
    assert bench.command.status is Status.TRACKING


@pytest.mark.parametrize("width", [2, 10, 100])
def test_on_an_open_floor_even_one_small_thing_must_not_vanish(width):
    bench = Bench(invalid_range_means="no_return")
    bench.send(2.0, 0.0, beams=slice(360, 360 + width)).step()
    assert bench.send(0.0, 0.0).step() == pytest.approx(2) and bench.command.status is Status.BRAKING


@pytest.mark.parametrize("invalid", [0.0, NAN])
@pytest.mark.parametrize("distance", [2.45, 2.7, 2.95])
def test_nor_one_that_had_only_just_come_into_range(distance, invalid):
    """So far off it may have faded, but then it must be back once the robot is nearer."""
    bench = Bench(invalid_range_means="no_return")
    bench.send(distance, invalid, slice(357, 363), range_max=3).step()
    for x in np.arange(1, 40) * 0.02:
        assert bench.send(invalid, invalid, range_max=3).step((x, 0, 0)) == pytest.approx(distance - x, abs=0.02)
    assert "no valid range" in bench.controller.sensor_fault()


@pytest.mark.parametrize("blind", [0.0, NAN])
@pytest.mark.parametrize("empty", [0.0, NAN, INF])
def test_an_open_floor_is_written_as_before_or_else_the_lidar_is_blind(empty, blind):
    bench = Bench(invalid_range_means="no_return")
    bench.send(empty, empty).step()
    for _ in range(3):
        bench.send(blind, blind).step()
        assert bench.command.status is (Status.TRACKING if blind is empty else Status.BRAKING)
    bench.send(empty, empty).step()
    assert bench.command.status is Status.TRACKING


def test_a_lidar_that_mixes_zero_and_nan_may_see_an_open_floor():
    bench = Bench(invalid_range_means="no_return")
    for ahead, rest in ((0.0, NAN), (NAN, 0.0), (0.0, 0.0)):
        bench.send(ahead, rest).step()
        assert bench.command.status is Status.TRACKING


def test_what_lies_behind_something_too_close_is_not_missed():
    bench = Bench(invalid_range_means="no_return")
    bench.send(2.0, 0.0).step()
    bench.send(-INF, 0.0, beams=slice(330, 390), range_min=0.5).step()
    assert not bench.controller.sensor_fault()


@pytest.mark.parametrize(("meaning", "status"), [("auto", Status.BRAKING), ("no_return", Status.TRACKING)])
def test_only_the_parameter_tells_an_empty_hall_from_a_blind_lidar(meaning, status):
    bench = Bench(invalid_range_means=meaning)
    bench.send(0.0, 0.0).step()
    assert bench.command.status is status and ("invalid_range_means" in bench.command.reason) == (meaning == "auto")


@pytest.mark.parametrize(
    ("edge", "writes_inf", "clears"), [(9.5, False, True), (4.0, False, False), (9.5, True, False)]
)
def test_invalid_beams_clear_points_once_walls_have_been_seen_to_fade_into_them(edge, writes_inf, clears):
    bench = Bench()
    bench.send(1.0, INF if writes_inf else edge).step()
    assert ([bench.send(0.0, edge).step() for _ in range(4)][-1] > 1.5) == clears


def test_one_beam_in_one_scan_is_dust_and_in_two_a_pole():
    bench = Bench()
    assert [bench.send(r, beams=beam).step() for r, beam in ((1, 360), (2, 360), (2, 100), (2, 100))] == pytest.approx(
        [4, 4, 4, 2], abs=1e-3
    )
    assert bench.send(4.0).step() == pytest.approx(4)


@pytest.mark.parametrize(("margin", "within"), [(0.0, 1e-9), (0.012, 0.002), (0.3, 0.005)])
def test_of_a_dense_scan_a_point_is_kept_near_every_return_and_at_every_end(margin, within):
    bench, angles = Bench(safety_margin=margin), np.arange(20_000) * math.tau / 20_000
    ranges = np.where(angles % 1 < 0.3, 1 + 0.2 * np.sin(9 * angles), INF)
    ranges[[700, 701]] = 0.5
    bench.controller.set_scan(ranges, 0, angles[1])
    bench.step()
    kept, has_hit = bench.controller._model.points @ [1, 1j], ranges < INF
    apart = np.array([abs(kept - place).min() for place in ranges[has_hit] * np.exp(1j * angles[has_hit])])
    is_end = ~(np.roll(has_hit, 1) & np.roll(has_hit, -1))[has_hit]
    assert apart.max() < within and apart[is_end].max() < 1e-9 and (len(kept) < len(apart) / 2) == (margin > 0)


def test_something_too_close_that_nothing_explains_is_taken_to_be_near():
    assert Bench().send(-INF, range_min=0.8).step() < 0.07
    assert Bench().send(-INF, beams=360, range_min=0.8).step() == pytest.approx(4)  # dust


@pytest.mark.parametrize(("age", "is_stale"), [(0.4, False), (0.6, True)])
def test_a_scan_that_is_older_than_the_time_out_when_it_comes_is_a_fault(age, is_stale):
    bench = Bench()
    bench.send(4.0, age=age).step()
    assert ("its newest reading is more than 0.5 s old" in bench.command.reason) == is_stale


@pytest.mark.parametrize("speed", [0.0, 0.5])
def test_a_scan_that_repeats_is_a_fault_only_while_the_robot_moves(speed):
    bench = Bench()
    for k in range(10):
        bench.send(3.0).step((0.1 * k * speed, 0, 0))
    assert ("scan is frozen" in bench.command.reason) == bool(speed)


def test_one_dead_sensor_of_several_is_a_fault():
    bench = Bench()
    bench.send(4.0, sensor="front").send(4.0, sensor="rear").step()
    statuses = []
    for _ in range(7):
        bench.send(4.0, sensor="front").step()
        statuses.append(bench.command.status)
    assert statuses == [Status.TRACKING] * 5 + [Status.BRAKING] * 2 and "rear is stale" in bench.command.reason
    bench.controller.forget_points()
    bench.send(4.0, sensor="front").step()
    assert bench.command.status is Status.TRACKING


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("first", [-2.0, 0.0, 5.0])
def test_a_return_is_placed_by_its_angle_the_mount_and_the_pose_and_cleared_there(sense, first):
    bench, ranges = Bench(), np.full(200, INF)
    ranges[50:52] = 2.0
    place = 1 + 1j + np.exp(0.5j) * (0.3 + 0.2j + 2 * np.exp(1j * (0.7 + first + sense * 0.5)))
    clearances = []
    for _ in range(4):
        bench.controller.set_scan(ranges, first, sense * 0.01, mount=(0.3, 0.2, 0.7), pose=(1, 1, 0.5))
        clearances.append(bench.step((place.real - 1e-4 * np.cos(1.2 + first), place.imag, 0)))
        ranges[:] = INF
    assert clearances[0] <= 1e-4 and clearances[-1] == INF


@pytest.mark.parametrize(("box", "seen"), [((2, 0, 0.4), True), ((2, 0, 0.08), False), ((2, 1.3, 1.5), False)])
def test_a_cloud_is_cut_to_the_height_band(box, seen):
    bench = Bench(max_obstacle_height=1.2)
    bench.controller.set_cloud(camera_cloud(box), (0, 0, 0.5))
    assert bench.step() == (pytest.approx(2, abs=0.01) if seen else INF)
    for _ in range(2):
        bench.controller.set_cloud(camera_cloud(), (0, 0, 0.5))
        clearance = bench.step()
    assert clearance == INF
    bench.controller.set_cloud(np.full((9, 3), NAN), (0, 0, 0.5))
    bench.step()
    assert bench.command.reason == "cloud has no valid point"


def test_a_low_box_that_passes_under_a_cameras_view_is_kept():
    bench = Bench()
    bench.controller.set_cloud(camera_cloud((1, 0, 0.15)), (0, 0, 0.5))
    bench.step()
    bench.controller.set_cloud(camera_cloud(), (0, 0, 0.5), pose=(0.5, 0, 0))
    assert bench.step() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": []}, "ranges: expected 1 to"),
        ({"ranges": [[1, 2]]}, "ranges: expected 1 to"),
        ({"ranges": "far"}, "ranges: expected"),
        ({"angle_increment": 0}, "angle_increment"),
        ({"angle_increment": -4e-5}, "at least 5e-05 rad apart"),
        ({"range_min": 10.1}, "range_min must be 0 to 10 m"),
        ({"age": 10**400}, "age: expected 0 to"),
        ({"time_increment": 0.1}, "time_increment: 90 beams may take 1 s"),
        ({"time_increment": NAN}, "time_increment"),
        ({"angle_increment": 1.0}, "in radians"),
        ({"angle_min": NAN}, "angle_min"),
        ({"range_min": 5, "range_max": 5}, "below range_max"),
        ({"range_max": NAN}, "below range_max"),
        ({"mount": (0, 0)}, "mount: expected 3"),
        ({"pose": (0, 0, INF)}, "pose: expected 3"),
        ({"sensor": None}, "sensor: expected a name"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause_and_nothing_is_lost(change, cause):
    bench = Bench().send(1.0)
    with pytest.raises(ValueError, match=cause):
        bench.controller.set_scan(**{"ranges": np.ones(90), "angle_min": 0, "angle_increment": 0.01} | change)
    assert bench.step() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(20))
def test_any_mixture_of_ranges_gives_a_finite_command(seed):
    rng = np.random.default_rng(seed)
    bench = Bench(robot_radius=0.2, invalid_range_means=rng.choice(["auto", "no_return", "too_close", "error"]))
    for _ in range(15):
        count = rng.choice([1, 2, 3, 50, 720])
        ranges = np.repeat(rng.choice([NAN, 0, INF, -INF, 0.3, 1, 5, 1e30], 720), rng.integers(1, 40))[:count]
        step = rng.choice([-1, 1]) * rng.choice([1, 0.5, 0.01]) * math.tau / count
        bench.controller.set_scan(ranges, rng.normal(0, 5), step, rng.choice([0, 0.6]), rng.choice([4, INF]))
        bench.step(rng.normal(0, 0.01, 3))
        assert math.isfinite(bench.command.v + bench.command.omega)


def test_glints_make_no_mover():
    bench, rng = Bench(), np.random.default_rng(0)
    for beam, distance in zip(rng.integers(300, 420, 200), rng.uniform(0.3, 0.8, 200), strict=True):
        bench.send(distance, beams=slice(beam, beam + 3)).step()
        assert not len(bench.controller._model.world.movers)
