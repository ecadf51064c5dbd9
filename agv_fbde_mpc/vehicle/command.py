"""What the controller returns."""

import enum
from typing import NamedTuple

LINEAR, ANGULAR = range(2)  # v and ω, wherever they are a pair


class Status(enum.Enum):
    """What the robot is doing."""

    IDLE = 0  # there is no path
    TRACKING = 1  # under way, and getting nearer to the goal
    ARRIVED = 2  # at rest within the goal tolerances; it stays so until the next path
    BLOCKED = 3  # held up; it resumes by itself, unless the reason says that it has given up
    BRAKING = 4  # in doubt about its inputs or its plan, and stopping within its limits


class Stop(NamedTuple):
    """Why the robot should brake, or is not getting on."""

    status: Status
    reason: str = ""


class Command(NamedTuple):
    """What to send to the base."""

    v: float  # m/s, forwards
    omega: float  # rad/s, to the left
    status: Status  # what the robot is doing
    reason: str = ""  # why, where the status is `BLOCKED` or `BRAKING`
