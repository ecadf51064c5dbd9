"""What a tick has to tell, beyond its command."""

from typing import NamedTuple

from agv_fbde_mpc.solver import SolverStatus


class Report(NamedTuple):
    """Figures of the last tick."""

    solver_status: SolverStatus | None  # None if the tick needed no solving
    iterations: int  # of the solver
    tracking_error: float  # metres from the reference, which includes any detour
    clearance: float  # metres between the body and the nearest obstacle; infinite with none
    distance_to_goal: float  # metres along the path
