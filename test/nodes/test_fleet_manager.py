import math

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from agv_fbde_mpc.geometry.pose import compose, relative
from agv_fbde_mpc.inputs.messages import columns_of
from agv_fbde_mpc.nodes.common.messages import LATCHED, header


def test_an_appended_order_is_driven_without_slowing_and_is_shown(start):
    rig = start().drive([[0, 0, 0], [1.5, 0, 0]])
    shown = rig.listen(Path, "mpc_controller/path", LATCHED)
    rig.send_path([[1.5, 0, 0], [2, 0, 0], [2.8, 0, 0]])
    told = rig.until(lambda _: rig.pose[0] > 2.1).values
    assert told["path_index"] == "1" and 1.5 < float(told["time_to_goal"]) < 3
    rig.until("ARRIVED")
    x, v = (rig.simulator.trace.column(name) for name in ("x", "v"))
    assert abs(x[-1] - 2.8) < 0.05 and v[abs(x - 1.5) < 0.5].min() > 0.49
    assert [pose.pose.position.x for pose in shown[-1].poses] == [0, 1.5, 2, 2.8]


def test_it_docks_by_a_tag(start):
    """The tag hangs 0.8 m beyond the goal. Its z points at the robot, and its y up."""
    goal, offset = (2.06, 0.05, 0.03), f"[0, -0.4, 0.8, {-math.pi / 2}, {math.pi / 2}, 0]"
    rig = start({"xy_goal_tolerance": 0.007, "yaw_goal_tolerance": 0.012, "detected_goal_offset": offset})
    rig.publishers["detected_goal"] = rig.publisher(PoseStamped, "detected_goal")

    def see_tag(messages):
        ahead, left, turn = relative(tuple(rig.pose), compose(goal, (0.8, 0, 0)))
        more, less = math.cos(turn / 2) + math.sin(turn / 2), math.cos(turn / 2) - math.sin(turn / 2)
        facing = Quaternion(x=more / 2, y=-less / 2, z=-less / 2, w=more / 2)
        pose = Pose(position=Point(x=ahead, y=left, z=0.4), orientation=facing)
        messages["detected_goal"] = PoseStamped(header=header(rig.now, "base_link"), pose=pose)

    rig.edit = see_tag
    rig.send_path([[0, 0, 0], [1, 0, 0]])
    rig.until(lambda tick: "detected_goal is not near" in tick.values["warnings"], within=2)
    rig.send_path([[0, 0, 0], [2, 0, 0]])
    rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], goal[:2]) < 0.01 and abs(rig.pose[2] - goal[2]) < math.radians(1)


def test_what_holds_it_up_is_told_marked_and_among_the_points(start):
    rig = start(
        {"max_detour": 0.0, "scan_mount": "[0, 0, 0]"}, world={"circles": [[1.5, 0, 0.2]]}, lidar={"beams": 360}
    )
    markers, points = (
        rig.listen(MarkerArray, "mpc_controller/obstacles"),
        rig.listen(PointCloud2, "mpc_controller/points"),
    )
    rig.send_path()
    tick = rig.until("BLOCKED")
    assert "(at 1.3, " in tick.reason and tick.values["obstruction"].startswith("1.30 ")
    rig.until(lambda _: markers and points and markers[-1].markers[-1].points)
    assert abs(np.mean([point.x for point in markers[-1].markers[-1].points]) - 1.3) < 0.02
    assert abs(columns_of(points[-1], "xy", 2)[:, 0].min() - 1.3) < 0.02
