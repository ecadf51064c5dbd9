"""The program `mpc_controller`. docs/topics.md lists what it reads and writes."""

from agv_fbde_mpc.nodes.installation import needing_ros


def main() -> int:
    with needing_ros():
        from agv_fbde_mpc.nodes.common.process import run
        from agv_fbde_mpc.nodes.mpc_controller.node import MpcController

    return run(MpcController)
