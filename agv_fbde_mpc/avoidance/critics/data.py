"""All that a critic may read."""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import Record


class CriticData(NamedTuple):
    """Each entry builds its own, since Numba cannot return a tuple that holds records."""

    robot: Record
    motion: Record
    frame: Record  # the Frenet frame
    clearance: Record
    scene: np.ndarray
    agents: np.ndarray
    is_meeting: bool  # somebody comes the other way
