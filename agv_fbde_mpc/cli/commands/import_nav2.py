"""Print a parameter file for the controller, made from Nav2's."""

import json
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from agv_fbde_mpc.files.nav2.conversion import Conversion, convert


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="NAV2_PARAMS.yaml", help="with MPPI, Regulated Pure Pursuit or DWB")
    parser.add_argument("--controller", metavar="NAME", help="one of controller_plugins; default: FollowPath")


def run(arguments: Namespace) -> int:
    conversion = convert(arguments.file, arguments.controller)
    print("\n".join(_lines(conversion)))
    if not sys.stdout.isatty():  # it goes into a file, which might never be opened
        print("\n".join(f"check: {doubt}" for doubt in conversion.to_check), file=sys.stderr)
    return 0


def _lines(conversion: Conversion) -> Iterator[str]:
    yield "# Made from Nav2's parameters by `agv-mpc import-nav2`. Check before driving:"
    yield from map(_comment, conversion.to_check)
    yield "/**:\n  ros__parameters:" + ("" if conversion.carried else " {}")
    for name, value, source in conversion.carried:
        yield f"    {f'{name}: {json.dumps(value)}':<28}  # {' '.join(source.split())}"
    yield "\n# Not carried over. The controller needs no tuning, and Nav2 goes on using its own file."
    for node, names in conversion.left.items():
        yield from (_comment(f"{owner}: {', '.join(members)}") for owner, members in _by_plugin(node, names).items())


def _by_plugin(node: str, names: list[str]) -> dict[str, list[str]]:
    """What is nested deeper than a plugin, such as a critic's weights, is named once."""
    groups: dict[str, list[str]] = {}
    for name in names:
        *plugin, member = name.split(".")[:2]
        members = groups.setdefault(".".join([node, *plugin]), [])
        if (member := member + ".*" * (name.count(".") > 1)) not in members:
            members.append(member)
    return groups


def _comment(text: str) -> str:
    return textwrap.fill(text, 118, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False)
