"""What is followed in the scans, against the simulator's truth."""

import math

import numpy as np
import pytest
from driving import moved
from watching import ROOM, watch

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import load_scenario

WALK = [[0, 3, -3], [6, 3, 3]]


def distance_to(track, point):
    along = np.linspace(0, len(track.points) - 1, 200)
    core = np.column_stack([np.interp(along, np.arange(len(track.points)), axis) for axis in track.points.T])
    return np.hypot(*(core - point).T).min() - track.radius


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("seed", range(8))
def test_a_walker_is_one_track_as_wide_as_a_body_with_the_right_velocity(sees, seed):
    rng = np.random.default_rng(seed)
    heading, speed = np.exp(1j * rng.uniform(0, math.tau)), rng.uniform(0.5, 1.8)
    start, velocity = heading * complex(-2 * speed, rng.uniform(1.5, 4)), heading * speed
    walk = [[t, (start + t * velocity).real, (start + t * velocity).imag] for t in (0, 4)]
    errors = []
    for t, controller in watch({"people": [walk], "lidar_sees": sees}, 4):
        if t >= 1.5:
            (track,) = controller.tracks()
            assert abs(complex(*track.points[0]) - start - t * velocity) < 0.2 and 0.25 <= track.radius < 0.45
            errors.append(abs(complex(*track.velocity) - velocity))
    assert np.mean(errors) < 0.25


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("x", [1.5, 3, 4.5])
def test_a_track_is_centred_on_the_walker_and_not_on_their_near_side(sees, x):
    too_near = [
        math.hypot(x, t - 3) - math.hypot(*controller.tracks()[0].points[0])
        for t, controller in watch({"people": [[[0, x, -3], [6, x, 3]]], "lidar_sees": sees}, 6)
        if t >= 1.5
    ]
    assert abs(np.mean(too_near)) < 0.025


@pytest.mark.parametrize(("slant", "spacing", "most"), [(3, 9, 0.15), (0, 0.5, 0.28), (0, 0.7, 0.28), (3, 0.7, 0.28)])
def test_a_leg_that_is_seen_alone_does_not_pass_its_swing_to_the_walker(slant, spacing, most):
    """The other is hidden behind it, or behind one of a row of posts."""
    errors, posts = [], [[2, y, 0.07] for y in np.arange(-3, 3, spacing)]
    for x in np.linspace(3, 6, 7):
        world = {"people": [[[0, x, -3], [5, x + slant, 3]]], "lidar_sees": "legs", "circles": posts}
        for t, controller in watch(world, 5):
            found = [math.dist(track.velocity, (slant / 5, 1.2)) for track in controller.tracks()]
            errors += [min(found, default=math.inf)] * int(t >= 1.5)
    assert np.sort(errors)[int(0.95 * len(errors))] < most


@pytest.mark.parametrize(("length", "width"), [(0.6, 0.4), (1.2, 0.8), (2.0, 1.1), (2.6, 1.1), (3.0, 1.2)])
@pytest.mark.parametrize(("x", "speed"), [(3, 1.0), (2, 1.0), (3, 1.4)])
def test_a_vehicle_of_any_size_is_one_track_that_covers_it_where_it_is_seen(length, width, x, speed):
    def corners(t):
        return np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) * [width / 2, length / 2] + [x, speed * (t - 3)]

    errors = []
    for t, controller in watch(lambda t: {"polygons": [corners(t).tolist()]}, 6):
        assert all(math.dist((mover["vx"], mover["vy"]), (0, speed)) < 1.5 for mover in controller._model.world.movers)
        if t >= 2:
            (track,) = controller.tracks()
            assert all(distance_to(track, corner) < 0.12 for corner in corners(t)[2:])
            errors.append(math.dist(track.velocity, (0, speed)))
    assert np.mean(errors) < 0.2


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("seed", range(6))
def test_people_who_walk_abreast_have_a_track_each(sees, seed):
    rng = np.random.default_rng(seed)
    ys = rng.uniform(-0.8, 0) + rng.uniform(0.6, 0.75) * np.arange(3)
    world = {"people": [[[0, 6, y], [4, 1.5, y]] for y in ys], "lidar_sees": sees}
    for t, controller in watch(world, 4):
        if t >= 2:
            assert sorted(track.points[0, 1] for track in controller.tracks()) == pytest.approx(ys, abs=0.15)


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("lag", [0.8, 0.9, 1.0, 1.1])
def test_somebody_who_walks_where_another_just_was_is_not_taken_to_stand(sees, lag):
    world = {"people": [[[0, 3, -2 - behind], [6, 3, 4 - behind]] for behind in (0, lag)], "lidar_sees": sees}
    for t, controller in watch(world, 5):
        speeds = [track.velocity[1] for track in controller.tracks()]
        assert t < 2 or speeds == pytest.approx([1, 1], abs=0.35)


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("speed", [1.2, 2.0, 3.5])
@pytest.mark.parametrize("heading", [0.3, 1.5, 2.6, 4.0])
def test_somebody_in_the_open_soon_has_a_track_and_keeps_it(sees, speed, heading):
    end = 2.5 + speed * np.exp(1j * heading)
    world = {"people": [[[0, 2.5, 0], [1, end.real, end.imag]]], "lidar_sees": sees}
    assert all(len(controller.tracks()) == 1 for t, controller in watch(world, 1) if t >= 0.7)


