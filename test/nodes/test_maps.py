import array
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import MapMetaData, OccupancyGrid, Path
from sites import RESOLUTION, floor, painted, write_map

from agv_fbde_mpc.nodes.common.messages import HAS_TF2, LATCHED, header, pose_message
from agv_fbde_mpc.nodes.description import simulation
from agv_fbde_mpc.nodes.subprocesses import run_nodes, started

ROOM, ORIGIN = floor(5, 4, (2, 0, 2.2, 2)), (-1.0, -1.0, 0.0)  # a wall across the x axis, up to y = 1
IN_ODOM = {"global_frame": "odom"}


def grid(cells, frame="odom", origin=ORIGIN):
    info = MapMetaData(resolution=RESOLUTION, width=cells.shape[1], height=len(cells), origin=pose_message(*origin))
    return OccupancyGrid(header=header(0.0, frame), info=info, data=array.array("b", cells.tobytes()))


def send_goal(rig, pose=(2.5, 0.0, -1.5), frame="odom"):
    rig.publisher(PoseStamped, "goal_pose").publish(
        PoseStamped(header=header(rig.now, frame), pose=pose_message(*pose))
    )


def test_a_goal_waits_for_a_good_map_and_then_goes_round_its_wall(start):
    rig = start(IN_ODOM | {"use_map_topic": True})
    maps, ways = rig.publisher(OccupancyGrid, "map", LATCHED), rig.listen(Path, "mpc_controller/way")
    rig.until(lambda tick: "waiting for map" in tick.values["warnings"])
    send_goal(rig)
    rig.until(lambda tick: tick.reason == "waiting for map")
    short = grid(ROOM)
    short.info.height += 1
    for bad, cause in ((grid(ROOM, "site"), "global_frame is 'odom'"), (short, "expected 100 × 81 cells")):
        maps.publish(bad)
        rig.until(lambda tick, cause=cause: cause in tick.reason)
    assert not rig.pose.any()
    maps.publish(grid(ROOM))
    rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], (2.5, 0)) < 0.05 and rig.simulator.trace.column("y").max() > 1.3
    assert max(pose.pose.position.y for pose in ways[-1].poses) > 1.3
    rig.assert_smooth()


def test_a_path_needs_no_map(start):
    start({"use_map_topic": True}).drive()


def test_a_path_waits_for_the_mask_and_then_goes_round_its_zone(start):
    rig = start(IN_ODOM | {"use_keepout_topic": True})
    rig.send_path([[0, 0, 0], [3.5, 0, 0]])
    rig.until(lambda tick: tick.reason == "waiting for keepout_filter_mask")
    mask = grid(painted(0 * ROOM, (2.5, 0, 3, 1.2)))
    rig.publisher(OccupancyGrid, "keepout_filter_mask", LATCHED).publish(mask)
    rig.until("ARRIVED")
    assert rig.simulator.trace.column("y").max() > 0.5


def test_a_mask_is_never_applied_in_another_frame(start, tmp_path):
    rig = start().drive()
    assert rig.set_parameters(
        keepout_file=write_map(tmp_path / "mask.yaml", painted(0 * ROOM, (4, 3, 5, 4)))
    ).successful
    rig.stops("no transform from 'odom' to 'map'")


def test_a_map_file_is_shown_and_a_bad_one_is_refused(start, tmp_path):
    rig = start({"map_file": write_map(tmp_path / "room.yaml", ROOM, ORIGIN)})
    shown = rig.listen(OccupancyGrid, "mpc_controller/map", LATCHED)
    rig.wait(lambda: shown)
    assert np.array_equal(shown[0].data, ROOM.ravel()) and shown[0].header.frame_id == "map"
    assert "gone.yaml: No such file" in rig.set_parameters(map_file=str(tmp_path / "gone.yaml")).reason
    with started("mpc_controller", {"map_file": str(tmp_path / "gone.yaml")}, "other") as process:
        assert process.wait(60) == 2


@pytest.mark.skipif(not HAS_TF2, reason="tf2_msgs has no wheel; source a ROS 2 installation")
def test_a_goal_in_the_odometrys_frame_is_reached_on_the_map(start, tmp_path):
    from test_tf import localise

    rig = start({"map_file": write_map(tmp_path / "room.yaml", ROOM, (6, 1, math.pi / 2))})
    localise(rig)
    send_goal(rig)
    rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], (2.5, 0)) < 0.05 and rig.simulator.trace.column("y").max() > 1.3


def test_a_scenario_with_a_goal_runs_through_the_three_nodes(tmp_path):
    write_map(tmp_path / "room.yaml", ROOM, ORIGIN)
    (tmp_path / "trip.yaml").write_text("controller: {map_file: room.yaml, vx_max: 1.0}\ngoal: [2.5, 0]\nlidar: {}\n")
    assert not any(run_nodes(simulation(str(tmp_path / "trip.yaml"))).values())
