import numpy as np
from nav_msgs.msg import OccupancyGrid
from sites import painted
from std_srvs.srv import SetBool
from test_maps import IN_ODOM, ROOM, grid
from visualization_msgs.msg import MarkerArray

from agv_fbde_mpc.nodes.common.messages import LATCHED


def speeds_between(rig, first, last):
    x, v = (rig.simulator.trace.column(name) for name in ("x", "v"))
    return v[(x > first) & (x < last)]


def test_a_zone_that_is_set_while_driving_is_obeyed_and_shown(start):
    rig = start().drive()
    shown = rig.listen(MarkerArray, "mpc_controller/zones", LATCHED)
    assert "zone 1: it sets none" in rig.set_parameters(zones="[{polygon: [[2, -1], [3, -1], [3, 1]]}]").reason
    assert rig.set_parameters(
        zones="[{name: gate, polygon: [[1.5, -1], [2, -1], [2, 1], [1.5, 1]], speed: 0.2}]"
    ).successful
    rig.until(lambda _: rig.pose[0] > 1.6)
    assert speeds_between(rig, 1.2, 1.6).max() < 0.205
    rig.wait(lambda: shown and len(shown[-1].markers) == 3)
    _, outline, label = shown[-1].markers
    assert len(outline.points) == 8 and outline.header.frame_id == "odom" and label.text == "gate: speed 0.2"


def test_a_path_waits_for_the_speed_mask_and_then_obeys_it(start):
    rig = start(IN_ODOM | {"use_speed_mask_topic": True})
    rig.send_path([[0, 0, 0], [3.5, 0, 0]])
    rig.until(lambda tick: tick.reason == "waiting for speed_filter_mask")
    mask = grid(painted(0 * ROOM, (2.5, 0, 3, 4), value=50))
    rig.publisher(OccupancyGrid, "speed_filter_mask", LATCHED).publish(mask)
    rig.until(lambda _: rig.pose[0] > 1.6)
    assert speeds_between(rig, 1.2, 1.6).max() < 0.255 and speeds_between(rig, 0, 1).max() > 0.49


def test_a_pause_keeps_the_jerk_limit(start):
    rig = start({"jerk_max": 0.6}).drive()
    rig.call(SetBool, "mpc_controller/pause", data=True)
    assert rig.until(lambda tick: tick.command == (0, 0), within=3).reason == "paused"
    v = [tick.command[0] for tick in rig.ticks if tick.command]
    assert abs(np.diff(v, 2)).max() / 0.05**2 < 0.61
