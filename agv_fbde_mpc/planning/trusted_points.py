"""The remembered points that searches go by.

What has not been seen for long may have gone. It remains an obstacle for the MPC and the safety filter, but a search
leaves it out, so the robot goes to look.
"""

import math

import numpy as np

from agv_fbde_mpc.world.model import WorldModel

IN_SIGHT = 1.0  # seconds within which any sensor sees again what it can see


class TrustedPoints:
    def __init__(self, model: WorldModel) -> None:
        self.since = -math.inf  # points that were last seen before are doubtful
        self._model = model

    @property
    def points(self) -> np.ndarray:
        return self._model.points[self._model.seen_at >= self.since]

    @property
    def seen_at(self) -> np.ndarray:
        return self._model.seen_at[self._model.seen_at >= self.since]

    def doubt(self, unseen_since: float) -> None:
        self.since = max(self.since, unseen_since - IN_SIGHT)
