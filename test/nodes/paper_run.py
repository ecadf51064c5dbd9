"""What a run of the paper's experiment must show, however its nodes were started."""

import json
from pathlib import Path

import numpy as np

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import load_scenario
from agv_fbde_mpc.sim.trace import read_trace

CIRCLES = [(3.0, 0.0, 0.61), (6.1, -1.0, 0.81), (10.0, 0.4, 1.02)]


def check_paper_run(folder, exit_codes):
    assert len(exit_codes) == 3 and not any(exit_codes.values()), exit_codes
    summary = json.loads(Path(folder, "summary.json").read_text())
    assert summary["success"] and summary["ticks"] == 160 and summary["solve_time_median"] > 0

    trace = read_trace(Path(folder, "trace.csv"))
    t, x, y, v, omega = map(trace.column, ("t", "x", "y", "cmd_v", "cmd_omega"))
    assert abs(y[-1]) < 0.05 and abs(x[-1] - 2.3 * t[-1]) < 1.0  # back on the line, and catching up
    assert min((np.hypot(x - cx, y - cy) - r).min() for cx, cy, r in CIRCLES) > -1e-4
    assert v.min() >= 2.0 and v.max() <= 2.35 and omega.min() >= -1.5 and omega.max() <= 1.0

    # The messages and the lockstep add nothing to the loop without ROS.
    direct = simulate(load_scenario("paper")).trace
    assert np.hypot(x - direct.column("x"), y - direct.column("y")).max() < 1e-4
