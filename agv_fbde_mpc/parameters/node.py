"""Parameters that only the ROS node acts on. The library accepts them too, so one file serves both."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters import shapes
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare


def _parse_mount(value: Any) -> np.ndarray:
    """x, y and yaw, or nothing where the value is empty."""
    rows = shapes._rows(value, 3, '"[x, y, yaw]"')
    if len(rows) > 1:
        raise ValueError(f'expected "[x, y, yaw]", got {rows.size} numbers')
    return rows.ravel()


@dataclass(frozen=True, eq=False)
class NodeParameters(ParameterSet):
    use_sim_time: bool = declare(False, "Take the time from `/clock`.", read_only=True)
    autostart: bool = declare(True, "Configure and activate without a lifecycle manager.", read_only=True)
    enable_stamped_cmd_vel: bool = declare(False, "Publish `TwistStamped` in place of `Twist`.", read_only=True)
    use_path_topics: bool = declare(True, "Follow `plan` and `goal_pose`. Switch it off beside Nav2.", read_only=True)
    use_path_stamps: bool = declare(False, "Follow the stamps of the path's poses as a timed trajectory.")

    odom_timeout: float = declare(0.3, "Brake when the odometry is older.", "s", (0.01, 60))
    require_scan: bool = declare(False, "Do not drive before the first scan.")
    scan_timeout: float = declare(0.5, "Brake when the newest scan is older; 0 switches it off.", "s", (0, 60))
    obstacle_timeout: float = declare(1.0, "Brake when a list with moving obstacles is older.", "s", (0.01, 60))
    transform_tolerance: float = declare(0.5, "Brake when a transform is older.", "s", (0.01, 3600))
    blocked_timeout: float = declare(10.0, "Give up a `follow_path` goal held up this long; 0 never.", "s", (0, 86400))

    scan_mount: np.ndarray = declare(
        "[]", "The lidar's `\"[x, y, yaw]\"` from the axle's centre. If empty, tf2 tells.", "m, rad", parse=_parse_mount
    )
    scan_upside_down: bool = declare(False, "The lidar at `scan_mount` hangs upside down.")
