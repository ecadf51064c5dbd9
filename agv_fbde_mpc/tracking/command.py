from agv_fbde_mpc.control.report import Report
from agv_fbde_mpc.vehicle.command import Command, Status

__all__ = ["Command", "Report", "Status"]
