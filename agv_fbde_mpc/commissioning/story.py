"""A replay in a few lines: what the controller said when, and where the recording went another way."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.replay import Replay

MOST_SPELLS = 30  # the longest are told

_PATIENCE = 1.0  # seconds


class _Spell(NamedTuple):
    first: int
    end: int
    text: str


def story(replay: Replay, remarks: Iterable[str]) -> str:
    trace, recorded = replay.trace, np.array(replay.recorded).reshape(-1, 2)
    t, x, y, clearance = map(trace.column, ("t", "x", "y", "clearance"))
    own = np.column_stack([trace.column("cmd_v"), trace.column("cmd_omega")])
    frame = replay.senses.frame or replay.senses.odom_frame
    lines = [("replayed", f"{t[0]:.1f} to {t[-1]:.1f} s, {len(t)} ticks, in the frame {frame}")]
    lines.append(("driven", f"{np.hypot(np.diff(x), np.diff(y)).sum():.2f} m"))
    if np.isfinite(clearance).any():
        nearest = int(np.nanargmin(clearance))
        lines.append(("least clearance", f"{clearance[nearest]:.3f} m at {t[nearest]:.1f} s"))
    if len(gaps := (own - recorded)[np.isfinite(trace.column("solve_time") + recorded[:, 0])]):
        v, omega = np.sqrt((gaps**2).mean(axis=0))
        lines.append(("against cmd_vel", f"{v:.3f} m/s and {omega:.3f} rad/s RMS"))
    lines += [("note", remark) for remark in remarks]

    # What the controller says of a stop that was not its own tells nothing.
    overruled = list(_disagreements(t, own, recorded))
    spells = overruled + [
        spell for spell in _statuses(replay) if not any(a < spell.first and spell.end <= b for a, b, _ in overruled)
    ]
    told = sorted(sorted(spells, key=lambda spell: spell.first - spell.end)[:MOST_SPELLS])
    rows = [f"{t[i]:8.1f}{t[end - 1]:8.1f}{x[i]:9.2f}{y[i]:9.2f}  {text}" for i, end, text in told]
    if len(spells) > len(told):
        rows.append(f"and {len(spells) - len(told)} shorter spells; see --trace, or narrow it with --start and --end")
    header = f"{'from s':>8}{'to s':>8}{'x':>9}{'y':>9}"
    return "\n".join([*(f"{label:<17}{text}" for label, text in lines), "", header, *rows])


def _statuses(replay: Replay) -> Iterator[_Spell]:
    first = 0
    for (status, reason), ticks in itertools.groupby(zip(replay.trace.statuses, replay.trace.reasons, strict=True)):
        end = first + sum(1 for _ in ticks)
        yield _Spell(first, end, f"{status}: {reason}" if reason else status)
        first = end


def _disagreements(t: np.ndarray, own: np.ndarray, recorded: np.ndarray) -> Iterator[_Spell]:
    """A stop that the controller does not account for came from elsewhere: a pause, a monitor, other parameters."""
    is_still = (recorded == 0).all(axis=1)
    for first, end in np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2).tolist():
        eager = first + np.flatnonzero(own[first:end].any(axis=1))
        for ticks in np.split(eager, np.flatnonzero(np.diff(t[eager]) > _PATIENCE / 2) + 1):
            if len(ticks) and t[ticks[-1]] - t[ticks[0]] >= _PATIENCE:
                yield _Spell(
                    ticks[0], ticks[-1] + 1, "cmd_vel was zero or silent, though the controller would have driven"
                )
