"""Ticks as a robot has them: 50 ms apart, with the processor's caches taken over by other work in between."""

import time

import numpy as np

PERIOD = 0.05
OTHER_WORK = 64_000_000  # bytes, which is more than the caches hold


class Pause:
    def __init__(self) -> None:
        self._memory, self._due = np.zeros(OTHER_WORK, np.uint8), time.monotonic()

    def __call__(self, *_: object) -> None:
        self._memory += 1
        time.sleep(max(self._due - time.monotonic(), 0.0))
        self._due = time.monotonic() + PERIOD
