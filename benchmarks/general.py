"""`Problem` beside IPOPT on other systems, each from the same cold guess:  python -m benchmarks.general"""

import time
from collections import defaultdict
from collections.abc import Callable

import casadi
import numpy as np

from agv_fbde_mpc.solver import Problem
from agv_fbde_mpc.solver.equations.tracing import trace
from benchmarks.results import figure, table
from benchmarks.systems import SYSTEMS, System


def ipopt(system: System) -> Callable[[], float]:
    """Multiple shooting with exact Hessians, from the guess rolled out. The call returns the cost."""
    nx, nu = len(system.x0), len(system.guess)
    equations = trace(defaultdict(lambda: None, system.functions), nx, nu, {})
    step = casadi.Function("step", [equations.x, equations.u], [equations.dynamics])
    x, u = casadi.SX.sym("x", nx, system.horizon + 1), casadi.SX.sym("u", nu, system.horizon)
    gaps = casadi.vertcat(x[:, 0] - system.x0, casadi.vec(x[:, 1:] - step(x[:, :-1], u)))
    cost, rows, lowest = 0, [gaps], [np.zeros(gaps.numel())]
    for terms, at in ((equations.stage, (x[:, :-1], u)), (equations.terminal, (x[:, -1], u[:, -1]))):
        costs, c = casadi.Function("terms", [equations.x, equations.u], [terms.cost, terms.c])(*at)
        cost += casadi.sum2(costs)
        rows.append(casadi.vec(c))
        lowest.append(np.tile(np.where(np.arange(c.size1()) < terms.equalities, 0, -np.inf), c.size2()))
    program = {"x": casadi.veccat(x, u), "f": cost, "g": casadi.vertcat(*rows)}
    options = {"print_time": False, "show_eval_warnings": False, "detect_simple_bounds": True}
    solver = casadi.nlpsol("solver", "ipopt", program, options | {"ipopt": {"print_level": 0, "sb": "yes"}})
    guess = np.tile(system.guess, (system.horizon, 1)).T
    start = casadi.veccat(system.x0, step.mapaccum(system.horizon)(system.x0, guess), guess)
    arguments = {"x0": start, "lbg": casadi.DM(np.concatenate(lowest)), "ubg": casadi.DM(0)}
    return lambda: float(solver.call(arguments)["f"])


def compare(system: System, rounds: int) -> list[object]:
    sizes = {"states": len(system.x0), "controls": len(system.guess), "horizon": system.horizon}
    problem = Problem(**system.functions, **sizes)
    solvers = [lambda: problem.solve(system.x0, system.guess), ipopt(system)]
    seconds, answers = np.zeros((rounds, 2)), [None, None]
    for turn, contender in np.ndindex(seconds.shape):
        began = time.process_time()
        answers[contender] = solvers[contender]()
        seconds[turn, contender] = time.process_time() - began
    (ours, theirs), (result, target) = np.median(seconds, axis=0), answers
    figures = *map(figure, (1e3 * ours, 1e3 * theirs, theirs / ours)), f"{(result.cost - target) / abs(target):+.1%}"
    return [", ".join(map(str, sizes.values())), result.iterations, *figures, f"{result.violation:.0e}"]


def report(rounds: int = 5) -> str:
    header = [
        "",
        "States, controls, N",
        "Iterations",
        "Ours, ms",
        "IPOPT, ms",
        "× IPOPT",
        "Cost over IPOPT's",
        "Violation",
    ]
    return table("General problems", header, [[name, *compare(make(), rounds)] for name, make in SYSTEMS.items()])


if __name__ == "__main__":
    print(report())
