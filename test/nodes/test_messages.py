import math

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from agv_fbde_mpc.geometry.pose import coast
from agv_fbde_mpc.inputs.messages import circles_of, path_of, seconds
from agv_fbde_mpc.inputs.odometry import placed_circles
from agv_fbde_mpc.nodes.common.messages import circles_message, decode_path, header, path_message


@pytest.mark.parametrize("seed", range(30))
def test_a_serialised_path_reads_as_it_was_written_whatever_the_padding(seed):
    rng = np.random.default_rng(seed)
    poses = rng.uniform(-3, 3, (rng.integers(1, 9), rng.integers(2, 4)))
    stamps = rng.uniform(0, 2e9, len(poses))
    path = path_message(header(5.0, "f" * (seed % 10)), poses, stamps)
    for pose in path.poses:
        pose.header.frame_id = "é" * rng.integers(0, 3) + "p" * rng.integers(0, 9)
    for plan in (decode_path(serialize_message(path)), path_of(path.header.frame_id, path.poses)):
        assert plan.frame == (path.header.frame_id or path.poses[0].header.frame_id)
        np.testing.assert_allclose(plan.poses, poses, atol=1e-12)
        np.testing.assert_allclose(plan.stamps, stamps, rtol=0, atol=1e-6)


def test_an_empty_path():
    assert len(decode_path(serialize_message(Path())).poses) == len(path_of("", []).poses) == 0


def test_a_stamp_never_holds_a_whole_second_of_nanoseconds():
    assert header(1.9999999999).stamp.nanosec == 0 and seconds(header(1.9999999999).stamp) == 2


def test_a_cloud_of_any_layout():
    data = np.zeros(
        (2, 3), np.dtype({"names": ["y", "x"], "formats": [">f4", ">f4"], "offsets": [0, 8], "itemsize": 16})
    )
    data["x"], data["y"] = [[1, 2, 99], [3, 4, 99]], 7
    fields = [PointField(name=name, offset=at, datatype=PointField.FLOAT32) for name, at in (("y", 0), ("x", 8))]
    cloud = PointCloud2(
        height=2, width=2, fields=fields, is_bigendian=True, point_step=16, row_step=48, data=data.tobytes()
    )
    assert circles_of(cloud).tolist() == [[x, 7, 0, 0, 0] for x in (1, 2, 3, 4)]
    cloud.height = 3
    with pytest.raises(ValueError, match="shorter"):
        circles_of(cloud)


def test_circles_are_turned_shifted_and_brought_up_to_date():
    cloud = circles_message(header(0), np.array([[1, 0, 0.3, 2, 0]]))
    np.testing.assert_allclose(placed_circles(cloud, (10, 0, math.pi / 2), 0.5), [[10, 2, 0.3, 0, 2]], atol=1e-12)


def test_coasting_follows_the_circle_both_ways():
    assert coast((0, 0, 0), 2, 1, math.pi / 2) == pytest.approx((2, 2, math.pi / 2))
    assert coast((2, 2, math.pi / 2), 2, 1, -math.pi / 2) == pytest.approx((0, 0, 0))
