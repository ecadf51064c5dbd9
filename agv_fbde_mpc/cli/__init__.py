"""`agv-mpc`: simulate, plot, compile ahead, and run the demo."""

from agv_fbde_mpc.cli.arguments import main

__all__ = ["main"]
