"""Draw a scenario, a path or a map, a saved trace, or one on the other."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from agv_fbde_mpc.cli import scenario_options
from agv_fbde_mpc.cli.outputs import check_outputs
from agv_fbde_mpc.files.map_file import is_map, map_files, read_map
from agv_fbde_mpc.files.printable import printable
from agv_fbde_mpc.files.text_file import as_path, naming
from agv_fbde_mpc.sim.plots import plot_run
from agv_fbde_mpc.sim.scenario import scenario_file
from agv_fbde_mpc.sim.site import Site
from agv_fbde_mpc.sim.trace import is_trace, read_trace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help=f"a trace, {scenario_options.SOURCES}")
    parser.add_argument("-o", "--output", type=as_path, metavar="FILE.png", help="default: the source's name with .png")
    scenario_options.add_arguments(parser)


def run(arguments: Namespace) -> int:
    traces = [source for source in arguments.sources if is_trace(source)]
    maps = [source for source in arguments.sources if source not in traces]
    if len(traces) > 1 or len(maps) > 1:
        raise ValueError(f"expected a scenario or path, a trace, or one of each; got {', '.join(arguments.sources)}")
    site, scenario, named = None, None, []
    if maps and not arguments.goal and is_map(maps[0]):
        site, named = Site(read_map(maps[0])), map_files(maps[0])
    elif maps:
        scenario = scenario_options.load(maps[0], arguments)
        named = scenario.files
    trace = read_trace(traces[0]) if traces else None
    output = arguments.output or Path(Path((traces or maps)[0]).stem + ".png")
    if arguments.output is None and output.exists():
        raise ValueError(f"{output}: exists; to replace it, name it with --output")
    check_outputs({"plot": output}, [*map(scenario_file, arguments.sources), *named, arguments.params])
    with naming(output):
        plot_run(output, scenario, trace, site=site)
    print(f"saved {printable(str(output))}")
    return 0
