"""The commands, the measured speeds and the model's, over the whole bag and about one change of speed."""

from typing import Any

import numpy as np

from agv_fbde_mpc.commissioning.identification import Axis, Identification
from agv_fbde_mpc.commissioning.robot_file import NAMES, UNITS
from agv_fbde_mpc.commissioning.stretches import LEAD_IN, SPAN, STEP, STEPS
from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.sim import plots

_CLOSE_UP = (-1.0, 2.5)  # seconds about the change


def plot_fit(file: FileName, found: Identification) -> None:
    shown = [(i, axis) for i, axis in enumerate(found.axes) if axis]
    figure = plots.new_figure(12, 0.5 + 3 * len(shown))
    rows = figure.subplots(len(shown), 2, squeeze=False, sharey="row", gridspec_kw={"width_ratios": (3, 1)})
    for (whole, close), (i, axis) in zip(rows, shown, strict=True):
        for axes in (whole, close):
            _draw(axes, found, i, axis)
        model, predicted = axis.fit.model, axis.fit.predicted
        changes = np.abs(predicted[SPAN:] - predicted[:-SPAN]) * (np.diff(axis.signal.times)[SPAN - 1 :] < 1)
        close.set_xlim(axis.signal.times[changes.argmax() if len(changes) else 0] + np.array(_CLOSE_UP))
        close.set_title("the sharpest change", loc="left", size=10)
        whole.set_title(f"delay {model.delay:.2f} s, lag {model.lag:.2f} s, gain {model.gain:.2f}", loc="left", size=10)
        both = np.append(axis.signal.commands, predicted)
        margin = 0.15 * np.ptp(both) + 2 * axis.fit.error + 1e-3  # a jump in localisation must not set the scale
        whole.set(ylabel=f"{NAMES[i]} ({UNITS[i]})", ylim=(both.min() - margin, both.max() + margin))
    rows[0][0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, frameon=False, borderaxespad=0)
    figure.savefig(file)


def _draw(axes: Any, found: Identification, i: int, axis: Axis) -> None:
    first = round(LEAD_IN / STEP)
    times = np.concatenate([stretch.start + STEP * np.arange(first, STEPS) for stretch in found.stretches])
    commands = np.concatenate([stretch.commands[first:, i] for stretch in found.stretches])
    axes.plot(*_broken(times, commands), color=plots.PATH, linewidth=0.8, label="command")
    axes.plot(axis.signal.times, axis.signal.speeds, ".", color=plots.FIXED, markersize=3, label="measured")
    axes.plot(*_broken(axis.signal.times, axis.fit.predicted), color=plots.ROBOT, linewidth=1.2, label="model")
    axes.set_xlabel("time in the bag (s)")
    axes.grid(alpha=0.25)


def _broken(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """No line crosses a stretch that was left out."""
    gaps = np.flatnonzero(np.diff(times) > 1) + 1
    return np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan)
