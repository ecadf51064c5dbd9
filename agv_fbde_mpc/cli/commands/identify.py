"""Print a parameter file from a bag of manual driving: the limits reached, and the drive's delay."""

from argparse import ArgumentParser, Namespace

from agv_fbde_mpc.cli import bag_options
from agv_fbde_mpc.cli.outputs import check_outputs
from agv_fbde_mpc.cli.progress import through_bags
from agv_fbde_mpc.commissioning.fit_plot import plot_fit
from agv_fbde_mpc.commissioning.identification import identify
from agv_fbde_mpc.commissioning.robot_file import robot_file
from agv_fbde_mpc.files.bag_file import open_bag
from agv_fbde_mpc.files.text_file import as_path, naming


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "example: agv-mpc identify drive --plot fit.png > my_robot.yaml"
    parser.add_argument("--plot", type=as_path, metavar="FILE.png", help="save the commands, the speeds and the fit")
    bag_options.add_arguments(parser)


def run(arguments: Namespace) -> int:
    check_outputs({"plot": arguments.plot}, [arguments.bag])
    with through_bags() as progress, naming(arguments.bag), open_bag(arguments.bag) as bag:
        topics = arguments.cmd_vel_topic, arguments.odom_topic
        found = identify(bag, *topics, lambda: progress.say(lambda: "fitting the drive's model"))
    print(robot_file(found, arguments.bag.name), flush=True)
    if arguments.plot:
        with naming(arguments.plot):
            plot_fit(arguments.plot, found)
    return 0
