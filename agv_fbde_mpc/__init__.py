"""Nonlinear MPC that drives a differential-drive AGV along a path."""

from agv_fbde_mpc.tracking.path_file import read_path as read_path
