"""The controller's parameters. Names are Nav2's where Nav2 has one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters import shapes
from agv_fbde_mpc.parameters.declaration import Derived, declare
from agv_fbde_mpc.parameters.footprint import (
    FIELDS_FORM,
    MAX_AHEAD,
    MAX_ASIDE,
    MAX_CORNERS,
    ProtectiveField,
    parse_footprint,
    parse_protective_fields,
)
from agv_fbde_mpc.parameters.node import NodeParameters
from agv_fbde_mpc.parameters.zones import FORM, Zone, parse_zones

MAX_OVERHANG = 5.0  # metres by which a sensor may lie beyond the body's reach; more is a slip of the unit
MAX_PAPER_STEPS = 400  # the dense Hessian grows with the square of the horizon, and its factor with the cube
MAX_STEPS = 2000
MAP_FILES = ("map_file", "keepout_file", "speed_mask_file")
DAY = 86_400.0  # seconds


def _detour_for_width(p: Any) -> float:
    return 2.0 + float(np.abs(p.footprint[:, 1]).max() if len(p.footprint) else p.robot_radius)


def _steps_to_stop(p: Any) -> int:
    """A robot that cannot see the end of its own stop overshoots, and then overshoots the correction."""
    stops = [(p.vx_max, -p.ax_min), (-p.vx_min, p.ax_max), (-p.vx_min, -p.ax_min), (max(p.wz_max, -p.wz_min), p.az_max)]
    seconds = max((speed / braking for speed, braking in stops if braking), default=0.0)
    seconds += (p.ax_max - p.ax_min) / p.jerk_max if p.jerk_max else 0.0
    most = MAX_PAPER_STEPS if p.algorithm == "paper" else MAX_STEPS
    return max(math.ceil(min(seconds / p.model_dt + 1, most) - 1e-9), 40)


@dataclass(frozen=True, eq=False)
class Parameters(NodeParameters):
    # Limits
    vx_max: float = declare(0.5, "Top forward speed.", "m/s", (0.001, 20))
    vx_min: float = declare(
        Derived("-vx_max / 2", lambda p: -p.vx_max / 2),
        "Lowest speed. Negative allows reversing, 0 forbids it. A stop overrides a positive value.",
        "m/s",
        (-20, 20),
    )
    wz_max: float = declare(1.0, "Top yaw rate to the left.", "rad/s", (0.001, 20))
    wz_min: float = declare(
        Derived("-wz_max", lambda p: -p.wz_max), "Top yaw rate to the right.", "rad/s", (-20, -0.001)
    )
    ax_max: float = declare(0.5, "Acceleration limit; 0 switches it off.", "m/s²", (0, 100))
    ax_min: float = declare(
        Derived("-ax_max", lambda p: -p.ax_max),
        "Braking limit; 0 switches it off. In reverse, the gentler of `ax_max` and `ax_min` holds both ways.",
        "m/s²",
        (-100, 0),
    )
    az_max: float = declare(1.5, "Yaw acceleration limit; 0 switches it off.", "rad/s²", (0, 100))
    jerk_max: float = declare(
        0.0,
        "Limit on the change of acceleration, but for the safety filter's stop; 0 switches it off.",
        "m/s³",
        (0, 1000),
    )
    wheel_speed_max: float = declare(0.0, "Top ground speed of either wheel; 0 switches it off.", "m/s", (0, 20))
    wheel_separation: float = declare(0.0, "Distance between the wheels, for `wheel_speed_max`.", "m", (0, 10))
    model_delay: float = declare(0.0, "Time from a command to its effect.", "s", (0, 2))

    # Body and surroundings
    robot_radius: float = declare(
        0.3, "The body as a disc about the axle's centre, without a `footprint`.", "m", (0, 10)
    )
    footprint: np.ndarray = declare(
        "[]",
        'The body as a polygon, `"[[x, y], ...]"` from the axle\'s centre. It may be concave. '
        f"Up to {MAX_CORNERS} corners, with x within ±{MAX_AHEAD:g} and y ±{MAX_ASIDE:g}.",
        "m",
        parse=parse_footprint,
    )
    obstacles: np.ndarray = declare("[]", 'Circles, `"[[x, y, r], ...]"`.', "m", parse=shapes.parse_circles)
    walls: np.ndarray = declare("[]", 'Line segments, `"[[x1, y1, x2, y2], ...]"`.', "m", parse=shapes.parse_walls)
    keepout_zones: tuple[np.ndarray, ...] = declare(
        "[]", 'Polygons, `"[[[x, y], ...], ...]"`.', "m", parse=shapes.parse_polygons
    )
    safety_margin: float = declare(0.03, "Gap to obstacles that is a hard constraint.", "m", (0, 2))
    comfort_margin: float = declare(0.25, "Gap kept where there is room. The robot slows inside it.", "m", (0, 5))
    max_detour: float = declare(
        Derived("2 + half the body's width", _detour_for_width),
        "How far a detour may leave the path. At 0 the robot waits.",
        "m",
        (0, 20),
    )
    zones: tuple[Zone, ...] = declare(
        "[]", f"Polygons with their own speed, `max_detour` or margins, `{FORM}`.", parse=parse_zones
    )
    protective_fields: tuple[ProtectiveField, ...] = declare(
        "[]",
        f"The safety scanner's fields, `{FIELDS_FORM}`. Up to each forward speed, its polygon must be empty.",
        parse=parse_protective_fields,
    )
    scan_memory: float = declare(
        DAY,
        "How long scan points are kept out of view. Those hidden behind others are kept ten times as long.",
        "s",
        (0, DAY),
    )
    scan_timeout: float = declare(0.5, "Brake when a sensor's newest scan is older; 0 switches it off.", "s", (0, 60))
    invalid_range_means: str = declare(
        "auto",
        "What a range of 0, NaN or under `range_min` stands for. `auto` goes by the scans.",
        choices=("auto", "no_return", "too_close", "error"),
    )
    min_obstacle_width: float = declare(
        0.016,
        "The robot can stop for a pole this thin, once its beams are sure to hit it; 0 switches it off.",
        "m",
        (0, 10),
    )
    min_obstacle_height: float = declare(0.1, "A cloud's lower points are the floor.", "m", (-10, 1.5))
    max_obstacle_height: float = declare(2.0, "The robot passes under a cloud's higher points.", "m", (0.11, 100))
    creep_speed: float = declare(0.15, "Top speed on ground that no scan has shown to be free.", "m/s", (0.001, 20))
    track_movers: bool = declare(True, "Follow and predict what moves in scans and clouds.")
    person_radius: float = declare(
        0.3, "Of the body above legs that walk or stand. At 0 there are no bystanders.", "m", (0, 2)
    )
    hidden_walker_speed: float = declare(
        1.4, "Of somebody who may step out of what no sensor sees. 0 for a site without people.", "m/s", (0, 5)
    )
    keep_to: str = declare(
        "right", "The side to which it makes way, other things being equal.", choices=("right", "left")
    )
    collision_check: bool = declare(True, "Pass a command only if a stop without contact can follow it.")

    # Maps
    map_file: str = declare("", "A map in `map_server`'s format, on which goals are reached.")
    keepout_file: str = declare("", "A keep-out mask in the same format.")
    speed_mask_file: str = declare("", "A speed mask in the same format.")
    use_map_topic: bool = declare(False, "Read the map from the latched topic `map`.", read_only=True)
    use_keepout_topic: bool = declare(False, "Read the keep-out mask from `keepout_filter_mask`.", read_only=True)
    use_speed_mask_topic: bool = declare(False, "Read the speed mask from `speed_filter_mask`.", read_only=True)
    speed_mask_base: float = declare(
        100.0, "A cell's speed is this plus its value times the multiplier.", "", (-1e4, 1e4)
    )
    speed_mask_multiplier: float = declare(-1.0, "See `speed_mask_base`.", "", (-1e4, 1e4))
    speed_mask_unit: str = declare("percent", "Of that speed: percent of `vx_max`, or m/s.", choices=("percent", "m/s"))
    global_frame: str = declare("map", "The frame of the map and the masks.", read_only=True)
    map_memory: float = declare(
        60.0, "How long a way that was seen to be closed is believed to be, out of sight.", "s", (0, DAY)
    )

    # Following the path
    xy_goal_tolerance: float = declare(0.05, "Distance from the goal that counts as arrived.", "m", (0.001, 10))
    yaw_goal_tolerance: float = declare(0.05, "Yaw error that counts as arrived.", "rad", (0.001, 7))
    cruise_speed: float = declare(
        Derived("vx_max", lambda p: p.vx_max), "Speed on a free, straight path.", "m/s", (0.001, 20)
    )
    centripetal_acceleration_max: float = declare(1.5, "Sets the speed in bends.", "m/s²", (0.01, 100))
    path_smoothing: float = declare(
        Derived("0.3 s × vx_max, within 0.15 to 0.35", lambda p: min(max(0.3 * p.vx_max, 0.15), 0.35)),
        "The path is averaged over this distance each way, or up to three times as far if it is rough.",
        "m",
        (0.02, 5),
    )

    # The optimal control problem
    controller_frequency: float = declare(20.0, "Ticks a second.", "Hz", (1, 1000))
    model_dt: float = declare(0.05, "Length of each prediction step after the first, which is a tick.", "s", (0.001, 1))
    algorithm: str = declare("fast", "How the solver finds its step.", choices=("fast", "paper"))
    time_steps: int = declare(
        Derived("enough to stop and to stop turning, at least 40", _steps_to_stop, int),
        "Prediction steps.",
        "",
        (2, MAX_STEPS),
    )
    integrator: str = declare("midpoint", "How the model takes a step.", choices=("midpoint", "euler"))
    position_weight: float = declare(
        Derived("4 / vx_max, at least 10", lambda p: max(4 / p.vx_max, 10.0)),
        "Cost of squared position error.",
        "",
        (0, 1e8),
    )
    yaw_weight: float = declare(2.0, "Cost of squared yaw error.", "", (0, 1e8))
    vx_weight: float = declare(
        Derived("position_weight / 5", lambda p: max(p.position_weight / 5, 1e-6)),
        "Cost of squared speed error.",
        "",
        (1e-6, 1e8),
    )
    wz_weight: float = declare(0.2, "Cost of squared yaw rate error.", "", (1e-6, 1e8))
    az_weight: float = declare(
        Derived("0.005, or 0 without az_max", lambda p: 0.005 if p.az_max else 0.0),
        "Cost of squared yaw acceleration, which keeps the steering smooth.",
        "",
        (0, 1e8),
    )
    comfort_weight: float = declare(20.0, "Cost of squared sideways depth inside `comfort_margin`.", "", (0, 1e9))
    max_iterations: int = declare(
        Derived("100 for fast, 500 for paper", lambda p: 100 if p.algorithm == "fast" else 500, int),
        "Most solver iterations in a tick.",
        "",
        (1, 100_000),
    )

    def __post_init__(self) -> None:
        if self.vx_min > self.vx_max:
            raise ValueError(f"vx_min must be -20 to vx_max ({self.vx_max:g}) m/s, got {self.vx_min:g}")
        if self.wheel_speed_max and not self.wheel_separation:
            raise ValueError("wheel_speed_max needs a wheel_separation above 0")
        if 0 < self.wheel_speed_max <= self.vx_min:
            raise ValueError(f"wheel_speed_max must be above vx_min ({self.vx_min:g}), got {self.wheel_speed_max:g}")
        if both := set(self.scan_topics) & set(self.cloud_topics):
            raise ValueError(f"scan_topics and cloud_topics both name {min(both)!r}")
        for kind in ("map", "keepout", "speed_mask"):
            if getattr(self, f"{kind}_file") and getattr(self, f"use_{kind}_topic"):
                raise ValueError(f"{kind}_file and use_{kind}_topic are both set; keep one")
        if not self.global_frame or self.global_frame.startswith("/"):
            raise ValueError(f"global_frame must be a name with no leading slash, got {self.global_frame!r}")
        if self.min_obstacle_height >= self.max_obstacle_height:
            raise ValueError(f"min_obstacle_height must be below max_obstacle_height ({self.max_obstacle_height:g})")
        reach = MAX_OVERHANG + (np.hypot(*self.footprint.T).max() if len(self.footprint) else self.robot_radius)
        for name, mount in [
            ("scan_mount", self.scan_mount),
            *(("sensor_mounts", m) for m in self.sensor_mounts.values()),
        ]:
            if math.hypot(*mount[:2]) > reach:
                raise ValueError(f"{name}: expected metres, within {reach:.3g} of the axle, got {mount[:2].tolist()}")
        if self.algorithm == "paper" and self.time_steps > MAX_PAPER_STEPS:
            raise ValueError(f"time_steps must be 2 to {MAX_PAPER_STEPS} for algorithm paper, got {self.time_steps}")
        listed = len(self.obstacles) + len(self.walls) + sum(map(len, self.keepout_zones))
        if listed > shapes.MAX_OBSTACLES:
            raise ValueError(
                f"obstacles, walls and the edges of keepout_zones may total {shapes.MAX_OBSTACLES}, got {listed}"
            )
