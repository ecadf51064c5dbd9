"""Scan points that the map lacks. The global planner keeps them beyond the range of the sensors' own memory."""

import numpy as np

from agv_fbde_mpc.world.sensing.free_space import note_seen_through

THINNING_CELL = 0.04  # metres; one point is kept in each
CLEARING_DEPTH = 0.15  # metres by which the beams must pass a point to clear it
MAX_UNMAPPED_POINTS = 50_000


class UnmappedPoints:
    def __init__(self) -> None:
        self.places, self._times = np.zeros(0, complex), np.zeros(0)  # newest first

    def add(self, places: np.ndarray, times: np.ndarray) -> None:
        self.places = np.concatenate([places, self.places])
        self._times = np.concatenate([times, self._times])
        squares = np.rint(self.places.real / THINNING_CELL) * 2**20 + np.rint(self.places.imag / THINNING_CELL) % 2**20
        self._keep(np.sort(np.unique(squares, return_index=True)[1])[:MAX_UNMAPPED_POINTS])

    def clear_seen_through(self, free_space: np.ndarray) -> int:
        """Forget those that a sensor now sees through, and return how many."""
        is_gone = np.zeros(len(self.places), bool)
        note_seen_through(free_space, self.places, CLEARING_DEPTH, is_gone)
        return self._keep(~is_gone) if is_gone.any() else 0

    def forget(self, before: float) -> int:
        return self._keep(self._times >= before)

    def _keep(self, chosen: np.ndarray) -> int:
        count, self.places, self._times = len(self.places), self.places[chosen], self._times[chosen]
        return count - len(self.places)
