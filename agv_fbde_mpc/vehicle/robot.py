"""The parameters in the form that compiled code reads, and the limits on a command."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, layout
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.body import BODY_FIELDS, describe_body

UNLIMITED = 1e4  # stands for a limit that is switched off, and unlike infinity can be multiplied by zero
BRAKING_SHARE = 0.8  # of the limit, with which a plan slows down for what lies ahead
_COPIED = (
    *("vx_max", "vx_min", "wz_max", "wz_min", "model_delay", "model_dt", "centripetal_acceleration_max"),
    *("position_weight", "yaw_weight", "vx_weight", "wz_weight", "az_weight", "comfort_weight"),
    *("safety_margin", "comfort_margin", "max_detour", "creep_speed", "person_radius"),
    *("xy_goal_tolerance", "yaw_goal_tolerance", "path_smoothing"),
)
ROBOT = layout(
    *((name,) for name in _COPIED),
    *BODY_FIELDS,
    ("period",),
    ("horizon",),  # seconds
    ("heading_lead",),  # the share of a step's turn that the model takes before it moves
    ("collision_check", bool),
    ("side",),  # 1 to keep right, and -1 to keep left
    ("top_speed",),  # either way, under the speed limit
    ("cruise_speed",),
    ("speeding_up",),  # the next four are accelerations, all positive
    ("braking",),
    ("reversing",),
    ("turning",),
    ("wheel_speed",),
    ("half_track",),
)


def new_robot(p: Parameters, speed_limit: float = math.inf) -> np.ndarray:
    robots = np.zeros(1, ROBOT)
    robot = robots[0]
    for name in _COPIED:
        robot[name] = getattr(p, name)
    describe_body(robot, p.footprint, p.robot_radius)
    robot["period"] = 1 / p.controller_frequency
    robot["horizon"] = robot["period"] + (p.time_steps - 1) * p.model_dt
    robot["heading_lead"] = 0.5 if p.integrator == "midpoint" else 0.0
    robot["collision_check"] = p.collision_check
    robot["speeding_up"], robot["braking"] = p.ax_max or UNLIMITED, -p.ax_min or UNLIMITED
    robot["reversing"] = min(robot["speeding_up"], robot["braking"])
    robot["side"] = 1.0 if p.keep_to == "right" else -1.0
    robot["turning"] = p.az_max or UNLIMITED
    robot["wheel_speed"], robot["half_track"] = p.wheel_speed_max or UNLIMITED, p.wheel_separation / 2
    robot["top_speed"] = min(speed_limit, robot["wheel_speed"])
    robot["cruise_speed"] = min(max(p.cruise_speed, p.vx_min), p.vx_max, robot["top_speed"])
    return robots


@inlined
def scale_limits(robot: Record, stated: Record, v_gain: float, omega_gain: float) -> None:
    """The stated limits hold for what is sent. Give `robot` those of the motion that the drive makes of it."""
    robot.vx_max, robot.vx_min = v_gain * stated.vx_max, v_gain * stated.vx_min
    robot.wz_max, robot.wz_min = omega_gain * stated.wz_max, omega_gain * stated.wz_min
    robot.speeding_up, robot.braking = _scaled(stated.speeding_up, v_gain), _scaled(stated.braking, v_gain)
    robot.reversing, robot.turning = _scaled(stated.reversing, v_gain), _scaled(stated.turning, omega_gain)
    robot.wheel_speed, robot.half_track = _scaled(stated.wheel_speed, v_gain), stated.half_track * v_gain / omega_gain
    robot.az_weight = stated.az_weight / omega_gain**2
    robot.top_speed = min(min(v_gain, 1.0) * stated.top_speed, robot.wheel_speed)
    robot.cruise_speed = min(stated.cruise_speed, robot.vx_max, robot.top_speed)


@inlined
def _scaled(limit: float, gain: float) -> float:
    return limit if limit == UNLIMITED else gain * limit


@inlined
def speed_range(robot: Record, v: float, duration: float) -> tuple[float, float]:
    """The speeds that can be reached from `v`. It relies on `reversing` being no more than `braking`."""
    back, down, up = robot.reversing * duration, robot.braking * duration, robot.speeding_up * duration
    return max(v - down, min(v, 0.0) - back), v + (back if v < 0.0 else up)


@inlined
def within_limits(robot: Record, v: float, omega: float, to_v: float, to_omega: float) -> tuple[float, float]:
    """The command one tick after (v, omega), as far towards the wanted one as the limits allow.

    Both parts give way by the same share, so braking keeps to the arc.
    """
    to_v, to_omega = clip(to_v, min(robot.vx_min, 0.0), robot.vx_max), clip(to_omega, robot.wz_min, robot.wz_max)
    wheel = abs(to_v) + abs(to_omega) * robot.half_track
    if wheel > robot.wheel_speed:
        to_v, to_omega = to_v * robot.wheel_speed / wheel, to_omega * robot.wheel_speed / wheel
    lowest, highest = speed_range(robot, v, robot.period)
    share = 1.0
    if not lowest <= to_v <= highest:
        share = (clip(to_v, lowest, highest) - v) / (to_v - v)
    if abs(to_omega - omega) * share > robot.turning * robot.period:
        share = robot.turning * robot.period / abs(to_omega - omega)
    if share > 1 - 1e-9:
        return to_v, to_omega
    return v + share * (to_v - v), omega + share * (to_omega - omega)
