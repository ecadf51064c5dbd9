"""Fill the cache of compiled code, so that the first start is quick."""

import time
from argparse import ArgumentParser, Namespace

from agv_fbde_mpc.cli.compiling import compiled_controller


def add_arguments(parser: ArgumentParser) -> None:
    pass


def run(arguments: Namespace) -> int:
    began = time.monotonic()
    compiled_controller({})
    print(f"the controller and the simulator are compiled ({time.monotonic() - began:.1f} s)")
    return 0
