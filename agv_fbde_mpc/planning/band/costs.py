"""What the elastic band costs, made linear about its present shape. The unit is a metre of free driving.

Curvature counts from the route's own, so that with nothing to push it the band lies on the route, and cuts no corner.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, nearest_on_segment, norm, wrap
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.band.problem import (
    COMFORT,
    CONSTANT,
    CURVATURE,
    CURVATURE_RATE,
    DAMPING,
    OBSTACLES,
    OFFSET,
    STRETCH,
    TRIAL_TURNS,
    set_term,
)
from agv_fbde_mpc.planning.band.spline import knot_direction, knot_place, knot_pose, knot_turn
from agv_fbde_mpc.vehicle.body import CENTRE_Y, may_be_within, nearest_of_segment, point_gap
from agv_fbde_mpc.world.clearance import margin_to_keep
from agv_fbde_mpc.world.static.scene import groups, static_clearance
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import planned_limits

CURVATURE_COST, CURVATURE_RATE_COST = 0.3, 0.1  # per metre, at the most that the cruise speed allows
OFFSET_COST = 0.4  # for a swerve's length at a metre from the route
COMFORT_COST = 20.0  # per metre, with nothing to spare beyond the safety margin
NEAR_ROUTE = 0.1  # metres within which the offset's cost is quadratic
ROUTE_FADING = 0.4  # metres from the route at which its bends hardly matter
LONGEST_STEP = 0.4  # metres that a knot may move in a round
EXTRA_MARGIN = 0.01  # metres, for the poses between the knots
ABREAST = 0.4  # the least sideways part of the way out of an obstacle; one straight ahead is a later knot's matter
OFF_CENTRE = 0.01  # metres from the middle of a narrow place that cost nothing, so that the band follows no noise
LEAST_SPARE = 0.06  # metres; a narrower place is no stiffer
WIDENING = 0.12  # of the distance from a narrow place, by which more clearance is wanted than there
PINNED = 1e8
ROUTE_STRIDE = 4


@kernel
def pose_problem(
    robot: Record, world: World, route: np.ndarray, ends: np.ndarray, controls: np.ndarray, h: float, knots: np.ndarray
) -> None:
    """The knots are `h` metres apart."""
    yaw_before = yaw_here = 0.0
    for k in range(len(knots) + 1):
        yaw_after = _note_offset(robot, route, controls, min(k, len(knots) - 1), h, knots)
        if k:
            knot = knots[k - 1]
            fading = math.exp(-((knot.term[OFFSET, CONSTANT] / ROUTE_FADING) ** 2))
            share = 0.5 if 1 < k < len(knots) else 1.0
            knot.bend = knot_turn(controls, k - 1) - fading * share * wrap(yaw_after - yaw_before)
        yaw_before, yaw_here = yaw_here if k else yaw_after, yaw_after
    for k in range(len(knots)):
        knots[k].k, knots[k].terminal, knots[k].u[0] = k, k == len(knots) - 1, 0.0
        _set_shape_terms(robot, knots, k, h)
        _find_obstacles(robot, world, knots[k], knot_pose(controls, k, ends[0].gear), ends[0].gear, h)
        for i in range(len(knots[k].multiplier)):
            knots[k].multiplier[i] = 0.0
    for knot, end in ((knots[0], ends[0]), (knots[-1], ends[1])):
        knot.room = static_clearance(robot, world.scene, end.x, end.y, end.yaw, knot.comfort_margin)
    for k in range(len(knots)):
        _want_clearance(robot, knots, k, h)


@inlined
def _huber(value: float, limit: float) -> float:
    """The weight of a square that is 1 at the limit, and beyond it pulls no harder than there."""
    return 1 / (limit * max(abs(value), limit))


@inlined
def _set_shape_terms(robot: Record, knots: np.ndarray, k: int, h: float) -> None:
    knot, v = knots[k], robot.cruise_speed
    sharpest = min(robot.centripetal_acceleration_max / v**2, min(robot.wz_max, -robot.wz_min) / v, 1 / h)
    curvature, rate = knot.bend / h, (knots[min(k + 1, len(knots) - 1)].bend - knot.bend) / h**2
    weight = CURVATURE_COST * h * _huber(curvature, sharpest)
    set_term(knot, CURVATURE, weight, (1 / h**2, -2 / h**2, 1 / h**2, 0.0), curvature)
    weight = CURVATURE_RATE_COST * h * _huber(rate, min(robot.turning / v**2, 2 * sharpest)) * (not knot.terminal)
    set_term(knot, CURVATURE_RATE, weight, (-1 / h**3, 3 / h**3, -3 / h**3, 1 / h**3), rate)
    set_term(knot, STRETCH, 0.5 / h, (0.0, -1.0, 1.0, 0.0), 0.0)
    # On the inside of a bend the knots close up, so there they move less.
    damping = PINNED if k >= len(knots) - 4 else knots[k + 2].bend ** 2 / h
    set_term(knot, DAMPING, damping, (0.0, 0.0, 0.0, 1.0), 0.0)
    knot.pull = knot.bend if knot.bend * knot.term[OFFSET, CONSTANT] < 0.0 else 0.0  # it takes no short cut


@kernel
def _note_offset(robot: Record, route: np.ndarray, controls: np.ndarray, k: int, h: float, knots: np.ndarray) -> float:
    """Set a knot's term for its distance to the left of the route, and return the route's yaw there."""
    place, direction = knot_place(controls, k), knot_direction(controls, k)
    offset, along, yaw = find_on_route(route, place)
    slope = (direction * along.conjugate()).real
    weight = OFFSET_COST / robot.swerve_length * h / (2 * max(abs(offset), NEAR_ROUTE))
    set_term(knots[k], OFFSET, weight, (slope / 6, 4 * slope / 6, slope / 6, 0.0), offset)
    return yaw


@kernel
def find_on_route(route: np.ndarray, place: complex) -> tuple[float, complex, float]:
    """How far left of the route a place is, and the route's direction and yaw there."""
    nearest, least = 0, math.inf
    for i in range(0, len(route), ROUTE_STRIDE):
        squared = (route[i].x - place.real) ** 2 + (route[i].y - place.imag) ** 2
        nearest, least = (i, squared) if squared < least else (nearest, least)
    offset, along, yaw = math.inf, 0j, 0.0
    for i in range(max(nearest - ROUTE_STRIDE, 0), min(nearest + ROUTE_STRIDE, len(route) - 1)):
        point, dx, dy = route[i], route[i + 1].x - route[i].x, route[i + 1].y - route[i].y
        x, y = nearest_on_segment(point.x, point.y, dx, dy, place.real, place.imag)
        distance, length = norm(place.real - x, place.imag - y), norm(dx, dy) + 1e-12
        if distance < abs(offset):
            offset = math.copysign(distance, dx * (place.imag - y) - dy * (place.real - x))
            along = complex(dx / length, dy / length)
            yaw = point.yaw + wrap(route[i + 1].yaw - point.yaw) * norm(x - point.x, y - point.y) / length
    return offset, along, yaw


