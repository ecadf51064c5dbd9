"""Tell the user how long work is going."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from agv_fbde_mpc.files.bag_file import reporting_to
from agv_fbde_mpc.sim.simulator import Simulator

FIRST_REPORT = 2.0  # seconds; shorter work stays silent


class Progress:
    """Writes to standard error: over one line on a terminal, and now and then a new line in a log."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._due = time.monotonic() + FIRST_REPORT
        self._has_written = False

    def say(self, text: Callable[[], str]) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, self._has_written = now + (0.5 if self._is_terminal else 10), True
        print(f"\r{text()}\x1b[K" if self._is_terminal else f"{text()}\n", end="", file=sys.stderr, flush=True)

    def update(self, simulator: Simulator) -> None:
        def text() -> str:
            row, limit = simulator.trace[-1], simulator.scenario.run.duration
            return f"{row.t:.0f} s of at most {limit:.0f} s simulated: {row.status} at x {row.x:.1f}, y {row.y:.1f}"

        self.say(text)

    def clear(self) -> None:
        if self._is_terminal and self._has_written:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def through_bags() -> Iterator[Progress]:
    """Shows how far any bag has been read."""
    progress = Progress()
    try:
        with reporting_to(lambda done, duration: progress.say(lambda: f"{done:.0f} s of the bag's {duration:.0f} s")):
            yield progress
    finally:
        progress.clear()
