"""The room that the robot has at the pose where its next command takes effect."""

import math

import numpy as np
from numba import boolean

from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Records, entry, layout
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.movers import MOVER, mover_clearance
from agv_fbde_mpc.world.scene import ITEM, clearance
from agv_fbde_mpc.world.views import VIEW

NEARBY = 0.1  # metres by which the clearance seldom grows in a tick
TOUCHING = 0.002  # metres

ROOM = layout(
    ("clearance",),  # from what is fixed
    ("overall",),  # and from movers too
    ("margin",),  # safety_margin, or less for a robot that started inside it
    ("overlap",),  # by which contact.py has made the nearest obstacle thinner
    ("edition", int),  # of the scene
)
WORLD = (ROOM, ITEM, MOVER, VIEW)


def new_room() -> np.ndarray:
    return np.array([(math.inf, math.inf, 0.0, 0.0, 0)], ROOM)


@entry(ROBOT, MOTION, WORLD, boolean, each_tick=True)
def measure_room(robots: np.ndarray, motions: np.ndarray, world: Records, is_new_scene: bool) -> bool:
    """True if it touches something fixed, and the check can keep it from coming nearer.

    A robot that stands inside the safety margin works with a smaller one, which grows back as it drives out.
    """
    rooms, scene, movers, _ = world
    robot, motion, room = robots[0], motions[0], rooms[0]
    x, y, yaw = motion.start[X], motion.start[Y], motion.start[YAW]
    room.edition += is_new_scene
    likely = room.clearance + NEARBY  # a bound spares the search most of its work
    room.clearance = clearance(robot, scene, x, y, yaw, likely)
    if room.clearance >= likely and likely < math.inf:
        room.clearance = clearance(robot, scene, x, y, yaw, math.inf)
    room.overall = mover_clearance(robot, movers, x, y, yaw, room.clearance, motion.clock + motion.lead)
    before = 0.0 if motion.is_at_rest else room.margin
    room.margin = min(max(before, room.clearance), robot.safety_margin)
    return room.clearance < TOUCHING and robot.collision_check
