"""Parameters that only the ROS node acts on. The library accepts them too, so one file serves both."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters import shapes
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_MOUNT = re.compile(r"""["']?([\w/.-]{1,200})["']?\s*:\s*(\[[^][]*\])""")


def _parse_mount(value: Any) -> np.ndarray:
    """x, y and yaw, or nothing where the value is empty."""
    rows = shapes._rows(value, 3, '"[x, y, yaw]"')
    if len(rows) > 1:
        raise ValueError(f'expected "[x, y, yaw]", got {rows.size} numbers')
    return rows.ravel()


def _parse_offset(value: Any) -> tuple[float, ...]:
    """As x, y, z, roll, pitch and yaw."""
    form = '"[x, y, yaw]" or "[x, y, z, roll, pitch, yaw]"'
    numbers = shapes._rows(value, 3, form).ravel().tolist()
    if len(numbers) not in (3, 6):
        raise ValueError(f"expected {form}, got {len(numbers)} numbers")
    return tuple(numbers if len(numbers) == 6 else [*numbers[:2], 0.0, 0.0, 0.0, numbers[2]])


def _parse_topics(value: Any) -> tuple[str, ...]:
    names = re.findall(r"[^][\s,'\"]+", value) if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str) and _TOPIC.fullmatch(name) for name in names
    ):
        raise ValueError(f"expected a list of topics, got {value!r:.80}")
    return tuple(dict.fromkeys(names))


def _parse_actions(value: Any) -> tuple[str, ...]:
    with contextlib.suppress(ValueError):
        if (names := _parse_topics(value)) and not any("~" in name for name in names):
            return names
    raise ValueError(f"expected a name such as follow_path, or a list of such, got {value!r:.80}")


def _parse_mounts(value: Any) -> dict[str, np.ndarray]:
    """x, y, z, roll, pitch and yaw for each frame."""
    form = '"{frame: [x, y, yaw], frame: [x, y, z, roll, pitch, yaw], ...}"'
    mounts = value
    if isinstance(value, str):
        entries = list(_MOUNT.finditer(value))
        mounts = None if _MOUNT.sub("", value).strip("{}, \n") else {entry[1]: entry[2] for entry in entries}
        if mounts is not None and len(mounts) < len(entries):
            raise ValueError("a frame is named twice")
    if not isinstance(mounts, dict):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    rows = {str(frame).lstrip("/"): shapes._rows(row, 3, form).ravel() for frame, row in mounts.items()}
    if any(len(row) not in (3, 6) for row in rows.values()):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    return {frame: row if len(row) == 6 else np.array([*row[:2], 0, 0, 0, row[2]]) for frame, row in rows.items()}


@dataclass(frozen=True, eq=False)
class NodeParameters(ParameterSet):
    use_sim_time: bool = declare(False, "Take the time from `/clock`.", read_only=True)
    autostart: bool = declare(True, "Configure and activate without a lifecycle manager.", read_only=True)
    enable_stamped_cmd_vel: bool = declare(False, "Publish `TwistStamped` in place of `Twist`.", read_only=True)
    use_path_topics: bool = declare(True, "Follow `plan` and `goal_pose`. Switch it off beside Nav2.", read_only=True)
    action_name: tuple[str, ...] = declare(
        "follow_path", "Name of the `FollowPath` action, or a list of names.", parse=_parse_actions, read_only=True
    )
    use_path_stamps: bool = declare(False, "Follow the stamps of the path's poses as a timed trajectory.")

    odom_timeout: float = declare(0.3, "Brake when the odometry is older.", "s", (0.01, 60))
    require_scan: bool = declare(
        False, "Wait for the first scan even if its topic has no publisher. Several sensors are always awaited."
    )
    obstacle_timeout: float = declare(1.0, "Brake when a list with moving obstacles is older.", "s", (0.01, 60))
    transform_tolerance: float = declare(0.5, "Brake when a transform is older.", "s", (0.01, 3600))
    blocked_timeout: float = declare(10.0, "Give up a `follow_path` goal held up this long; 0 never.", "s", (0, 86400))

    scan_topics: tuple[str, ...] = declare("[scan]", "Topics of `LaserScan`.", parse=_parse_topics, read_only=True)
    cloud_topics: tuple[str, ...] = declare("[]", "Topics of `PointCloud2`.", parse=_parse_topics, read_only=True)
    sensor_mounts: dict[str, np.ndarray] = declare(
        "{}",
        'By frame: `"{front: [x, y, yaw], camera: [x, y, z, roll, pitch, yaw]}"`. For others, tf2 tells.',
        "m, rad",
        parse=_parse_mounts,
    )
    scan_mount: np.ndarray = declare(
        "[]",
        "A single lidar's `\"[x, y, yaw]\"` from the axle's centre. If empty, tf2 tells.",
        "m, rad",
        parse=_parse_mount,
    )
    scan_upside_down: bool = declare(False, "The lidar at `scan_mount` hangs upside down.")
    detected_goal_offset: tuple[float, ...] = declare(
        "[0, 0, 0]",
        'The goal in the frame of the marker on `detected_goal`: `"[x, y, yaw]"` or `"[x, y, z, roll, pitch, yaw]"`.',
        "m, rad",
        parse=_parse_offset,
    )
