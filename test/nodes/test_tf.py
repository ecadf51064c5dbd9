import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion

from agv_fbde_mpc.geometry.pose import compose
from agv_fbde_mpc.nodes.agv_simulator.sensors import transform_message
from agv_fbde_mpc.nodes.common.messages import STATIC, circles_message, header, pose_message

pytest.importorskip("tf2_msgs", reason="tf2_msgs has no wheel; source a ROS 2 installation")
from tf2_msgs.msg import TFMessage

NORTH = [[5, 2, math.pi / 2], [5, 8, math.pi / 2]]  # in the map; straight ahead in the odometry's frame


def localise(rig, lead=0.0):
    """Publish the returned list as the odometry's frame in the map, for as long as it is not empty."""
    odom_in_map = [5.0, 2.0, math.pi / 2]
    rig.publishers["tf"] = rig.publisher(TFMessage, "tf")

    def edit(messages):
        if odom_in_map:
            messages["tf"] = TFMessage(transforms=[transform_message(rig.now + lead, "map", "odom", odom_in_map)])

    rig.edit = edit
    return odom_in_map


def test_a_path_in_the_map_follows_localisations_corrections(start):
    rig = start()
    odom_in_map = localise(rig)
    rig.drive(NORTH, "map")
    odom_in_map[:] = 5.3, 1.8, math.pi / 2 + 0.1
    rig.until("ARRIVED")
    assert math.dist(compose(odom_in_map, rig.pose)[:2], (5, 8)) <= 0.05
    rig.assert_smooth()


def test_a_stale_transform_brakes_until_it_returns(start):
    rig = start()
    odom_in_map = localise(rig)
    rig.drive(NORTH, "map")
    kept, odom_in_map[:] = list(odom_in_map), []
    rig.stops("is stale")
    rig.run(5)
    odom_in_map[:] = kept
    rig.cruise().assert_smooth()


def test_corrections_count_after_the_clock_has_jumped_back(start):
    rig = start()
    odom_in_map = localise(rig)
    rig.drive(NORTH, "map")
    rig.now -= 50
    odom_in_map[0] += 0.3
    rig.until("ARRIVED")
    assert math.dist(compose(odom_in_map, rig.pose)[:2], (5, 8)) <= 0.05


def test_an_upside_down_lidar_and_obstacles_are_placed_in_the_map(start):
    mount, post = [0.2, -0.1, 0.7], (1.5, 1.0, 0.2)
    rig = start(world={"circles": [post]}, lidar={"mount": mount})
    hanging = transform_message(0.0, "base_link", "laser", mount)
    hanging.transform.rotation = Quaternion(x=math.cos(0.35), y=math.sin(0.35), w=0.0)
    rig.publisher(TFMessage, "tf_static", STATIC).publish(TFMessage(transforms=[hanging]))
    localise(rig)
    add_transform = rig.edit

    def edit(messages):
        add_transform(messages)
        messages["scan"].angle_min *= -1
        messages["scan"].angle_increment *= -1

    rig.edit = edit
    rig.drive(NORTH, "map").until(lambda tick: rig.pose[0] > 1.5)
    assert float(rig.tick().values["clearance"]) == pytest.approx(0.5, abs=0.03)
    rig.publishers["obstacles"].publish(circles_message(header(rig.now, "odom"), np.array([[4, -0.9, 0.2, 0, 0]])))
    rig.until(lambda tick: rig.pose[0] > 4)
    assert float(rig.tick().values["clearance"]) == pytest.approx(0.4, abs=0.03)


def test_a_late_transform_from_before_a_jump_back_hides_no_later_one(start):
    rig = start()
    odom_in_map = localise(rig)
    rig.drive(NORTH, "map")
    late = TFMessage(transforms=[transform_message(rig.now, "map", "odom", odom_in_map)])
    rig.now -= 30
    rig.run(0.2)
    rig.publishers["tf"].publish(late)
    rig.run(0.2)
    odom_in_map[1] += 1.0
    rig.until("ARRIVED")
    assert math.dist(compose(odom_in_map, rig.pose)[:2], (5, 8)) <= 0.05


@pytest.mark.parametrize("lead", [1.0, 2.0])
def test_a_transform_stamped_ahead_as_amcls_serves_and_goes_stale_no_later(start, lead):
    rig = start()
    odom_in_map = localise(rig, lead)
    assert not any("future" in tick.values["message"] for tick in rig.drive(NORTH, "map").ticks)
    odom_in_map.clear()
    assert "is stale" in rig.run(0.6)[-1].reason


def test_with_raw_wheel_odometry_on_odom_it_arrives_by_the_ekfs_pose(start):
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar={}, world={"circles": [[3, 0.1, 0.2]]})
    rig.publishers["tf"] = rig.publisher(TFMessage, "tf")

    def edit(messages):
        x, y, yaw = pose = rig.pose.tolist()
        messages["tf"] = TFMessage(transforms=[transform_message(rig.now, "odom", "base_link", pose)])
        messages["odom"].pose.pose = pose_message(1.2 * x, y + 0.04 * x * x, yaw + 0.08 * x)

    rig.edit = edit
    rig.send_path([[0, 0, 0], [6, 0, 0]])
    rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], (6, 0)) <= 0.05 and rig.simulator.trace.column("clearance").min() > 0.1
    rig.drive([rig.pose, [30, 0, 0]]).edit = lambda messages: None
    rig.stops("from 'base_link' to 'odom' is stale")
