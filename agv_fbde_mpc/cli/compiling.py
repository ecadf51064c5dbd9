"""Tell the user why a first start takes long."""

import sys
from typing import Any

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import Parameters


def compiled_controller(parameters: dict[str, Any]) -> Controller:
    Parameters.parse(parameters)  # a mistake need not wait for the compiler
    load_with_progress()
    return Controller.from_parameters(parameters)


def load_with_progress() -> None:
    """Writes to standard error: over one line on a terminal, and a line for each step in a log."""
    start, end = ("\r", "\x1b[K") if sys.stderr.isatty() else ("", "\n")
    lines: list[str] = []

    def show(progress: str) -> None:
        if not lines:
            print("The first start after an install or upgrade takes up to a minute.", file=sys.stderr)
        lines.append(progress)
        print(start + progress, end=end, file=sys.stderr, flush=True)

    try:
        load_entries(show)
    finally:
        if lines and start:
            print(start, end=end, file=sys.stderr, flush=True)
