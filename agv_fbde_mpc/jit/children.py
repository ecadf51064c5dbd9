"""Child processes that compile side by side. Each runs `child.py` on all the units, and takes the next that is free."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Generator
from pathlib import Path

from agv_fbde_mpc.jit.units import Unit

_PROGRAM = str(Path(__file__).with_name("child.py"))
_MOST_CHILDREN = 4  # with more, all would wait for the largest unit
_MEMORY_FOR_EACH = 2**30  # bytes of the machine's; a child takes half of that


def compiled_by_children(units: list[Unit], root: Path) -> Generator[Unit, None, None]:
    """Each unit as it reaches the cache. It ends early if no child is left, and closing it ends the children."""
    awaited = {unit.fingerprint: unit for unit in units}
    job = {"path": list(map(str, sys.path)), "root": str(root), "units": {n: u.module for n, u in awaited.items()}}
    command = [sys.executable, *["-B"] * sys.dont_write_bytecode, _PROGRAM, json.dumps(job)]
    reader, writer = os.pipe()
    with contextlib.ExitStack() as stack:
        finished = stack.enter_context(os.fdopen(reader))
        with os.fdopen(writer, "w") as shared, contextlib.suppress(OSError):
            for _ in range(min(len(units), _affordable_children())):
                # An error in the code comes again, and is shown, when this process compiles what is left.
                child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=shared, stderr=subprocess.DEVNULL)
                stack.enter_context(child)
                stack.callback(child.kill)
        while awaited and (line := finished.readline()):
            if unit := awaited.pop(line.strip(), None):
                yield unit


def _affordable_children() -> int:
    if not sys.executable or getattr(sys, "frozen", False) or not hasattr(os, "sysconf"):
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(cores, round(memory / _MEMORY_FOR_EACH), _MOST_CHILDREN), 1)