@kernel
def _find_obstacles(robot: Record, world: World, knot: Record, pose: Pose, gear: int, h: float) -> None:
    """Set the clearance terms to the obstacles' gaps, and note the most clearance that the knot could have."""
    x, y, yaw = pose
    limits, (cos, sin) = planned_limits(robot, world.zones, x, y, yaw), cos_sin(yaw)
    knot.margin = margin_to_keep(world.clearance[0], limits.safety_margin) + EXTRA_MARGIN
    knot.comfort_margin = max(limits.comfort_margin, limits.safety_margin + 3 * EXTRA_MARGIN)
    knot.max_offset, reach = max(limits.max_detour, EXTRA_MARGIN), knot.comfort_margin + LONGEST_STEP
    for i in range(OBSTACLES):
        set_term(knot, COMFORT + i, 0.0, (0.0, 0.0, 0.0, 0.0), reach)
        knot.trial_gap[i] = reach
    for group in world.scene[: groups(world.scene)]:
        ahead, left = in_body_frame(group.x - x, group.y - y, cos, sin)
        if may_be_within(robot, ahead, left, reach + group.radius):
            for item in world.scene[group.first : group.end]:
                segment = in_body_frame(item.x - x, item.y - y, cos, sin) + in_body_frame(item.dx, item.dy, cos, sin)
                for i in range(0 if item.dx != 0.0 or item.dy != 0.0 else robot.corners + 1, robot.corners + 2):
                    ahead, left = nearest_of_segment(robot, i, *segment)
                    _offer(robot, knot, (ahead, left, item.radius), gear, h)
    knot.room = -math.inf
    for i in range(len(TRIAL_TURNS)):
        knot.room = max(knot.room, (knot.trial_gap[2 * i] + knot.trial_gap[2 * i + 1]) / 2 - OFF_CENTRE)


@inlined
def _want_clearance(robot: Record, knots: np.ndarray, k: int, h: float) -> None:
    """The comfort margin, or little more than a narrow place nearby allows, so that the body enters that straight."""
    knot = knots[k]
    wanted = knot.comfort_margin
    for j in range(len(knots)):
        wanted = min(wanted, knots[j].room + WIDENING * max(abs(j - k) * h - robot.circumscribed_radius, 0.0))
    knot.spare = max(wanted - knot.margin, 0.0)
    for i in range(OBSTACLES):
        knot.term[COMFORT + i, CONSTANT] -= knot.margin + knot.spare
        knot.weight[COMFORT + i] = COMFORT_COST * h / (len(TRIAL_TURNS) * max(knot.spare, LEAST_SPARE) ** 2)


@inlined
def _offer(robot: Record, knot: Record, circle: tuple[float, float, float], gear: int, h: float) -> None:
    """Keep a circle in the body's frame for each trial turn at which it is the nearest on its side."""
    x, y, radius = circle
    gap, normal_x, normal_y, _ = point_gap(robot, x, y)
    gap, by_yaw = gap - radius, normal_x * y - normal_y * x
    for n in range(len(TRIAL_TURNS) if abs(normal_y) > ABREAST else 0):
        i, trial = 2 * n + (y > robot.box[CENTRE_Y]), gap + TRIAL_TURNS[n] * by_yaw
        if trial < knot.trial_gap[i]:
            shift, turn, knot.trial_gap[i] = -gear * normal_y / 6, by_yaw / (2 * h), trial
            set_term(knot, COMFORT + i, 0.0, (shift - turn, 4 * shift, shift + turn, 0.0), gap)
