"""Tell the user how a long run is going."""

import sys
import time

from agv_fbde_mpc.sim.simulator import Simulator

FIRST_REPORT = 2.0  # seconds; a shorter run stays silent


class Progress:
    """Writes to standard error: over one line on a terminal, and now and then a new line in a log."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._due = time.monotonic() + FIRST_REPORT
        self._has_written = False

    def update(self, simulator: Simulator) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, self._has_written = now + (0.5 if self._is_terminal else 10), True
        row = simulator.trace[-1]
        text = f"{row.t:.0f} s of at most {simulator.scenario.run.duration:.0f} s simulated: {row.status}"
        text += f" at x {row.x:.1f}, y {row.y:.1f}"
        print(f"\r{text}\x1b[K" if self._is_terminal else f"{text}\n", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._is_terminal and self._has_written:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
