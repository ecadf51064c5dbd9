"""Make the entries callable: from the cache, which child processes fill where it falls short."""

import contextlib
import gc
import threading
from collections.abc import Callable
from pathlib import Path

from agv_fbde_mpc.jit.cache import cache_root
from agv_fbde_mpc.jit.children import compiled_by_children
from agv_fbde_mpc.jit.dialect import OBJECT_CODE
from agv_fbde_mpc.jit.units import Unit, pending

_NO_CACHE = "slowly and at every start, since no folder for the cache is writable; name one in NUMBA_CACHE_DIR"
_NO_CHILDREN = "slowly, since no child process could leave the code in {}; check the free memory and disk space"
_OWN_MODULES = f"{__name__.partition('.')[0]}."  # importing any other in a child might run a user's program

_loading = threading.Lock()


def load_entries(report: Callable[[str], None] = lambda progress: None) -> None:
    """Load every entry from the disk cache, or compile it. Nothing compiles afterwards.

    `report` is told how the compiling goes, in words for the user. With a warm cache it is never called.
    """
    with _loading:
        if units := pending():
            _load(units, report)
            gc.collect()  # or Numba's garbage would be collected in a tick


def _load(units: list[Unit], report: Callable[[str], None]) -> None:
    root = cache_root() if OBJECT_CODE else None
    efforts = {unit: unit.effort() for unit in units if not (root and unit.load(root))}
    if not efforts:
        return

    def tell(remark: str = "") -> None:
        done = sum(effort for unit, effort in efforts.items() if not unit.entries) / sum(efforts.values())
        if done < 1:
            report(f"compiling, {done:.0%} done" + (f", {remark}" if remark else ""))

    # The largest first, so that the children finish together.
    missing = sorted(efforts, key=efforts.__getitem__, reverse=True)
    own = [unit for unit in missing if unit.module.startswith(_OWN_MODULES)]
    if root and own:
        tell()
        _load_from_children(own, root, tell)
    for unit in missing:
        if unit.entries:
            tell(_NO_CACHE * bool(OBJECT_CODE) if not root else _NO_CHILDREN.format(root) if unit in own else "")
            unit.compile(root)


def _load_from_children(units: list[Unit], root: Path, after_each: Callable[[], None]) -> None:
    """The compiler's memory is never given back, so it is spent in processes that end."""
    with contextlib.closing(compiled_by_children(units, root)) as compiled:
        for unit in compiled:
            if not unit.load(root):
                return  # the disk is full, say, and the rest would be lost too
            after_each()
