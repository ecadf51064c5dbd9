"""Fill the cache of compiled code, so that the first start is quick."""

import time
from argparse import ArgumentParser, Namespace

from agv_fbde_mpc.cli.compiling import load_with_progress
from agv_fbde_mpc.jit.cache import cache_root


def add_arguments(parser: ArgumentParser) -> None:
    pass


def run(arguments: Namespace) -> int:
    began = time.monotonic()
    if cache_root() is None:
        raise ValueError("no folder for the cache is writable; name one in NUMBA_CACHE_DIR")
    load_with_progress()
    print(f"the controller and the simulator are compiled ({time.monotonic() - began:.1f} s)")
    return 0
