"""The command line, and the exit codes."""

import argparse
import importlib
import os
import pkgutil
import re
import sys
from collections.abc import Sequence

from agv_fbde_mpc.cli import commands
from agv_fbde_mpc.files.printable import printable

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    # Without the space, argparse takes a pose such as -1,2,0 for an option.
    arguments = _parser().parse_args([" " * bool(re.match(r"-[\d.]+[,e]", word)) + word for word in words])
    try:
        return arguments.run(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return PIPE_CLOSED
    except (ValueError, OSError) as error:
        print("agv-mpc:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="agv-mpc", description="Nonlinear MPC for a differential-drive AGV.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        name, summary = found.name.replace("_", "-"), module.__doc__
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser
