"""What the controller returns."""

import enum
from typing import NamedTuple

from agv_fbde_mpc.solver import SolverStatus


class Status(enum.Enum):
    IDLE = 0  # no path
    TRACKING = 1
    ARRIVED = 2  # at rest at the goal; lasts until the next path
    BLOCKED = 3  # waiting for an obstacle to go; resumes by itself
    BRAKING = 4  # in doubt, and stopping within its limits


class Command(NamedTuple):
    v: float
    omega: float
    status: Status
    reason: str = ""  # why, where the status is BLOCKED or BRAKING


class Report(NamedTuple):
    """Figures of the last tick, in metres."""

    solver_status: SolverStatus | None  # None if the tick needed no solving
    iterations: int
    tracking_error: float  # from the reference, which includes any detour
    clearance: float  # between the body and the nearest obstacle; infinite with none
    distance_to_goal: float  # along the path
