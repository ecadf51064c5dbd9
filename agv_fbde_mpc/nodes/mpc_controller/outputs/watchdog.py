"""While a tick is overdue, a thread goes on sending: the stop that the safety filter last checked, and then zeros.

A long path or a large map takes the node many periods to read, and a base that heard nothing would drive on.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator

GRACE = 0.05  # seconds by which a command may be late
LONG_GAP = 0.2  # seconds without a command, beyond the period, after which a base may have timed out


class Watchdog:
    def __init__(self, send: Callable[[float, float], float]) -> None:
        """`send` takes v and ω, and returns the time."""
        self.lock = threading.RLock()  # whoever else sends must hold it
        self._send, self._armed = send, threading.Condition(self.lock)
        self._stop: Iterator = iter(())
        self._sent_at: list[float] = []
        self._due, self._period = math.inf, 0.0
        threading.Thread(target=self._watch, daemon=True).start()

    def arm(self, stop: Iterable, period: float) -> None:
        """A command has just been sent, and these would follow it."""
        with self.lock:
            if self._due == math.inf:
                self._armed.notify()
            self._stop, self._period, self._due = iter(stop), period, time.monotonic() + period + GRACE

    def disarm(self) -> None:
        with self.lock:
            self._due, self._sent_at = math.inf, []

    def take_sent(self) -> list[float]:
        """The times of its commands since the last call. The caller is back at work, and is given time for that."""
        with self.lock:
            times, self._sent_at = self._sent_at, []
            self._due = max(self._due, time.monotonic() + GRACE * bool(times))
            return times

    def _watch(self) -> None:
        with self.lock:
            while True:
                late = time.monotonic() - self._due
                if late < 0:
                    self._armed.wait(-late if self._due < math.inf else None)
                    continue
                if late > LONG_GAP:  # the whole process was held up, so the base may be at rest by now
                    self._due = math.inf
                    continue
                self._sent_at.append(self._send(*next(self._stop, (0.0, 0.0))))
                self._due = max(self._due + self._period, time.monotonic() + self._period / 2)