@pytest.mark.parametrize("sees", ["legs", "bodies"])
@pytest.mark.parametrize("heading", [0.3, 1.5, 2.6, 4.0])
@pytest.mark.parametrize("wall", [[], [[3.05, -3, 3.05, 3]]])
def test_somebody_who_sets_off_is_allowed_for_before_it_is_confirmed(sees, heading, wall):
    velocity = np.exp(1j * heading) if not wall else np.exp(1j * (math.pi / 2 + heading / 2))
    walk = [[0, 2.5, 0], [1.5, 2.5, 0], [3.5, 2.5 + 2 * velocity.real, 2 * velocity.imag]]
    for t, controller in watch({"people": [walk], "lidar_sees": sees, "walls": ROOM + wall}, 2.5):
        movers = controller._model.world.movers
        assert t > 1.5 or not len(movers)
        assert t < 1.95 or any(abs(complex(mover["vx"], mover["vy"]) - velocity) < 0.6 for mover in movers)


@pytest.mark.parametrize("seed", range(8))
def test_the_walls_that_passers_by_uncover_do_not_move(seed):
    rng, walls = np.random.default_rng(seed), [[-8, y, 8, y] for y in (-1.2, 1.2)]
    starts, speeds = rng.uniform(2, 3) + 1.6 * np.arange(3), rng.uniform(0.7, 1.1) * np.ones(3)
    people = [
        [[0, x, -0.6], [8, x - 8 * speed, rng.uniform(-0.7, -0.5)]] for x, speed in zip(starts, speeds, strict=True)
    ]
    for _, controller in watch(
        {"walls": walls, "people": people, "lidar_sees": "bodies"}, 8, lambda t: (0.0, 0.5, 0.0)
    ):
        assert all(abs(track.points[:, 1]).max() < 1 for track in controller.tracks())


def test_a_track_lasts_behind_a_pillar_and_grows_uncertain_there():
    world = {"people": [WALK], "polygons": [[[1.4, -0.3], [1.6, -0.3], [1.6, 0.3], [1.4, 0.3]]]}
    tracks = {t: controller.tracks() for t, controller in watch(world, 5) if t >= 1.5}
    assert {track.id for found in tracks.values() for track in found} == {tracks[1.5][0].id}
    assert all(math.dist(found[0].points[0], (3, t - 3)) < 0.2 + 2 * found[0].doubt for t, found in tracks.items())
    assert tracks[3.2][0].doubt > 2 * tracks[2.0][0].doubt


@pytest.mark.parametrize("sees", ["legs", "bodies"])
def test_a_walker_leaves_no_points_behind_even_when_walking_into_its_own_shadow(sees):
    world = {"people": [[[0, 6, 0], [5, 1, 0]]], "lidar_sees": sees}
    for t, controller in watch(world, 4.5):
        points = controller._model.points
        assert t < 2 or not (np.hypot(*(points[:, :2] - [3, 0]).T) < 1.9).any()


def test_somebody_who_stops_for_long_becomes_a_fixed_obstacle():
    for t, controller in watch({"people": [[[0, 2, -2], [2, 2, 0]]], "lidar_sees": "bodies"}, 9):
        assert t < 2 or controller.report().clearance == pytest.approx(2 - 0.25 - 0.3, abs=0.2)
        assert len(controller.tracks()) == 1 or not 2 < t < 5
    assert not controller.tracks()


def test_a_listed_mover_that_the_lidar_sees_too_counts_once():
    for t, controller in watch({"movers": [[3, -3, 0.3, 0, 1]]}, 4):
        assert t < 1.5 or len(controller.tracks()) == len(controller._model.world.movers) == 1


def test_an_old_scan_is_carried_forward_by_its_age():
    *_, (t, controller) = watch({"people": [WALK], "lidar_sees": "bodies"}, 4, age=0.4)
    assert controller.tracks()[0].points[0] == pytest.approx([3, t - 3], abs=0.12)


def test_tracking_can_be_switched_off():
    assert not any(c.tracks() for _, c in watch({"people": [WALK]}, 4, parameters={"track_movers": False}))


