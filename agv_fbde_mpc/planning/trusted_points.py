"""The remembered points that searches go by.

What has not been seen for long may have gone. It remains an obstacle for the MPC and the safety filter, but a search
leaves it out, so the robot goes to look.
"""

import math

import numpy as np

from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel

IN_SIGHT = 1.0  # seconds within which any sensor sees again what it can see


class TrustedPoints:
    def __init__(self, state: RobotState, model: WorldModel) -> None:
        self.since = -math.inf  # points that were last seen before are doubtful
        self._state, self._model = state, model
        self._blocked_since = math.inf

    @property
    def points(self) -> np.ndarray:
        return self._model.points[self._model.seen_at >= self.since]

    @property
    def seen_at(self) -> np.ndarray:
        return self._model.seen_at[self._model.seen_at >= self.since]

    def doubt(self, unseen_since: float) -> None:
        self.since = max(self.since, unseen_since - IN_SIGHT)

    def note_tick(self, is_blocked: bool) -> None:
        """It doubts only after a wait, or the robot would try two closed ways in turn."""
        if not is_blocked:
            self._blocked_since = math.inf
            return
        now, memory = self._state.clock, self._model.parameters.map_memory
        self._blocked_since = min(self._blocked_since, now)
        if now - self._blocked_since >= memory:
            self.doubt(self._blocked_since)
            self._blocked_since = now
