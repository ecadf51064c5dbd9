"""The options of `read_path`, on the command line."""

from argparse import ArgumentParser, Namespace

from agv_fbde_mpc.files.path_file import ANGLE_UNITS, DECIMAL_MARKS, OPTIONS


def add_arguments(parser: ArgumentParser) -> None:
    path = parser.add_argument_group("for a path file that is ambiguous")
    path.add_argument("--columns", metavar="NAMES", help="its columns in order, with _ to skip one: t,x,y,_,yaw")
    path.add_argument("--angle-unit", choices=ANGLE_UNITS, help="the unit of its yaw")
    path.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="its decimal mark, . or ,")
    path.add_argument("--key", help="the list to read from YAML or JSON, or several joined by commas")
    path.add_argument("--topic", help="the topic to read from a bag or from PlotJuggler's export")
    path.add_argument("--frame", help="the frame into which a bag's transforms bring its poses, such as map")


def given(arguments: Namespace) -> dict[str, str]:
    return {option: value for option in OPTIONS if (value := getattr(arguments, option)) is not None}
