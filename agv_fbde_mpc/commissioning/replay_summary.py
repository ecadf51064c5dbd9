"""A replay in a few lines: what the controller said when, and where the recorded commands differ."""

import dataclasses
import math
from collections.abc import Iterable

from agv_fbde_mpc.sim.trace import Row

MOST_INTERVALS = 30  # the longest are listed
_SHORTEST_OVERRIDE = 1.0  # seconds
_OVERRIDDEN = "cmd_vel was zero or silent, though the controller would have driven"
_UNEXPLAINED = "cmd_vel was zero or silent, perhaps for something that the robot saw before the bag began"


@dataclasses.dataclass
class _Interval:
    first: Row
    end: float
    text: str

    def __str__(self) -> str:
        return f"{self.first.t:8.1f}{self.end:8.1f}{self.first.x:9.2f}{self.first.y:9.2f}  {self.text}"


class ReplaySummary:
    """It keeps no rows, so that a long bag needs no more memory."""

    def __init__(self) -> None:
        self.ticks = 0
        self._first: Row
        self._last: Row
        self._intervals: list[_Interval] = []  # the last is under way
        self._override: _Interval | None = None
        self._is_abridged = False
        self._distance = 0.0
        self._least_clearance, self._least_clearance_at = math.inf, 0.0
        self._compared, self._v_squares, self._omega_squares = 0, 0.0, 0.0

    def add(self, row: Row, sent: tuple[float, float] | None, knows_all: bool = True) -> None:
        """`sent` is the recorded command. Unless the replay `knows_all`, the robot may have remembered more."""
        if not self.ticks:
            self._first = self._last = row
        self._distance += math.hypot(row.x - self._last.x, row.y - self._last.y)
        self._last, self.ticks = row, self.ticks + 1
        if (row.clearance, row.t) < (self._least_clearance, self._least_clearance_at):
            self._least_clearance, self._least_clearance_at = row.clearance, row.t
        if sent and not math.isnan(row.solve_time):
            v, omega = sent
            self._compared += 1
            self._v_squares += (row.cmd_v - v) ** 2
            self._omega_squares += (row.cmd_omega - omega) ** 2

        text = f"{row.status}: {row.reason}" if row.reason else row.status
        if not self._intervals or self._intervals[-1].text != text:
            self._intervals.append(_Interval(row, row.t, text))
        self._intervals[-1].end = row.t
        if self._override and (sent != (0, 0) or row.t - self._override.end > _SHORTEST_OVERRIDE / 2):
            self._end_override()
        if sent == (0, 0) and (row.cmd_v or row.cmd_omega):
            self._override = self._override or _Interval(row, row.t, _OVERRIDDEN if knows_all else _UNEXPLAINED)
            self._override.end = row.t
        if len(self._intervals) > 100 * MOST_INTERVALS:
            self._abridge()

    def text(self, frame: str, remarks: Iterable[str]) -> str:
        self._end_override()
        self._abridge()
        span = f"{self._first.t:.1f} to {self._last.t:.1f} s, {self.ticks} ticks, in the frame {frame}"
        lines = [("replayed", span), ("driven", f"{self._distance:.2f} m")]
        if self._least_clearance < math.inf:
            lines.append(("least clearance", f"{self._least_clearance:.3f} m at {self._least_clearance_at:.1f} s"))
        if self._compared:
            v, omega = (math.sqrt(squares / self._compared) for squares in (self._v_squares, self._omega_squares))
            lines.append(("against cmd_vel", f"{v:.3f} m/s and {omega:.3f} rad/s RMS"))
        lines += [("note", remark) for remark in remarks]
        if self._is_abridged:
            lines.append(("note", "shorter spells are left out; see --trace, or narrow it with --start and --end"))
        intervals = map(str, sorted(self._intervals, key=lambda interval: interval.first.t))
        header = f"{'from s':>8}{'to s':>8}{'x':>9}{'y':>9}"
        return "\n".join([*(f"{label:<17}{text}" for label, text in lines), "", header, *intervals])

    def _end_override(self) -> None:
        """Such a stop came from elsewhere, so what the controller said while it lasted tells nothing."""
        stop, self._override = self._override, None
        if stop and stop.end - stop.first.t >= _SHORTEST_OVERRIDE:
            *past, present = self._intervals
            self._intervals = [*(s for s in past if not stop.first.t < s.first.t <= s.end <= stop.end), stop, present]

    def _abridge(self) -> None:
        *past, present = self._intervals
        self._is_abridged |= len(past) > MOST_INTERVALS
        self._intervals = [
            *sorted(past, key=lambda interval: interval.first.t - interval.end)[:MOST_INTERVALS],
            present,
        ]
