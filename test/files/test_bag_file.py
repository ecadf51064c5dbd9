"""A route is taught by driving it once, and a bad bag gets a clear error."""

import importlib.util
import math
import resource
import shutil

import numpy as np
import pytest

from agv_fbde_mpc import read_path
from agv_fbde_mpc.files.bag_file import reporting_to

pytest.importorskip("rosbags")
from benchmarks.bags.recorder import recording

TURN = np.linspace(0.1, 2.9, 200)
POSES = np.column_stack([3 + 4 * np.sin(TURN), -3 - 4 * np.cos(TURN), TURN])
STORAGES = ["mcap", "sqlite", "ros1"]


def drive(file, storage="mcap", more=lambda bag, t: None, **options):
    with recording(file, storage, **options) as bag:
        for i, pose in enumerate(POSES):
            more(bag, 0.1 * i)
            bag.odometry(0.1 * i, pose)
            bag.write("/wheels", 0.1 * i, bag.new("acme/Wheels", 1.0, 2.0))
    return file


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_is_read_as_a_folder_or_a_file_of_any_name(tmp_path, storage):
    bag = drive(tmp_path / "bag", storage)
    ways = [bag, shutil.copy(storage_file(bag), tmp_path / "take #2?.dat")]
    for way in ways + ([bag / "metadata.yaml"] if bag.is_dir() else []):
        poses, times = read_path(way)
        assert poses == pytest.approx(POSES)
        assert times == pytest.approx(0.1 * np.arange(200), abs=1e-5)


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
@pytest.mark.parametrize("mode", ["file", "message"])
def test_a_compressed_bag_is_read_with_or_without_its_metadata(tmp_path, storage, mode):
    bag = drive(tmp_path / "bag", storage, compressed=mode)
    assert read_path(bag).poses == pytest.approx(POSES)
    assert read_path(storage_file(bag)).poses == pytest.approx(POSES)
    (bag / "metadata.yaml").unlink()
    assert read_path(bag).poses == pytest.approx(POSES)


