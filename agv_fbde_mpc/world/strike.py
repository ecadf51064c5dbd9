"""To strike somebody is to move into them at over 0.3 m/s. How far can they get, and how far would they have to?"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.vehicle.body import NORMAL_X, NORMAL_Y, X, Y, rim_velocity
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import UNLIMITED
from agv_fbde_mpc.world.tracking.movers import PHANTOM

STRIKE_SPEED = 0.28  # m/s; between the points of the rim the body may be a little faster
STEP_OFF = 2.0  # m/s², with which somebody in view changes their velocity
NOTICE_TIME = 0.2  # seconds from the scan that first shows what somebody does, until their track shows it too
SCAN_AGE = 0.1  # seconds that plans allow for, so that their speed does not rise and fall with each scan


class MotionBounds(NamedTuple):
    """How somebody can depart from their predicted course. A phantom comes at full pace."""

    radius: float
    acceleration: float
    speeding_up: float  # seconds until they walk as fast as they can


@inlined
def harmless_speed(robot: Record, motion: Record) -> float:
    """Or the least that moves the base at all."""
    return max(STRIKE_SPEED, motion.least[LINEAR], robot.circumscribed_radius * motion.least[ANGULAR], robot.vx_min)


@inlined
def motion_bounds_of(robot: Record, person: Record, walker_speed: float) -> MotionBounds:
    acceleration = UNLIMITED if person.kind == PHANTOM else STEP_OFF
    top_speed = walker_speed + norm(person.vx, person.vy)
    return MotionBounds(max(person.radius, robot.person_radius), acceleration, top_speed / acceleration)


@inlined
def stray_distance(bounds: MotionBounds, t: float) -> float:
    """How far from their predicted place somebody can be, `t` seconds after a scan."""
    speeding_up = min(t + NOTICE_TIME, bounds.speeding_up)
    return bounds.acceleration * speeding_up * (t + NOTICE_TIME - speeding_up / 2)


@inlined
def strike_distance(ahead: float, aside: float, radius: float, cosine: float) -> float:
    """From somebody's centre to the nearest place where a moving point strikes them.

    That place is on an arc ahead of the point. Beyond the angle with this `cosine`, it would only brush them.
    """
    sine = math.sqrt(max(1 - cosine * cosine, 0.0))
    is_facing = (ahead * sine >= cosine * abs(aside)) & (cosine <= 1.0)
    to_centre, to_end = ahead**2 + aside**2, (ahead - radius * cosine) ** 2 + (abs(aside) - radius * sine) ** 2
    return math.sqrt(to_centre if is_facing else to_end) - radius * is_facing


@inlined
def caution_range(robot: Record, speed: float, walker_speed: float) -> float:
    """From the axle. Nobody at rest who is further off matters at this speed of v."""
    t = speed / robot.reversing + robot.model_delay + robot.period + NOTICE_TIME + SCAN_AGE
    return robot.circumscribed_radius + robot.radius + robot.person_radius + (0.7 * speed + walker_speed) * t


@inlined
def outward_speed(rim: np.ndarray, v: float, omega: float) -> float:
    """The highest of these points of the outline."""
    most = 0.0
    for i in range(len(rim)):
        most = max(most, rim_velocity(rim[i], v, omega)[2])
    return most


@inlined
def is_ahead_of(rim: np.ndarray, vx: float, vy: float, x: float, y: float) -> bool:
    """Whether a place lies outside a point of the outline, and before it as it moves."""
    x, y = x - rim[X], y - rim[Y]
    return x * rim[NORMAL_X] + y * rim[NORMAL_Y] > 0.0 and x * vx + y * vy > 0.0
