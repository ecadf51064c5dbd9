"""Bystanders may be posts, which never leave. So they can hold the robot up only for a while."""

import math

import numpy as np

from agv_fbde_mpc.avoidance.frenet import BEHIND
from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.state import RobotState

CREEP = 0.15  # of the cruise speed along the path, below which time is lost
BYSTANDER_TIMEOUT = 3.0  # seconds that may be lost
IGNORED_FOR = 3.0  # metres for which they are then only what the sensors see


class BystanderTimeout:
    def __init__(self) -> None:
        self._lost = self._ignored_for = 0.0

    def heeded(self, state: RobotState, bystanders: np.ndarray) -> np.ndarray:
        if self._ignored_for <= 0.0:
            return bystanders
        self._ignored_for -= abs(state.motion["command"][0, LINEAR]) * state.motion["elapsed"].item()
        return bystanders[:0]

    def count(self, state: RobotState, frame: Record) -> None:
        """A tick in which they alone keep the robot off its path."""
        robot, motion = state.robot[0], state.motion[0]
        headway = frame["gear"] * motion["command"][LINEAR] * math.cos(motion["start"][YAW] - frame["yaw"][BEHIND])
        self._lost = max(self._lost + motion["elapsed"] * (1 - headway / (CREEP * robot["cruise_speed"])), 0.0)
        if self._lost > BYSTANDER_TIMEOUT:
            self._lost, self._ignored_for = 0.0, IGNORED_FOR
