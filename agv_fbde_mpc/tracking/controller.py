from agv_fbde_mpc.control.controller import Controller

__all__ = ["Controller"]
