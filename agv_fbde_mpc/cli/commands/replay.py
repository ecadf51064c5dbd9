"""Feed a bag's odometry, scans and paths to the controller, to see why the robot did what it did."""

import contextlib
import itertools
import math
from argparse import ArgumentParser, Namespace

import numpy as np

from agv_fbde_mpc.cli import bag_options, path_options
from agv_fbde_mpc.cli.compiling import load_with_progress
from agv_fbde_mpc.cli.outputs import check_outputs
from agv_fbde_mpc.cli.progress import through_bags
from agv_fbde_mpc.commissioning.pictures import Pictures
from agv_fbde_mpc.commissioning.replay import Replay
from agv_fbde_mpc.commissioning.replay_summary import ReplaySummary
from agv_fbde_mpc.commissioning.replay_topics import Topics
from agv_fbde_mpc.commissioning.shadow_mode import ShadowController
from agv_fbde_mpc.files.bag_file import files_of, open_bag
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.files.path_file import read_path
from agv_fbde_mpc.files.text_file import as_path, naming
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.sim.trace import trace_writer


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--params", type=as_path, metavar="FILE.yaml", help="the controller's ROS parameter file")
    add("--trace", type=as_path, metavar="FILE.csv", help="save a row for each tick")
    add("--plot", type=as_path, metavar="FILE.png", help="save the route, what the scans showed, and the speeds")
    add("--animation", type=as_path, metavar="FILE.gif", help="save the run with its scans and predictions")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="show nothing before this time in the bag")
    add("--end", type=float, default=math.inf, metavar="SECONDS", help="and nothing after this one")
    add("--path", type=as_path, metavar="FILE", help="follow this path file or bag in place of the bag's own paths")
    add("--path-frame", metavar="FRAME", help="that path's frame; default: the odometry's")
    bag_options.add_arguments(parser, "scan", "plan")
    path_options.add_arguments(parser)


def run(arguments: Namespace) -> int:
    given = read_parameter_file(arguments.params) if arguments.params else {}
    with naming(arguments.params):
        p = Parameters.parse(given)
    outputs = {"trace": arguments.trace, "plot": arguments.plot, "animation": arguments.animation}
    check_outputs(outputs, [*files_of(arguments.bag), arguments.params, arguments.path])
    with through_bags():
        path = _requested_path(arguments, p)
        with naming(arguments.bag), open_bag(arguments.bag) as bag:
            choices = {name: getattr(arguments, f"{name}_topic") for name in ("odom", "cmd_vel", "scan", "plan")}
            topics = Topics.of(bag, p, choices, needs_path=path is None)
            load_with_progress()
            replay = Replay(bag, topics, ShadowController(given | topics.without_missing_maps()), path)
            pictures = Pictures(replay, arguments.bag.name, given, is_animated=bool(arguments.animation))
            summary = _watch(replay, pictures, arguments)
            remarks = [*topics.remarks(bag, p), *([] if replay.clock.is_recorders else [replay.clock.remark()])]
    remarks += [] if arguments.params else ["without --params, the limits and the body are the defaults"]
    try:
        print(summary.text(replay.frame, remarks), flush=True)
    finally:  # a reader that has closed the pipe still gets its files
        for file, save in ((arguments.plot, pictures.plot), (arguments.animation, pictures.animate)):
            if file:
                with naming(file):
                    save(file)
    return 0


def _watch(replay: Replay, pictures: Pictures, arguments: Namespace) -> ReplaySummary:
    """The trace is written as it goes, and begun only when there is a row."""
    summary, rows = ReplaySummary(), replay.rows(arguments.start, arguments.end)
    if not (first := next(rows, None)):
        raise ValueError(replay.why_no_rows())
    with trace_writer(arguments.trace) if arguments.trace else contextlib.nullcontext() as write:
        for row, sent in itertools.chain([first], rows):
            summary.add(row, sent, replay.knows_all())
            if write:
                write(row)
            if arguments.plot or arguments.animation:
                pictures.add(row)
    return summary


def _requested_path(arguments: Namespace, p: Parameters) -> ReceivedPath | None:
    options = path_options.given(arguments)
    if not arguments.path:
        for option in [*options, *(["path_frame"] if arguments.path_frame else [])]:
            raise ValueError(f"--{option.replace('_', '-')} goes with --path")
        return None
    poses, times = read_path(arguments.path, **options)
    if p.use_path_stamps and times is None:
        raise ValueError(f"{arguments.path}: use_path_stamps is set, but the path has no times")
    frame = (arguments.path_frame or arguments.frame or "").lstrip("/")
    return ReceivedPath(frame, poses, np.zeros(len(poses)) if times is None else times)
