"""Bystanders may be posts, which never leave. So they can hold the robot up only for a while."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.planning.road import BEHIND
from agv_fbde_mpc.vehicle.command import LINEAR

CREEP = 0.15  # of the cruise speed along the course, below which time is lost
PATIENCE = 3.0  # seconds that may be lost
RESPITE = 3.0  # metres for which they are then only what the sensors see


class Patience:
    def __init__(self) -> None:
        self._lost = self._respite = 0.0

    def heeded(self, motion: np.ndarray, bystanders: np.ndarray) -> np.ndarray:
        if self._respite <= 0.0:
            return bystanders
        self._respite -= abs(motion["command"][0, LINEAR]) * motion["elapsed"].item()
        return bystanders[:0]

    def spend(self, robot: Record, motion: Record, road: Record) -> None:
        """For a tick in which they alone keep the robot off its course."""
        headway = road["gear"] * motion["command"][LINEAR] * math.cos(motion["start"][YAW] - road["yaw"][BEHIND])
        self._lost = max(self._lost + motion["elapsed"] * (1 - headway / (CREEP * robot["cruise_speed"])), 0.0)
        if self._lost > PATIENCE:
            self._lost, self._respite = 0.0, RESPITE
