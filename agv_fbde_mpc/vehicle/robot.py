"""The parameters in the form that compiled code reads, and the limits on a command."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, layout
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.body import BODY_FIELDS, HALF_WIDTH, X, Y, describe_body
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

UNLIMITED = 1e4  # stands for a limit that is switched off, and unlike infinity can be multiplied by zero
BRAKING_SHARE = 0.8  # of the limit, with which a plan slows down for what lies ahead
RAMP_TIME = 0.3  # seconds in which a smooth ride reaches full acceleration
GENTLEST_SLANT, MAX_SWERVE_LENGTH = 4.0, 20.0  # metres ahead for each one aside; metres
_COPIED = (
    *("vx_max", "vx_min", "wz_max", "wz_min", "model_delay", "model_dt", "centripetal_acceleration_max"),
    *("position_weight", "yaw_weight", "vx_weight", "wz_weight", "az_weight", "comfort_weight"),
    *("safety_margin", "comfort_margin", "max_detour", "creep_speed", "person_radius", "hidden_walker_speed"),
    *("xy_goal_tolerance", "yaw_goal_tolerance", "path_smoothing", "jerk_max"),
)
ROBOT = layout(
    *((name,) for name in _COPIED),
    *BODY_FIELDS,
    ("period",),
    ("horizon",),  # seconds
    ("heading_lead",),  # the share of a step's turn that the model takes before it moves
    ("collision_check", bool),
    ("side",),  # 1 to keep right, and -1 to keep left
    ("margin_for_error",),  # the part of `safety_margin` that the estimator has added
    ("speed_limit",),  # for the body's fastest point
    ("sent_share", 2),  # of v and of ω that is sent for them, if that is more
    ("top_speed",),  # either way, under the speed limit
    ("cruise_speed",),
    ("speeding_up",),  # the next four are accelerations, all positive
    ("braking",),
    ("reversing",),
    ("turning",),
    ("jerk",),  # of a smooth ride, within any `jerk_max`
    ("swerve_length",),  # metres in which it moves aside by its own width at the cruise speed
    ("wheel_speed",),
    ("half_track",),
)


def new_robot(p: Parameters, speed_limit: float = math.inf, top_speed: float = math.inf) -> np.ndarray:
    """`speed_limit` holds for the body's fastest point, and `top_speed` for v."""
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
    robot["jerk"] = min(robot["reversing"] / RAMP_TIME, p.jerk_max or math.inf)
    fastest_field = p.protective_fields[-1].speed if p.protective_fields else math.inf
    robot["speed_limit"] = speed_limit
    robot["top_speed"] = min(speed_limit, top_speed, fastest_field, robot["wheel_speed"])
    robot["cruise_speed"] = min(max(p.cruise_speed, p.vx_min), p.vx_max, robot["top_speed"])
    robot["sent_share"] = 1.0
    robot["swerve_length"] = _swerve_length(robot)
    return robots


def _swerve_length(robot: Record) -> float:
    """An S-bend that moves aside by d in a length L has a curvature of 6 d / L², which changes by 40 d / L³ a metre."""
    v, aside = robot["cruise_speed"], 2 * (robot["box"][HALF_WIDTH] + robot["radius"] + robot["comfort_margin"])
    sharpest = min(robot["centripetal_acceleration_max"] / v**2, min(robot["wz_max"], -robot["wz_min"]) / v)
    needed = max(math.sqrt(6 * aside / sharpest), (40 * aside * v**2 / robot["turning"]) ** (1 / 3))
    return float(min(max(needed, GENTLEST_SLANT * aside, 1.0), MAX_SWERVE_LENGTH))


@inlined
def scale_limits(robot: Record, stated: Record, v_gain: float, omega_gain: float) -> None:
    """The stated limits hold for what is sent. Give `robot` those of the motion that the drive makes of it."""
    robot.vx_max, robot.vx_min = v_gain * stated.vx_max, v_gain * stated.vx_min
    robot.wz_max, robot.wz_min = omega_gain * stated.wz_max, omega_gain * stated.wz_min
    robot.speeding_up, robot.braking = _scaled(stated.speeding_up, v_gain), _scaled(stated.braking, v_gain)
    robot.reversing, robot.turning = _scaled(stated.reversing, v_gain), _scaled(stated.turning, omega_gain)
    robot.wheel_speed, robot.half_track = _scaled(stated.wheel_speed, v_gain), stated.half_track * v_gain / omega_gain
    robot.sent_share[LINEAR], robot.sent_share[ANGULAR] = max(1 / v_gain, 1.0), max(1 / omega_gain, 1.0)
    robot.jerk = v_gain * stated.jerk
    robot.az_weight = stated.az_weight / omega_gain**2
    robot.top_speed = min(min(v_gain, 1.0) * stated.top_speed, robot.wheel_speed)
    robot.cruise_speed = min(stated.cruise_speed, robot.vx_max, robot.top_speed)


@inlined
def _scaled(limit: float, gain: float) -> float:
    return limit if limit == UNLIMITED else gain * limit


@inlined
def fastest_point(robot: Record, v: float, omega: float) -> float:
    """The speed of the body's fastest point. A drive that seems to deliver too little is not trusted to go on so."""
    v, omega, squared = v * robot.sent_share[LINEAR], omega * robot.sent_share[ANGULAR], 0.0
    for i in range(robot.corners):
        squared = max(squared, (v - omega * robot.corner[i, Y]) ** 2 + (omega * robot.corner[i, X]) ** 2)
    return math.sqrt(squared) + abs(omega) * robot.radius


@inlined
def stopping_distance(robot: Record, speed: float) -> float:
    """Of a smooth stop in either gear."""
    slowing = BRAKING_SHARE * robot.reversing
    return speed * (0.5 * speed / slowing + slowing / robot.jerk)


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
