"""Running contenders in turn, and their figures as Markdown."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

IPOPT, LOOSE_IPOPT = "IPOPT", "IPOPT, tolerance 1e-4"


class Run(NamedTuple):
    seconds: np.ndarray  # for each tick but the first, which starts cold
    cost: float = 0.0
    violation: float = 0.0
    failures: int = 0


def in_turn(contenders: dict[str, Callable[[], Run]], rounds: int) -> dict[str, Run]:
    """Every round repeats the same work, so a tick's median over the rounds is its time without interruptions."""
    runs = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds)]
    return {
        name: run._replace(seconds=np.median([other[name].seconds for other in runs], axis=0))
        for name, run in runs[0].items()
    }


def figure(value: float) -> str:
    """Three digits, and never an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def spread(run: Run) -> list[str]:
    """Mean, median, p99 and worst, in µs."""
    return [figure(1e6 * seconds) for seconds in (run.seconds.mean(), *np.percentile(run.seconds, [50, 99, 100]))]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join([f"### {title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), ""])


def comparison(title: str, runs: dict[str, Run]) -> str:
    header = ["", "Mean µs", "Median", "p99", "Worst", "× IPOPT", "Cost", "Violation", "Failures"]
    rows = [
        [name, *spread(run), figure(speed_up(runs, name)), f"{run.cost:.3f}", f"{run.violation:.0e}", run.failures]
        for name, run in runs.items()
    ]
    return table(title, header, rows)


def speed_up(runs: dict[str, Run], name: str, over: str = IPOPT) -> float:
    return runs[over].seconds.mean() / runs[name].seconds.mean()
