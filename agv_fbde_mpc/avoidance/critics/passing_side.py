"""The cost of the wrong side of the path. Robots that all keep to one side need no luck to get past each other."""

import numpy as np

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import length_of, rollouts
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.avoidance.frenet import BEHIND
from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, kernel, vectorised

# Cosines to the path of those who are met. Who crosses counts only as a tracked body, which may be a robot: two that
# see each other's swerves late both try to pass behind the other, again and again.
ONCOMING, CROSSING = -0.5, 0.3
ABREAST = 1.0  # metres behind the robot up to which they still count
OFFSET, SPAN = 0.4, 1.2  # metres to the side of `keep_to` at which it begins to cost, and over which it grows


@vectorised
def score(data: CriticData, batch: Record, step: int) -> None:
    scale = data.is_meeting * weights.WRONG_SIDE * length_of(data.frame, step) / data.robot.cruise_speed
    for i in rollouts(batch):
        batch.path_cost[i] += scale * clip(data.robot.side * batch.aside[i] + OFFSET, 0.0, SPAN)


@kernel
def is_meeting(frame: Record, agents: np.ndarray) -> bool:
    cos, sin, found = frame.gear * frame.cos[BEHIND], frame.gear * frame.sin[BEHIND], False
    for agent in agents:
        is_against = agent.heading_x * cos + agent.heading_y * sin < (CROSSING if agent.is_tracked_body else ONCOMING)
        found |= is_against and agent.x * cos + agent.y * sin > -ABREAST
    return found
