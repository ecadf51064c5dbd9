"""A replay in a few lines: what the controller said when, and where the recording went another way."""

import dataclasses
import math
from collections.abc import Iterable

from agv_fbde_mpc.sim.trace import Row

MOST_SPELLS = 30  # the longest are told
_PATIENCE = 1.0  # seconds
_OVERRULED = "cmd_vel was zero or silent, though the controller would have driven"


@dataclasses.dataclass
class _Spell:
    first: Row
    end: float
    text: str

    def __str__(self) -> str:
        return f"{self.first.t:8.1f}{self.end:8.1f}{self.first.x:9.2f}{self.first.y:9.2f}  {self.text}"


class Story:
    """It keeps no rows, so that a long bag needs no more memory."""

    def __init__(self) -> None:
        self.ticks = 0
        self._first: Row
        self._last: Row
        self._spells: list[_Spell] = []  # the last is under way
        self._overruled: _Spell | None = None
        self._is_abridged = False
        self._distance, self._nearest = 0.0, (math.inf, 0.0)  # a clearance and its time
        self._compared, self._v_squares, self._omega_squares = 0, 0.0, 0.0

    def add(self, row: Row, sent: tuple[float, float] | None) -> None:
        """`sent` is the recorded command."""
        if not self.ticks:
            self._first = self._last = row
        self._distance += math.hypot(row.x - self._last.x, row.y - self._last.y)
        self._last, self._nearest, self.ticks = row, min(self._nearest, (row.clearance, row.t)), self.ticks + 1
        if sent and not math.isnan(row.solve_time):
            self._compared += 1
            self._v_squares += (row.cmd_v - sent[0]) ** 2
            self._omega_squares += (row.cmd_omega - sent[1]) ** 2

        text = f"{row.status}: {row.reason}" if row.reason else row.status
        if not self._spells or self._spells[-1].text != text:
            self._spells.append(_Spell(row, row.t, text))
        self._spells[-1].end = row.t
        if self._overruled and (sent != (0, 0) or row.t - self._overruled.end > _PATIENCE / 2):
            self._end_overruling()
        if sent == (0, 0) and (row.cmd_v or row.cmd_omega):
            self._overruled = self._overruled or _Spell(row, row.t, _OVERRULED)
            self._overruled.end = row.t
        if len(self._spells) > 100 * MOST_SPELLS:
            self._abridge()

    def text(self, frame: str, remarks: Iterable[str]) -> str:
        self._end_overruling()
        self._abridge()
        span = f"{self._first.t:.1f} to {self._last.t:.1f} s, {self.ticks} ticks, in the frame {frame}"
        lines = [("replayed", span), ("driven", f"{self._distance:.2f} m")]
        if self._nearest[0] < math.inf:
            lines.append(("least clearance", "{:.3f} m at {:.1f} s".format(*self._nearest)))
        if self._compared:
            v, omega = (math.sqrt(squares / self._compared) for squares in (self._v_squares, self._omega_squares))
            lines.append(("against cmd_vel", f"{v:.3f} m/s and {omega:.3f} rad/s RMS"))
        lines += [("note", remark) for remark in remarks]
        if self._is_abridged:
            lines.append(("note", "shorter spells are left out; see --trace, or narrow it with --start and --end"))
        spells = map(str, sorted(self._spells, key=lambda spell: spell.first.t))
        header = f"{'from s':>8}{'to s':>8}{'x':>9}{'y':>9}"
        return "\n".join([*(f"{label:<17}{text}" for label, text in lines), "", header, *spells])

    def _end_overruling(self) -> None:
        """Such a stop came from elsewhere, so what the controller said while it lasted tells nothing."""
        stop, self._overruled = self._overruled, None
        if stop and stop.end - stop.first.t >= _PATIENCE:
            *past, present = self._spells
            self._spells = [*(s for s in past if not stop.first.t < s.first.t <= s.end <= stop.end), stop, present]

    def _abridge(self) -> None:
        *past, present = self._spells
        self._is_abridged |= len(past) > MOST_SPELLS
        self._spells = [*sorted(past, key=lambda spell: spell.first.t - spell.end)[:MOST_SPELLS], present]
