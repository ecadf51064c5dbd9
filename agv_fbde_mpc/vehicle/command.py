"""What the controller returns."""

import enum
from typing import NamedTuple

LINEAR, ANGULAR = range(2)  # v and ω, wherever they are a pair


class Status(enum.Enum):
    IDLE = 0  # no path
    TRACKING = 1
    ARRIVED = 2  # at rest at the goal; lasts until the next path
    BLOCKED = 3  # waiting for an obstacle to go; resumes by itself
    BRAKING = 4  # in uncertainty, and stopping within its limits


class Stop(NamedTuple):
    """Why the robot should brake, or is not getting on."""

    status: Status
    reason: str = ""


class Command(NamedTuple):
    v: float
    omega: float
    status: Status
    reason: str = ""  # why, where the status is BLOCKED or BRAKING
