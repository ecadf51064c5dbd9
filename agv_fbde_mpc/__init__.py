"""Nonlinear MPC that drives a differential-drive AGV along a path."""

from agv_fbde_mpc.tracking.command import Command, Status
from agv_fbde_mpc.tracking.controller import Controller
from agv_fbde_mpc.tracking.path_file import read_path

__all__ = ["Command", "Controller", "Status", "read_path"]
