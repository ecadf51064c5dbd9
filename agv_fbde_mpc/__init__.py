"""Nonlinear MPC that drives a differential-drive AGV along a path."""

from agv_fbde_mpc import jit  # noqa: F401  (first, since it sees to the import of Numba)
from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.files.path_file import read_path
from agv_fbde_mpc.vehicle.command import Command, Status
from agv_fbde_mpc.world.tracking.tracker import Track

__all__ = ["Command", "Controller", "Status", "Track", "read_path"]
