"""`agv-mpc`, the command line."""

from agv_fbde_mpc.cli.arguments import main

__all__ = ["main"]
