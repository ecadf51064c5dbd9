"""What the MPC hands on. Nothing in it depends on how it was found."""

from typing import NamedTuple

import numpy as np


class Trajectory(NamedTuple):
    """The first control lasts one tick, and each of the others `model_dt`."""

    times: np.ndarray  # at which each control ends, in seconds after the first takes effect
    controls: np.ndarray  # rows of v and ω, as the robot's own speeds
    fault: str = ""  # why it must not be driven, if so
