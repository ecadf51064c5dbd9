"""What the navigator shares with whatever follows a route for it."""

from typing import NamedTuple

from agv_fbde_mpc.planning.progress_checker import ProgressChecker
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel


class Context(NamedTuple):
    state: RobotState
    model: WorldModel
    trusted: TrustedPoints
    checker: ProgressChecker
    budget: Budget
