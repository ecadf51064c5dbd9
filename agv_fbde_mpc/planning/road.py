"""The road: the leg about the robot at even spacing, for plans that leave the course to go round what moves.

A place is given by `along`, in metres from abreast of the robot, and `aside`, to the left of the way that it travels.
Before its first row and after its last, the road goes straight on.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout
from agv_fbde_mpc.planning.course import FORWARD, REVERSE, ROW, has_row_before, is_pivot
from agv_fbde_mpc.planning.lookahead import open_rate
from agv_fbde_mpc.planning.progress import PROGRESS
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.views import SLIVER, STRIDE, VIEW, enters_unseen

STATIONS, BEHIND = 70, 24
FORESIGHT = 6.0  # seconds; up to twice as many for a robot that needs them to cover
ASIDE = 2.5  # metres, or to stop
AT_GOAL = 0.15  # metres

ROAD = layout(
    ("foresight",),  # seconds over which plans are compared
    ("spacing",),
    ("along",),  # of the robot, as is
    ("aside",),
    ("begin",),  # along, as is
    ("stop",),
    ("stops_at_end", bool),  # of the leg, and not short of an obstacle
    ("stops_at_goal", bool),
    ("gear",),
    ("speeding_up",),
    ("slowing",),
    ("backing",),  # the top speed against the gear
    *((name, STATIONS) for name in ("x", "y", "yaw", "cos", "sin")),  # from where the next command takes effect
    ("curvature", STATIONS),
    ("rate", STATIONS),
    ("width", STATIONS),  # to either side
)


@inlined
def station(road: Record, along: float) -> int:
    return int(clip(along / road.spacing + BEHIND + 0.5, 0.0, STATIONS - 1.0))


@inlined
def locate_on(road: Record, near: float, x: float, y: float) -> tuple[float, float]:
    """`along` and `aside` of a point that is `near` so far along."""
    i = station(road, near)
    ahead, left = in_body_frame(x - road.x[i], y - road.y[i], road.cos[i], road.sin[i])
    aside = road.gear * left - 0.5 * road.curvature[i] * ahead * ahead
    stretch = max(1 - road.curvature[i] * aside, 0.5)  # the outside of a bend is longer
    return (i - BEHIND) * road.spacing + road.gear * ahead / stretch, aside


@inlined
def off_course(road: Record, along: float, aside: float) -> float:
    return norm(max(road.begin - along, 0.0), aside)


@entry(ROBOT, MOTION, PROGRESS, ROW, VIEW, ROAD, each_tick=True)
def lay_road(
    robots: np.ndarray,
    motions: np.ndarray,
    progresses: np.ndarray,
    course: np.ndarray,
    views: np.ndarray,
    roads: np.ndarray,
) -> None:
    """For a turn on the spot, it is the line that the robot will face, with the stop at hand."""
    robot, motion, progress, road = robots[0], motions[0], progresses[0], roads[0]
    i, pivot = progress.index, is_pivot(course[progress.index])
    while pivot and not course[i].last:
        i += 1
    here, road.stop = (course[i].along, 0.0) if pivot else (progress.along, progress.stop - progress.along)
    _set_limits(robot, motion, views, road, course[i].gear != REVERSE)
    turns = math.tau * np.rint((motion.start[YAW] - course[progress.index].yaw) / math.tau)
    while not pivot and has_row_before(course, i) and course[i].along > here - BEHIND * road.spacing:
        i -= 1
    road.begin = course[i].along - here
    for k in range(STATIONS):
        along = here + (k - BEHIND) * road.spacing
        while not course[i].last and course[i + 1].along <= along:
            i += 1
        row = course[i]
        past, bend = along - row.along, 0.0 if row.last or along < row.along else row.curvature
        road.x[k] = row.x - motion.start[X] + road.gear * past * row.cos
        road.y[k] = row.y - motion.start[Y] + road.gear * past * row.sin
        road.yaw[k], road.curvature[k] = turns + row.yaw + past * bend, bend
        road.cos[k], road.sin[k] = cos_sin(road.yaw[k])
        road.rate[k] = robot.cruise_speed if pivot else open_rate(robot, motion, row, i < progress.measured)
        road.width[k] = max(robot.max_detour - row.off_lane, 0.0)
    road.along, road.aside = locate_on(road, 0.0, 0.0, 0.0)
    short = abs(course[i].along - here - road.stop) if course[i].last else math.inf
    road.stops_at_end, road.stops_at_goal = short < AT_GOAL, course[i].to_go + short < AT_GOAL
    for k in range(STATIONS - 2, -1, -1):
        road.rate[k] = min(road.rate[k], math.sqrt(road.rate[k + 1] ** 2 + 1.6 * road.slowing * road.spacing))
    for k in range(STATIONS):
        road.rate[k] = min(road.rate[k], motion.most[LINEAR])


@inlined
def _set_limits(robot: Record, motion: Record, views: np.ndarray, road: Record, is_forward: bool) -> None:
    cruise, road.gear = robot.cruise_speed, FORWARD if is_forward else REVERSE
    road.speeding_up = robot.speeding_up if is_forward else robot.reversing
    road.slowing = robot.braking if is_forward else robot.reversing
    road.foresight = clip(max(ASIDE / cruise, 2 * cruise / road.slowing), FORESIGHT, 2 * FORESIGHT)
    road.spacing = cruise * road.foresight / (STATIONS - BEHIND - 1)
    road.backing = min(max(-robot.vx_min, 0.0), cruise, motion.most[LINEAR])
    cos, sin = cos_sin(motion.start[YAW])
    back = -road.gear * (SLIVER + 2 * STRIDE)
    x, y = motion.start[X] + back * cos, motion.start[Y] + back * sin
    if len(views) and enters_unseen(robot, views, motion.pose, x, y, motion.start[YAW], back, 0.0):
        road.backing = 0.0  # among people, not even at a creep
