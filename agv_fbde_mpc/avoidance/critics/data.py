"""All that a critic may read."""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import Record


class PassingSide(NamedTuple):
    weight: float  # 0 while nobody is met
    offset: float  # metres to the side of `keep_to` from which nothing is owed
    limit: float  # and to the other, beyond which it is no worse


class CriticData(NamedTuple):
    """Each entry builds its own, since Numba cannot return a tuple that holds records."""

    robot: Record
    motion: Record
    frame: Record  # the Frenet frame
    clearance: Record
    scene: np.ndarray
    agents: np.ndarray
    bystanders: np.ndarray
    side: PassingSide
