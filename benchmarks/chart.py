"""The README's chart: each solver's mean time for a tick, on each problem."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.results import Run, figure, speed_up

OUR_COLOUR, PEER_COLOUR = "#1f6fb4", "#a9afb6"


def draw(comparisons: dict[str, dict[str, Run]], file: Path) -> None:
    chart = Figure(figsize=(10, 2.7 * ((len(comparisons) + 1) // 2) + 0.4), layout="constrained")
    panels = chart.subplots((len(comparisons) + 1) // 2, 2, sharex=True, squeeze=False).ravel()
    longest = max(1e6 * run.seconds.mean() for runs in comparisons.values() for run in runs.values())
    for axes, (title, runs) in zip(panels, comparisons.items(), strict=False):
        means = dict(
            sorted(((name, 1e6 * run.seconds.mean()) for name, run in runs.items()), key=lambda pair: -pair[1])
        )
        colours = [OUR_COLOUR if name.startswith("Ours") else PEER_COLOUR for name in means]
        bars = axes.barh([name.replace("`", "") for name in means], list(means.values()), color=colours, height=0.7)
        labels = [
            f"{figure(mean)} µs, {figure(speed_up(runs, name))}×"
            + f", {runs[name].failures} failed" * bool(runs[name].failures)
            for name, mean in means.items()
        ]
        axes.bar_label(bars, labels, padding=3, fontsize=8)
        axes.set(xscale="log", xlim=(1, 60 * longest))
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        axes.tick_params(labelsize=9, left=False)
        axes.spines[["top", "right"]].set_visible(False)
    chart.supxlabel("Mean time for a tick in µs, on a log scale, and the speed as a multiple of IPOPT's", fontsize=10)
    chart.savefig(file, dpi=120)
