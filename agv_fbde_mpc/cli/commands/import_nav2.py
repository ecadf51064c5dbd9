"""Print a parameter file for the controller, made from Nav2's."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from agv_fbde_mpc.files.nav2.conversion import Conversion, convert
from agv_fbde_mpc.files.printable import comment, printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="NAV2_PARAMS.yaml", help="with controller_server and the costmaps")
    parser.add_argument("--controller", metavar="NAME", help="one of controller_plugins; default: FollowPath")


def run(arguments: Namespace) -> int:
    conversion = convert(arguments.file, arguments.controller)
    print("\n".join(_lines(conversion)))
    if not sys.stdout.isatty():  # it goes into a file, which might never be opened
        print("\n".join(f"check: {printable(warning)}" for warning in conversion.to_check), file=sys.stderr)
    return 0


def _lines(conversion: Conversion) -> Iterator[str]:
    yield "# Made from Nav2's parameters by `agv-mpc import-nav2`. Check before driving:"
    yield from (comment(warning, is_item=True) for warning in conversion.to_check)
    yield "/**:\n  ros__parameters:" + ("" if conversion.carried else " {}")
    for name, value, source in conversion.carried:
        yield f"    {f'{name}: {json.dumps(value)}':<28}  # {printable(source)}"
    yield "\n# Not carried over. The controller needs no tuning, and Nav2 goes on using its own file."
    for node, names in conversion.left.items():
        for owner, members in _by_plugin(node, names).items():
            yield comment(f"{owner}: {', '.join(members)}", is_item=True)


def _by_plugin(node: str, names: list[str]) -> dict[str, dict[str, None]]:
    """What is nested deeper than a plugin, such as a critic's weights, is named once."""
    groups: dict[str, dict[str, None]] = {}
    for name in names:
        *plugin, member = name.split(".")[:2]
        groups.setdefault(".".join([node, *plugin]), {})[member + ".*" * (name.count(".") > 1)] = None
    return groups
