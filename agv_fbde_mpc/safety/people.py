"""Simulate a stop, and find whether anybody could get into its way while the robot is still fast."""

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.safety.braking import Braking, slow_down
from agv_fbde_mpc.safety.collision import ROUNDING, Check
from agv_fbde_mpc.vehicle.body import box_gap, rim_velocity
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose, drive_on
from agv_fbde_mpc.world.strike import (
    freedom_of,
    harmless_speed,
    is_ahead_of,
    outward_speed,
    stray_distance,
    strike_distance,
)
from agv_fbde_mpc.world.tracking.movers import place_at
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import limits_at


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
        cos, sin = cos_sin(pose[YAW])
        for person in world.people[: len(world.people) if walker_speed else 0]:
            x, y = place_at(person, time)
            x, y = nearest_on_segment(x - pose[X], y - pose[Y], person.dx, person.dy, 0.0, 0.0)
            place, freedom = in_body_frame(x, y, cos, sin), freedom_of(robot, person, walker_speed)
            stray = stray_distance(freedom, time - person.time)
            if box_gap(robot, *place) < stray + freedom.radius and _can_step_in(
                check, person, place, stray, stop, harmless
            ):
                return True
        stop = slow_down(robot, check.controls, stop)
    return False


@kernel
def _can_step_in(
    check: Check, person: Record, place: tuple[float, float], stray: float, stop: Braking, harmless: float
) -> bool:
    """From a place in the body's frame. Whoever is now behind a part of the rim is taken not to cut in before it."""
    robot, motion = check.robot, check.motion
    x, y = place_at(person, motion.clock + motion.latency)
    x, y = nearest_on_segment(x - motion.start[X], y - motion.start[Y], person.dx, person.dy, 0.0, 0.0)
    x, y = in_body_frame(x, y, *cos_sin(motion.start[YAW]))
    for rim in robot.rim[: robot.rim_points]:
        vx, vy, outwards = rim_velocity(rim, stop.v, stop.omega)
        if outwards > harmless and is_ahead_of(rim, vx, vy, x, y):
            speed = norm(vx, vy)
            ahead, aside = in_body_frame(place[X] - rim[X], place[Y] - rim[Y], vx / speed, vy / speed)
            if strike_distance(ahead, aside, max(person.radius, robot.person_radius), harmless / speed) < stray:
                return True
    return False
