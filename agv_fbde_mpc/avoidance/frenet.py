"""The Frenet frame: the local path about the robot at even spacing, for manoeuvres that leave it.

A place is given by `along`, in metres from abreast of the robot, and `aside`, to the left of the way that it travels.
Before its first point and after its last, the frame goes straight on.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout
from agv_fbde_mpc.planning.reference.lookahead import COMFORT_TOLERANCE
from agv_fbde_mpc.planning.reference.people_speeds import blind_speed
from agv_fbde_mpc.planning.reference.progress import PROGRESS
from agv_fbde_mpc.planning.route.local_path import FORWARD, PATH_POINT, REVERSE, has_point_before, is_pivot
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN
from agv_fbde_mpc.world.unseen import UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import limits_at

STATIONS, BEHIND = 70, 24
FORESIGHT = 6.0  # seconds; up to twice as many for a robot that needs them to cover
ASIDE = 2.5  # metres, or to stop
AT_GOAL = 0.15  # metres

FRENET_FRAME = layout(
    ("foresight",),  # seconds over which manoeuvres are compared
    ("walker_speed",),  # the hidden_walker_speed at the robot, or 0 with no sensor
    ("turn_limit",),  # the top yaw rate that the blind rim allows
    ("spacing",),
    ("along",),  # of the robot, as is
    ("aside",),
    ("begin",),  # along, as is
    ("stop",),
    ("stops_at_end", bool),  # of the leg, and not short of an obstacle
    ("stops_at_goal", bool),
    ("is_narrow", bool),  # somewhere ahead, the path lacks the comfort margin
    ("gear",),
    ("speeding_up",),
    ("slowing",),
    ("backing",),  # the top speed against the gear
    *((name, STATIONS) for name in ("x", "y", "yaw", "cos", "sin")),  # from where the next command takes effect
    ("curvature", STATIONS),
    ("speed", STATIONS),
    ("width", STATIONS),  # to either side
)


@inlined
def station(frame: Record, along: float) -> int:
    return int(clip(along / frame.spacing + BEHIND + 0.5, 0.0, STATIONS - 1.0))


@inlined
def locate_on(frame: Record, near: float, x: float, y: float) -> tuple[float, float]:
    """`along` and `aside` of a point that is `near` so far along."""
    i = station(frame, near)
    ahead, left = in_body_frame(x - frame.x[i], y - frame.y[i], frame.cos[i], frame.sin[i])
    aside = frame.gear * left - 0.5 * frame.curvature[i] * ahead * ahead
    stretch = max(1 - frame.curvature[i] * aside, 0.5)  # the outside of a bend is longer
    return (i - BEHIND) * frame.spacing + frame.gear * ahead / stretch, aside


@inlined
def off_path(frame: Record, along: float, aside: float) -> float:
    return norm(max(frame.begin - along, 0.0), aside)


@entry(RobotState, World, PROGRESS, PATH_POINT, FRENET_FRAME, each_tick=True)
def build_frame(state: RobotState, world: World, progresses: np.ndarray, path: np.ndarray, frames: np.ndarray) -> None:
    """For a turn on the spot, it is the line that the robot will face, with the stop at hand."""
    robot, motion, progress, frame = state.robot[0], state.motion[0], progresses[0], frames[0]
    i, pivot = progress.index, is_pivot(path[progress.index])
    while pivot and not path[i].last:
        i += 1
    here, frame.stop = (path[i].along, 0.0) if pivot else (progress.along, progress.stop - progress.along)
    _set_limits(robot, motion, world, frame, path[i].gear != REVERSE)
    turns = math.tau * np.rint((motion.start[YAW] - path[progress.index].yaw) / math.tau)
    while not pivot and has_point_before(path, i) and path[i].along > here - BEHIND * frame.spacing:
        i -= 1
    frame.begin, frame.is_narrow = path[i].along - here, False
    for k in range(STATIONS):
        along = here + (k - BEHIND) * frame.spacing
        while not path[i].last and path[i + 1].along <= along:
            i += 1
        point = path[i]
        past, bend = along - point.along, 0.0 if point.last or along < point.along else point.curvature
        frame.x[k] = point.x - motion.start[X] + frame.gear * past * point.cos
        frame.y[k] = point.y - motion.start[Y] + frame.gear * past * point.sin
        frame.yaw[k], frame.curvature[k] = turns + point.yaw + past * bend, bend
        frame.cos[k], frame.sin[k] = cos_sin(frame.yaw[k])
        planned = path[min(max(i, progress.index), progress.planned)]
        frame.speed[k] = min(robot.cruise_speed if pivot else planned.speed, motion.most[LINEAR])
        frame.width[k] = max(planned.max_detour - point.lateral_offset, 0.0)
        frame.is_narrow |= planned.clearance < planned.comfort_margin - COMFORT_TOLERANCE
    frame.along, frame.aside = locate_on(frame, 0.0, 0.0, 0.0)
    short = abs(path[i].along - here - frame.stop) if path[i].last else math.inf
    frame.stops_at_end, frame.stops_at_goal = short < AT_GOAL, path[i].to_go + short < AT_GOAL


@inlined
def _set_limits(robot: Record, motion: Record, world: World, frame: Record, is_forward: bool) -> None:
    cruise, frame.gear = robot.cruise_speed, FORWARD if is_forward else REVERSE
    frame.speeding_up = robot.speeding_up if is_forward else robot.reversing
    frame.slowing = robot.braking if is_forward else robot.reversing
    frame.foresight = clip(max(ASIDE / cruise, 2 * cruise / frame.slowing), FORESIGHT, 2 * FORESIGHT)
    frame.spacing = cruise * frame.foresight / (STATIONS - BEHIND - 1)
    frame.backing = min(max(-robot.vx_min, 0.0), cruise, motion.most[LINEAR])
    frame.walker_speed = limits_at(robot, world.zones, *as_pose(motion.start), 0.0).hidden_walker_speed
    frame.walker_speed *= len(world.free_space) > 0
    frame.turn_limit = math.inf
    if frame.walker_speed:
        frame.backing = min(frame.backing, blind_speed(robot, motion, world, -frame.gear, 0.0))
        for side in (-1.0, 1.0):
            frame.turn_limit = min(frame.turn_limit, blind_speed(robot, motion, world, 0.0, side))
    cos, sin = cos_sin(motion.start[YAW])
    back = -frame.gear * (SEEN_MARGIN + 2 * UNSEEN_STEP)
    x, y = motion.start[X] + back * cos, motion.start[Y] + back * sin
    if len(world.free_space) and enters_unseen(robot, world, motion.pose, x, y, motion.start[YAW], back, 0.0):
        frame.backing = 0.0  # among people, not even at a creep
