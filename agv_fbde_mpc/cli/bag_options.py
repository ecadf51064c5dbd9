"""The arguments of the commands that read a bag."""

from argparse import ArgumentParser

from agv_fbde_mpc.files.text_file import as_path


def add_arguments(parser: ArgumentParser, *topics: str) -> None:
    parser.add_argument("bag", type=as_path, metavar="BAG", help="its folder, or an .mcap, .db3 or ROS 1 .bag file")
    group = parser.add_argument_group("for a bag with several topics of one type")
    for topic in ("odom", "cmd_vel", *topics):
        flag = f"--{topic.replace('_', '-')}-topic"
        group.add_argument(flag, metavar="TOPIC", help=f"default: {topic}, or else the only one of its type")
