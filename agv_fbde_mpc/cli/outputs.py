"""Check the files that a command will write before it does any work, so that no input and no run is lost."""

import os
from collections.abc import Iterable
from pathlib import Path

from agv_fbde_mpc.sim.plots import require_matplotlib
from agv_fbde_mpc.sim.trace import is_trace

_SUFFIXES = {"plot": (".png", ".svg", ".pdf", ".jpg"), "animation": (".gif",)}


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """`outputs` are by kind: trace, plot or animation."""
    taken = [file for file in inputs if file]
    for kind, file in outputs.items():
        if file is None:
            continue
        if any(_is_same(file, other) for other in taken):
            raise ValueError(f"{file}: the {kind} would overwrite another file of this command; choose another name")
        if kind in _SUFFIXES:
            if file.suffix.lower() not in _SUFFIXES[kind]:
                raise ValueError(f"{file}: the name of the {kind} must end in {' or '.join(_SUFFIXES[kind])}")
            require_matplotlib()
        elif file.is_file() and file.stat().st_size and not is_trace(file):
            raise ValueError(f"{file}: exists and is not a trace, so it is kept; choose another name")
        if file.is_dir():
            raise ValueError(f"{file}: is a folder; give the {kind} a file name")
        if not file.parent.is_dir():
            raise ValueError(f"{file}: the folder {file.parent} does not exist")
        if not os.access(file if file.exists() else file.parent, os.W_OK):
            raise ValueError(f"{file}: no permission to write there")
        taken.append(file)


def _is_same(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()
