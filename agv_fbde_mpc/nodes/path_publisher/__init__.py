"""The program `path_publisher`. docs/topics.md lists what it reads and writes."""

from agv_fbde_mpc.nodes.installation import needing_ros


def main() -> int:
    with needing_ros():
        from agv_fbde_mpc.nodes.common.process import run
        from agv_fbde_mpc.nodes.path_publisher.node import PathPublisher

    return run(PathPublisher)
