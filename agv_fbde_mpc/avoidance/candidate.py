"""What the selector chooses from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agv_fbde_mpc.avoidance.samples import Kind
from agv_fbde_mpc.vehicle.trajectory import Trajectory


@dataclass(slots=True)
class Candidate:
    """Targets for the MPC to refine into a trajectory."""

    targets: np.ndarray | None  # None to stop, as the reference says
    manoeuvre: Kind | None = None  # None for the reference itself
    score: Callable[[Trajectory | None], float] | None = None  # the critics' cost, where there was anybody to heed
    is_for_mover: bool = False  # it was proposed because one is in the way
    # The `aside` and `until` that lead the solver past an obstacle's other side.
    guess: tuple[float, float] = (0.0, 0.0)
