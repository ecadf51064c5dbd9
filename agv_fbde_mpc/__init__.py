"""Nonlinear MPC that drives a differential-drive AGV along a path."""
