"""Several scanners, and a depth camera, on the real node."""

import json
import math

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from visualization_msgs.msg import MarkerArray

from agv_fbde_mpc.nodes.common.messages import header

MOUNTS = {"laser1": [0.3, 0, 0], "laser2": [-0.3, 0, math.pi]}
BACK_TO_BACK = [{"mount": mount, "field_of_view": math.pi, "beams": 360} for mount in MOUNTS.values()]
MOUNTED = {"sensor_mounts": json.dumps(MOUNTS)}


def test_two_scanners_on_one_topic_each_guard_their_side(start):
    rig = start(MOUNTED, lidar=BACK_TO_BACK, world={"circles": [[2, 0.05, 0.15], [-2, 0.05, 0.15]]})
    for path in ([[0, 0, 0], [4, 0, 0]], [[4, 0, 0], [-4, 0, 0]]):
        rig.send_path(path)
        rig.until("TRACKING")
        while rig.tick().status != "ARRIVED":
            assert len(rig.ticks) < 2000
        assert math.dist(rig.pose[:2], path[-1][:2]) <= 0.05
    assert rig.simulator.trace.column("clearance").min() > 0.1


@pytest.mark.parametrize("topics", ["[scan]", "[scan, rear]"])
def test_one_dead_scanner_of_two_is_a_fault_from_the_start_and_later(start, topics):
    rig = start(MOUNTED | {"scan_topics": topics}, lidar=BACK_TO_BACK)
    if "rear" in topics:
        rig.publishers["scan2"] = rig.publisher(LaserScan, "rear")
    rig.send_path()
    for reason in ("waiting for rear" if "rear" in topics else "waiting for the sensor 'laser2'", "'laser2' is stale"):
        rig.edit = lambda messages: messages.pop("scan2")
        rig.until(lambda tick, reason=reason: reason in tick.reason and tick.command == (0, 0))
        rig.edit = lambda messages: None
        rig.cruise()


def test_a_second_frame_that_has_no_mount_is_a_fault(start):
    rig = start({"scan_mount": "[0.3, 0, 0]"}, lidar=BACK_TO_BACK)
    rig.edit = lambda messages: messages.pop("scan2")
    rig.drive()
    rig.edit = lambda messages: None
    rig.stops("set sensor_mounts")
    assert rig.set_parameters(**MOUNTED)
    rig.cruise()


def test_a_walker_in_the_scans_is_shown_and_avoided(start):
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar={}, world={"people": [[[0, 4, -4.5], [12, 4, 7.5]]]})
    shown = rig.listen(MarkerArray, "mpc_controller/obstacles")
    rig.send_path([[0, 0], [7, 0]])
    rig.until("ARRIVED")
    assert rig.simulator.trace.column("clearance").min() > 0.15
    speeds = [float(tick.values["fastest_track"]) for tick in rig.ticks if tick.values["tracks"] == "1"]
    assert np.median(speeds) == pytest.approx(1, abs=0.3)
    drawn = [point.x for array in shown for marker in array.markers if marker.ns == "tracks" for point in marker.points]
    assert np.median(drawn) == pytest.approx(4, abs=0.2)


def test_somebody_who_stands_is_shown_and_given_room(start):
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar={}, world={"people": [[[0, 3, 0.5]]], "lidar_sees": "legs"})
    shown = rig.listen(MarkerArray, "mpc_controller/obstacles")
    rig.send_path([[0, 0], [5.5, 0]])
    rig.until("ARRIVED")
    assert rig.simulator.trace.column("clearance").min() > 0.25
    assert {tick.values["bystanders"] for tick in rig.ticks[10:]} == {"1"}
    rings = [marker.points for array in shown for marker in array.markers if marker.ns == "bystanders"]
    assert np.mean([(point.x, point.y) for ring in rings for point in ring], axis=0) == pytest.approx([3, 0.5], abs=0.1)
    assert rig.set_parameters(person_radius="0.0")
    rig.until(lambda tick: tick.values["bystanders"] == "0")


def test_a_slow_clockwise_scan_is_put_straight_while_the_robot_turns(start):
    walls = [[-0.45, -1, -0.45, 1], [0.45, -1, 0.45, 1], [-3, 3, 3, 3]]
    lidar = {"clockwise": True, "sweep_time": 0.15, "frequency": 5, "beam_jitter": 2}
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar=lidar, world={"walls": walls})
    rig.send_path([[0, 0, 0], [0, 0, 3]])
    rig.until("ARRIVED")
    clearances = [float(tick.values["clearance"]) for tick in rig.ticks if tick.status == "TRACKING"]
    assert np.ptp(clearances) < 0.005


def test_a_scanner_may_hang_upside_down(start):
    def mirror(messages):
        messages["scan"].ranges = messages["scan"].ranges[::-1]

    mounts = {"sensor_mounts": f"{{laser: [0.1, 0, 0.2, {math.pi}, 0, 0]}}"}
    rig = start(mounts, lidar={"mount": [0.1, 0, 0], "field_of_view": 4}, world={"walls": [[2, -0.1, 2, 3]]})
    rig.edit = mirror
    rig.send_path([[0, 0], [4, 0]])
    rig.until("ARRIVED")
    assert rig.simulator.trace.column("y").min() < -0.3


def test_a_depth_camera_stops_the_robot_for_a_wall_and_not_for_the_floor(start):
    """The cloud is in an optical frame, 0.5 m up: z ahead, x to the right and y down."""
    right, down = (grid.ravel() for grid in np.meshgrid(np.linspace(-0.8, 0.8, 120), np.linspace(-0.3, 2.5, 60)))

    def add_cloud(messages):
        depth = np.minimum(0.5 / down.clip(1e-9), 3 - rig.pose[0])
        data = np.column_stack([right * depth, down * depth, depth]).astype("<f4").tobytes()
        fields = [
            PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")
        ]
        shape = {"height": 1, "width": len(depth), "point_step": 12, "row_step": len(data)}
        messages["depth"] = PointCloud2(header=header(rig.now, "camera"), fields=fields, data=data, **shape)

    mount = {"camera": [0, 0, 0.5, -math.pi / 2, 0, -math.pi / 2]}
    sensors = {"scan_topics": "[]", "cloud_topics": ["depth"], "sensor_mounts": json.dumps(mount)}
    rig = start(sensors | {"max_detour": 0, "hidden_walker_speed": 0.0})
    rig.publishers["depth"], rig.edit = rig.publisher(PointCloud2, "depth"), add_cloud
    rig.drive().until(lambda tick: tick.status == "BLOCKED" and tick.command == (0, 0))
    assert 2.2 < rig.pose[0] < 2.6


def test_diagnostics_show_what_has_been_learnt(start):
    rig = start(drive={"gain": [0.7, 1], "delay": 0.2})
    rig.send_path()
    values = rig.run(5)[-1].values
    assert [float(values[key]) for key in ("gain_v", "delay", "lag")] == pytest.approx([0.7, 0.2, 0], abs=0.03)
