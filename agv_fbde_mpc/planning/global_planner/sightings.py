"""What the sensors have shown that the map lacks. It is kept beyond their own memory, for finding the way."""

import numpy as np

from agv_fbde_mpc.world.sensing.free_space import note_seen_through

SQUARE = 0.04  # metres; one point is kept in each
THROUGH = 0.15  # metres by which the beams must pass a point to disprove it
MAX_SIGHTINGS = 50_000


class Sightings:
    def __init__(self) -> None:
        self.places, self._times = np.zeros(0, complex), np.zeros(0)  # newest first

    def note(self, places: np.ndarray, now: float) -> None:
        self.places = np.concatenate([places, self.places])
        self._times = np.concatenate([np.full(len(places), now), self._times])
        squares = np.rint(self.places.real / SQUARE) * 2**20 + np.rint(self.places.imag / SQUARE) % 2**20
        self._keep(np.sort(np.unique(squares, return_index=True)[1])[:MAX_SIGHTINGS])

    def disprove(self, views: np.ndarray) -> int:
        """Forget those that a sensor now sees through, and return how many."""
        is_gone = np.zeros(len(self.places), bool)
        note_seen_through(views, self.places, THROUGH, is_gone)
        return self._keep(~is_gone) if is_gone.any() else 0

    def forget(self, before: float) -> int:
        return self._keep(self._times >= before)

    def _keep(self, chosen: np.ndarray) -> int:
        count, self.places, self._times = len(self.places), self.places[chosen], self._times[chosen]
        return count - len(self.places)
