"""The program `agv_simulator`. docs/topics.md lists what it reads and writes."""

from agv_fbde_mpc.nodes.installation import needing_ros


def main() -> int:
    with needing_ros():
        from agv_fbde_mpc.nodes.agv_simulator.node import AgvSimulator
        from agv_fbde_mpc.nodes.common.process import run

    return run(AgvSimulator)
