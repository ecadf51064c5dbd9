"""The options of `read_path`, on the command line."""

from argparse import ArgumentParser, Namespace

from agv_fbde_mpc.files.path_file import ANGLE_UNITS, DECIMAL_MARKS, OPTIONS


def add_arguments(parser: ArgumentParser) -> None:
    path = parser.add_argument_group("for a path file that is ambiguous")
    path.add_argument("--columns", metavar="NAMES", help="its columns in order, with _ to skip one: t,x,y,_,yaw")
    path.add_argument("--angle-unit", choices=ANGLE_UNITS, help="the unit of its yaw")
    path.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="its decimal mark, . or ,")


def given(arguments: Namespace) -> dict[str, str]:
    return {option: value for option in OPTIONS if (value := getattr(arguments, option)) is not None}
