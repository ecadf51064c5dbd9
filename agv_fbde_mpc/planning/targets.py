"""What planning hands to the MPC: a target for each step of the horizon."""

import numpy as np

from agv_fbde_mpc.jit import layout

TARGET = layout(
    ("time",),  # since the first
    ("dt",),  # until the next
    ("x",),  # from where the next command takes effect
    ("y",),
    ("yaw",),
    ("v",),
    ("omega",),
    ("lowest",),  # the speeds that are allowed
    ("highest",),
    ("least", 2),  # the v or ω that it takes to move at all, with its sign; else 0
    ("leeway",),  # how far from the target the comfort margin may lead
    ("is_checked", bool),  # against the fixed obstacles
    ("is_weighed", bool),  # against the movers: none keeps further from them
)


def new_targets(durations: np.ndarray) -> np.ndarray:
    targets = np.zeros(len(durations), TARGET)
    targets["dt"], targets["time"][1:] = durations, np.cumsum(durations[:-1])
    return targets
