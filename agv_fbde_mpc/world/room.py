"""The room that the robot has at the pose where its next command takes effect."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import entry, layout
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.scene import ITEM, clearance

ROOM = layout(
    ("clearance",),
    ("margin",),  # safety_margin, or less for a robot that started inside it
)


def new_room() -> np.ndarray:
    return np.array([(math.inf, 0.0)], ROOM)


@entry(ROBOT, MOTION, ITEM, ROOM, each_tick=True)
def measure_room(robots: np.ndarray, motions: np.ndarray, scene: np.ndarray, rooms: np.ndarray) -> None:
    """A robot that stands inside the safety margin works with a smaller one, which grows back as it drives out."""
    robot, motion, room = robots[0], motions[0], rooms[0]
    room.clearance = clearance(robot, scene, motion.start[X], motion.start[Y], motion.start[YAW], math.inf, motion.lead)
    before = 0.0 if motion.is_at_rest else room.margin
    room.margin = min(max(before, room.clearance), robot.safety_margin)
