"""The longest gap in `cmd_vel` while the node takes in the largest inputs:  python -m benchmarks.node.gaps"""

import array
import tempfile
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import MapMetaData, OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message

from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message, pose_message
from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.subprocesses import started
from benchmarks.maps import RESOLUTION, warehouse
from benchmarks.node.robot import Robot
from benchmarks.node.yard import ROBOT, lap

FREQUENCY, WATCHED = 20.0, 8.0  # Hz, and seconds after each input
CELLS, ORIGIN = 16_000_000, (20.0, 20.0, 0.0)  # beside the yard


def serialised_path(poses: np.ndarray) -> bytes:
    """rclpy would take a minute. Every pose has the same layout, which ends with its seven numbers."""
    one, two = (serialize_message(path_message(header(0, "odom"), poses[:count])) for count in (1, 2))
    rows = np.tile(np.frombuffer(two[len(one) :], float), (len(poses) - 1, 1))
    rows[:, -7:-5], rows[:, -2], rows[:, -1] = poses[1:, :2], np.sin(poses[1:, 2] / 2), np.cos(poses[1:, 2] / 2)
    count_at = next(i for i in range(len(one)) if one[i] != two[i])
    return one[:count_at] + len(poses).to_bytes(4, "little") + one[count_at + 4 :] + rows.tobytes()


def grid_message(cells: np.ndarray) -> bytes:
    info = MapMetaData(resolution=RESOLUTION, width=cells.shape[1], height=len(cells), origin=pose_message(*ORIGIN))
    return serialize_message(OccupancyGrid(info=info, data=array.array("b", cells.tobytes())))


def map_file(cells: np.ndarray, folder: Path) -> Path:
    pixels = np.where(cells[::-1] == 100, 0, 254).astype(np.uint8)
    (folder / "map.pgm").write_bytes(b"P5 %d %d 255\n" % cells.shape[::-1] + pixels.tobytes())
    keys = f"resolution: {RESOLUTION}, origin: {list(ORIGIN)}, negate: 0, occupied_thresh: 0.65, free_thresh: 0.25"
    (folder / "map.yaml").write_text(f"{{image: map.pgm, {keys}}}")
    return folder / "map.yaml"


def main() -> None:
    isolate()
    rclpy.init(args=[])
    robot, cells, heard = Robot(FREQUENCY, lap(3000, share=2.5)), warehouse(CELLS)[0], []

    def note(command: Twist, info: dict) -> None:
        heard.append((1e-9 * info["source_timestamp"], command.linear.x))  # sending the input holds this process up

    robot.create_subscription(Twist, "cmd_vel", note, 1000)
    masks, plans = robot.create_publisher(OccupancyGrid, "keepout_filter_mask", LATCHED), robot.plan
    client, parameters = robot.create_client(SetParameters, "mpc_controller/set_parameters"), ROBOT.copy()
    masks.publish(grid_message(cells[:9, :9]))
    mask, path = grid_message(cells), serialised_path(lap(1_000_000, share=1000))
    parameters |= {"global_frame": "odom", "use_keepout_topic": True}
    with tempfile.TemporaryDirectory() as folder, started("mpc_controller", parameters):
        change = Parameter("map_file", value=str(map_file(cells, Path(folder)))).to_parameter_msg()
        inputs = {
            "Nothing": lambda: None,
            f"A mask of {CELLS:,} cells": lambda: masks.publish(mask),
            "A map file of that size": lambda: client.call_async(SetParameters.Request(parameters=[change])),
            "A path of a million poses": lambda: plans.publish(path),
        }
        for name, send in inputs.items():
            robot.run_until(lambda: robot.command.linear.x > 0.7)
            send()
            del heard[:-1]
            robot.run_for(WATCHED)
            times, speeds = np.array(heard).T
            gap = np.diff(times).max() * FREQUENCY
            print(f"{name}: longest gap {gap:.1f} periods; slowed to {speeds.min():.2f} m/s, then {speeds[-1]:.2f}")


if __name__ == "__main__":
    main()
