"""The program of a child that compiles. It prints each unit's fingerprint once that is in the cache.

It is run as a file, so that it watches its parent before it imports the package, and finds that where the parent did.
"""

import gc
import importlib
import json
import os
import sys
import threading
from pathlib import Path

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # at Python's default, collecting takes a twelfth of the time


def main(path: list[str], root: str, units: dict[str, str]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.path[:] = path
    for module in units.values():
        importlib.import_module(module)
    from agv_fbde_mpc.jit.units import pending

    gc.freeze()
    found = {unit.fingerprint: unit for unit in pending()}  # all of them, unless the files have changed since
    left = [found[name] for name in units if name in found]
    for wait in (False, True):  # the second round takes over from any process that has died
        for unit in left:
            if unit.entries and unit.compile(Path(root), wait):
                print(unit.fingerprint, flush=True)


def _end_with_parent() -> None:
    """The parent writes nothing, and its end of the pipe closes however it dies."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
