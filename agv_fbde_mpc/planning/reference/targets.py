"""What planning hands to the MPC: a target for each step of the horizon."""

import numpy as np

from agv_fbde_mpc.jit import layout
from agv_fbde_mpc.parameters.controller import Parameters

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
    ("site_speed",),  # off the local path: the highest that zones and protective fields allow
    ("least", 2),  # the v or ω that it takes to move at all, with its sign; else 0
    ("leeway",),  # how far from the target the comfort margin may lead
    ("is_checked", bool),  # against the static obstacles
    ("is_weighed", bool),  # against the movers: no other candidate keeps further from them
    ("is_smoothed", bool),  # the command follows it gently, even without a `jerk_max`
)


def new_targets(p: Parameters) -> np.ndarray:
    targets = np.zeros(p.time_steps + 1, TARGET)
    targets["dt"], targets["dt"][0] = p.model_dt, 1 / p.controller_frequency
    targets["time"][1:] = np.cumsum(targets["dt"][:-1])
    return targets