def test_a_compressed_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path):
    file = storage_file(drive(tmp_path / "bag", compressed="file"))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
    try:
        with pytest.raises(ValueError, match=r"no room to decompress.*TMPDIR"):
            read_path(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated or damaged"):
        read_path(file)


@pytest.mark.parametrize("compressed", [None, "file"])
def test_the_files_of_a_killed_recorder_are_read_in_their_order(tmp_path, compressed):
    (tmp_path / "bag").mkdir()
    for number, poses, mode in ((2, POSES[:90], compressed), (10, POSES[90:], None)):
        with recording(tmp_path / f"part{number}", compressed=mode) as bag:
            for i, pose in enumerate(poses):
                bag.odometry(100 * number + i, pose)
        file = storage_file(tmp_path / f"part{number}")
        shutil.copy(file, tmp_path / f"bag/run_{number}{''.join(file.suffixes)}")
    if compressed:
        (tmp_path / "bag/run_10.mcap.zstd").touch()  # it had only begun on this one
    assert read_path(tmp_path / "bag").poses == pytest.approx(POSES)


def test_topic_chooses_among_several(tmp_path):
    def more(bag, t):
        bag.pose(t, (t, 1, 0), "/left/pose")
        bag.path(t, POSES[:3, :2])

    bag = drive(tmp_path / "bag", more=more)
    with pytest.raises(ValueError, match=r"option topic.*/left/pose \(200 .*/odom .*/plan"):
        read_path(bag)
    assert read_path(bag, topic="odom").poses == pytest.approx(POSES)
    assert read_path(bag, topic="pose").poses[-1] == pytest.approx([19.9, 1, 0])
    assert read_path(bag, topic="/plan").poses == pytest.approx(POSES[:3, :2])
    with pytest.raises(ValueError, match=r"no messages on /amcl, only .*/odom"):
        read_path(bag, topic="/amcl")
    with pytest.raises(ValueError, match="/wheels has the type acme/msg/Wheels, which is unknown"):
        read_path(bag, topic="/wheels")


def test_key_chooses_among_different_paths(tmp_path):
    with recording(tmp_path / "bag") as bag:
        for t, start in enumerate([0, 0, 50, 200, 100]):
            bag.path(t, POSES[start:])
    for key in (None, "4"):
        with pytest.raises(ValueError, match=r"3 different paths.*option key"):
            read_path(tmp_path / "bag", key=key)
    assert [len(read_path(tmp_path / "bag", key=key).poses) for key in (1, "2", "last")] == [200, 150, 100]


@pytest.mark.parametrize("storage", STORAGES)
def test_frame_brings_the_poses_on_to_the_map(tmp_path, storage):
    def more(bag, t):
        bag.transform(t, "map", "odom", (10, 0, math.pi / 2))
        bag.transform(t, "map", "dock", (10, 1, math.pi), "/tf_static")

    bag, (x, y, yaw) = drive(tmp_path / "bag", storage, more), POSES.T
    assert read_path(bag, frame="map").poses == pytest.approx(np.column_stack([10 - y, x, yaw + math.pi / 2]))
    assert read_path(bag, frame="dock").poses == pytest.approx(np.column_stack([y, 1 - x, yaw - math.pi / 2]))
    with pytest.raises(ValueError, match="no transform from 'odom' to 'moon'"):
        read_path(bag, frame="moon")


@pytest.mark.parametrize("parent, frame", [("odom", None), ("odom", "map"), ("odom_combined", "map")])
def test_the_route_is_that_of_tf_and_not_of_the_raw_wheels(tmp_path, parent, frame):
    with recording(tmp_path / "bag") as bag:
        bag.transform(0, "footprint", "base", (0, 0, 0), "/tf_static")
        for i, pose in enumerate(POSES):
            if i % 50 == 0:  # localisation is slow
                bag.transform(0.1 * i, "map", parent, (10, 0, 0))
            bag.odometry(0.1 * i, 1.2 * pose)
            if i >= 3:  # the recorder finds the EKF late
                bag.transform(0.1 * i, parent, "footprint", pose)
            bag.transform(0.1 * i, "base", "wheel", (0, 0.2, i))
    poses, times = read_path(tmp_path / "bag", frame=frame)
    assert poses == pytest.approx(POSES[3:] + np.array([10 * bool(frame), 0, 0]))
    assert times == pytest.approx(0.1 * np.arange(197), abs=1e-5)


def test_a_static_transform_does_not_stand_for_the_robots_motion(tmp_path):
    bag = drive(tmp_path / "bag", more=lambda bag, t: bag.transform(t, "odom", "base", (0, 0, 0), "/tf_static"))
    assert read_path(bag).poses == pytest.approx(POSES)


def test_each_robot_of_a_fleet_goes_by_its_own_tf(tmp_path):
    with recording(tmp_path / "bag") as bag:
        for i, pose in enumerate(POSES):
            for number, robot in enumerate(["", "/a", "/ab"]):
                bag.odometry(0.1 * i, (0, 0, 0), topic=f"{robot}/wheels/odom")
                bag.transform(0.1 * i, "odom", "base", pose + np.array([number, 0, 0]), f"{robot}/tf")
    for number, robot in enumerate(["", "/a", "/ab"]):
        route = read_path(tmp_path / "bag", topic=f"{robot}/wheels/odom")
        assert route.poses == pytest.approx(POSES + np.array([number, 0, 0]))


@pytest.mark.parametrize("storage", STORAGES)
def test_a_truncated_bag_is_never_read_as_a_shorter_route(tmp_path, storage):
    bag = drive(tmp_path / "bag", storage)
    file = storage_file(bag)
    data = file.read_bytes()
    for length in (0, 20, 5000, len(data) // 2, len(data) - 5000):
        file.write_bytes(data[:length])
        for way in (bag, file):
            with pytest.raises(ValueError, match=r"truncated or damaged|is empty|has no poses"):
                read_path(way)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_damaged_bag_gives_finite_poses_or_a_value_error(tmp_path, storage):
    file, rng, refused = storage_file(drive(tmp_path / "bag", storage)), np.random.default_rng(0), 0
    data = file.read_bytes()
    for start in rng.integers(20, len(data) - 900, 12):
        file.write_bytes(data[:start] + rng.bytes(900) + data[start + 900 :])
        try:
            assert np.isfinite(read_path(file).poses).all()
        except ValueError as error:
            assert str(file) in str(error)
            refused += 1
    assert refused > 5


def test_what_is_no_bag(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"no metadata\.yaml, so it is no bag"):
        read_path(tmp_path)
    bag = drive(tmp_path / "bag")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match="pip install rosbags"):
        read_path(bag)


def test_reading_reports_how_far_it_is(tmp_path):
    bag, reports = drive(tmp_path / "bag"), []
    with reporting_to(lambda *report: reports.append(report)):
        read_path(bag)
    assert np.array(reports) == pytest.approx(np.column_stack([0.1 * np.arange(200), [19.9] * 200]), abs=1e-5)
