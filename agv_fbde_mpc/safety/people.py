"""Simulate a stop, and find whether anybody could get into its way while the robot is still fast."""

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.safety.braking import Braking, slow_down
from agv_fbde_mpc.safety.collision import ROUNDING, Check
from agv_fbde_mpc.vehicle.body import box_gap, rim_velocity
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose, drive_on
from agv_fbde_mpc.world.strike import (
    harmless_speed,
    is_ahead_of,
    motion_bounds_of,
    outward_speed,
    stray_distance,
    strike_distance,
)
from agv_fbde_mpc.world.tracking.movers import place_at
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import limits_at

Place = tuple[float, float]


@kernel
def may_strike(check: Check, world: World, stop: Braking) -> bool:
    """In a command or the stop after it."""
    robot, motion = check.robot, check.motion
    if not (robot.collision_check and len(world.free_space) and len(world.people) + len(world.blind_rim)):
        return False
    case, harmless = motion.worst if motion.has_worst else motion.usual, harmless_speed(robot, motion) + ROUNDING
    pose = drive_on(motion, *as_pose(case.start), case.overrun[LINEAR], 0.0)
    time = motion.clock + motion.latency
    while abs(stop.v) + robot.circumscribed_radius * abs(stop.omega) > harmless:
        v, omega = case.scale[LINEAR] * stop.v, case.scale[ANGULAR] * stop.omega
        pose, time = drive_on(motion, *pose, v * robot.period, omega * robot.period), time + robot.period
        walker_speed = limits_at(robot, world.zones, *pose, 0.0).hidden_walker_speed
        if walker_speed and outward_speed(world.blind_rim, stop.v, stop.omega) > harmless:
            return True
        for person in world.people[: len(world.people) if walker_speed else 0]:
            place, bounds = _as_seen_from(pose, person, time), motion_bounds_of(robot, person, walker_speed)
            stray = stray_distance(bounds, time - person.time)
            if box_gap(robot, *place) < stray + bounds.radius:
                now = _as_seen_from(as_pose(motion.start), person, motion.clock + motion.latency)
                if _can_step_in(robot, stop, harmless, now, place, bounds.radius, stray):
                    return True
        stop = slow_down(robot, check.controls, stop)
    return False


@inlined
def _as_seen_from(pose: Pose, person: Record, time: float) -> Place:
    """Their nearest point, in the body's frame."""
    x, y = place_at(person, time)
    x, y = nearest_on_segment(x - pose[X], y - pose[Y], person.dx, person.dy, 0.0, 0.0)
    return in_body_frame(x, y, *cos_sin(pose[YAW]))


@kernel
def _can_step_in(
    robot: Record, stop: Braking, harmless: float, now: Place, place: Place, radius: float, stray: float
) -> bool:
    """From their predicted `place`. Whoever is `now` behind a part of the rim is taken not to cut in before it."""
    for rim in robot.rim[: robot.rim_points]:
        vx, vy, outwards = rim_velocity(rim, stop.v, stop.omega)
        if outwards > harmless and is_ahead_of(rim, vx, vy, *now):
            speed = norm(vx, vy)
            ahead, aside = in_body_frame(place[X] - rim[X], place[Y] - rim[Y], vx / speed, vy / speed)
            if strike_distance(ahead, aside, radius, harmless / speed) < stray:
                return True
    return False