@pytest.mark.parametrize("seed", range(12))
def test_racks_shadows_dust_and_a_jump_of_the_pose_make_no_movers(seed):
    rng = np.random.default_rng(seed)
    legs = [[x, y, rng.uniform(0.02, 0.08)] for x in np.arange(-7, 7, 0.9) for y in (-2.2, -1.2, 1.2, 2.2)]
    boxes = [
        (rng.uniform([-6, 3], [6, 5]) + rng.uniform(0.2, 0.7) * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])).tolist()
        for _ in range(6)
    ]
    speed, jump = rng.uniform(0.5, 2), rng.uniform(-1, 1, 3) * (0.05, 0.1, 0.3)[seed % 3]

    def pose_at(t):
        return np.array([speed * t - 6, 0.3 * math.sin(t), math.atan2(0.3 * math.cos(t), speed)])

    def reported(t):
        return (moved([pose_at(t)], jump[2], shift=jump[:2])[0] if t > 3 else pose_at(t)) + rng.normal(0, 0.003, 3)

    runs = watch({"circles": legs, "polygons": boxes}, 6, pose_at, reported, dust=0.002)
    assert not any(controller.tracks() for _, controller in runs)


@pytest.mark.parametrize("written", ["zero", "nan"])
@pytest.mark.parametrize("seed", range(4))
def test_what_came_into_range_while_the_lidar_was_blind_has_not_moved(written, seed):
    """With nothing in sight, such a blind spell cannot be told from an open floor."""
    rng = np.random.default_rng(seed)
    ends = rng.uniform([3.3, 0.5], [3.6, 0.8]) + np.array([[0, 0], [rng.uniform(1, 2), rng.uniform(0, 0.4)]])
    lidar = {"range_max": 3, "no_return": written, "blind_as": written, "blind": [[0.2, rng.uniform(1.8, 2.5)]]}
    parameters = {"invalid_range_means": "no_return"}
    runs = watch({"walls": [ends.ravel().tolist()]}, 5, lambda t: (t, 0.0, 0.0), None, parameters, **lidar)
    assert not any(controller.tracks() for _, controller in runs)


@pytest.mark.parametrize("y", [0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.17, 0.25])
@pytest.mark.parametrize("speed", [0.6, 1.0])
def test_a_wall_that_opens_out_as_the_robot_leaves_its_line_does_not_move(y, speed):
    def pose_at(t):
        return speed * t, -0.3 * max(speed * t - 1.5, 0) ** 2, -math.atan(0.6 * max(speed * t - 1.5, 0))

    runs = watch({"walls": [[3, y, 6, y]]}, 2.8 / speed, pose_at, noise=0)
    assert not any(len(controller._model.world.movers) for _, controller in runs)


@pytest.mark.parametrize("seed", range(24))
def test_no_thin_wall_moves_however_nearly_it_was_seen_edge_on(seed):
    rng = np.random.default_rng(seed)
    tip, along, bend = rng.uniform([3, -0.15], [4, 0.15]), rng.uniform([0.5, -0.1], [3.5, 0.1]), rng.uniform(-0.5, 0.5)

    def pose_at(t):
        return t, bend * max(t - 1.5, 0) ** 2, math.atan(2 * bend * max(t - 1.5, 0))

    runs = watch({"walls": [[*tip, *tip + along]]}, 2.6, pose_at, beams=int(rng.choice([360, 720, 1080])))
    assert not any(len(controller._model.world.movers) for _, controller in runs)


@pytest.mark.parametrize("seed", range(8))
def test_thin_walls_seen_edge_on_make_no_movers_as_their_tips_slip_between_beams(seed):
    rng, walls = np.random.default_rng(seed), []
    for bearing in np.exp(1j * (np.arange(12) + rng.uniform(0, 0.5, 12)) * math.tau / 12):
        tip, along = rng.uniform(4, 6) * bearing, bearing * np.exp(1j * rng.uniform(0.2, 0.7))
        walls.append([tip.real, tip.imag, (tip + 1.5 * along).real, (tip + 1.5 * along).imag])
    for _, controller in watch({"walls": walls}, 30, lambda t: (0.05 * t, 0.0, 0.003 * t), beams=360):
        assert not controller.tracks()


@pytest.mark.parametrize("written", ["zero", "nan"])
@pytest.mark.parametrize("seed", range(8))
def test_what_a_thing_in_the_blind_zone_has_hidden_has_not_moved(written, seed):
    """Its unseen far side makes beams invalid, just as the open floor beside it does."""
    rng = np.random.default_rng(seed)
    near = [[x, side * rng.uniform(0.55, 0.8), rng.uniform(0.1, 0.25)] for x, side in ((-3, 1), (-1, -1), (1, 1))]
    far = [[rng.uniform(-4, 3), side * rng.uniform(1.5, 3), rng.uniform(0.1, 0.4)] for side in (-1, 1) * 5]
    lidar = {"range_min": 0.85, "no_return": written, "too_close": written}
    runs = watch({"walls": [], "circles": near + far}, 12, lambda t: (0.7 * t - 5, 0.0, 0.0), **lidar)
    assert not any(len(controller._model._sensors.tracker.tracks) for _, controller in runs)


def test_what_an_opening_door_uncovers_is_no_mover():
    tracks = []
    simulate(load_scenario("plant"), lambda run, controller: run.plant.time > 30 and tracks.extend(controller.tracks()))
    assert not tracks
