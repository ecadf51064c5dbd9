"""Identify random drives from two minutes of driving: python -m benchmarks.bags.accuracy [COUNT] [FIRST_SEED]"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from agv_fbde_mpc.commissioning.identification import identify
from agv_fbde_mpc.commissioning.robot_file import model_delay
from agv_fbde_mpc.files.bag_file import open_bag
from benchmarks.bags.drives import Base, drive_by_hand
from benchmarks.bags.recorder import recording


def trial(seed, folder):
    """The errors of the delay, the lag and the gains, and whether the stated ranges hold the true values."""
    rng = np.random.default_rng(seed)
    drive = {
        "delay": rng.uniform(0, 0.5),
        "lag": rng.choice([0, rng.uniform(0, 0.6)]),
        "gain": rng.uniform(0.6, 1.3, 2),
    }
    drive |= {"deadband": rng.choice([0, 0.05, 0.1]), "noise": rng.choice([0, 0.001, 0.003, 0.01])}
    hand = rng.choice(["steps", "keys", "stick"])
    base = Base(
        ramp=rng.choice([math.inf, rng.uniform(0.5, 2)]),
        timeout=rng.choice([math.inf, 0.5]),
        odometry_period=rng.choice([0.02, 0.05, 0.1]),
    )
    with recording(folder / str(seed)) as recorder:
        drive_by_hand(recorder, drive, 120, seed, base, hand)
    with open_bag(folder / str(seed)) as bag:
        axes = identify(bag).axes
    fits = [axis.fit for axis in axes]
    errors = (
        abs(model_delay(axes) - drive["delay"]),
        max(abs(fit.model.lag - drive["lag"]) for fit in fits),
        max(abs(fit.model.gain / gain - 1) for fit, gain in zip(fits, drive["gain"], strict=True)),
    )
    truths = [(drive["delay"], drive["lag"], gain) for gain in drive["gain"]]
    held = [
        [fit.least[i] <= truth[i] <= fit.most[i] for i in range(3)] for fit, truth in zip(fits, truths, strict=True)
    ]
    print(seed, np.round(errors, 3), hand, f"ramp {base.ramp:.1f}", f"noise {drive['noise']}", flush=True)
    return errors, np.mean(held, axis=0)


if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *["40", "0"][len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as folder:
        errors, held = zip(*(trial(seed, Path(folder)) for seed in range(first, first + count)), strict=True)
    for name, column, share in zip(("delay (s)", "lag (s)", "gain"), np.array(errors).T, np.mean(held, 0), strict=True):
        print(f"{name:10} median error {np.median(column):.3f}, worst {column.max():.3f}, in its range {share:.0%}")
