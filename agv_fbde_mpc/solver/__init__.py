"""A solver for constrained optimal control, after Lv, Li and Zhang. It knows no robot.

    minimise    Σ L(x_k, u_k)                  k = 0 … N; the term at N is the terminal cost
    subject to  x_{k+1} = f(x_k, u_k),  x_0 given,  c_i(x_k, u_k) ≤ 0

`model.py` says how to state a problem, and docs/method.md derives the algorithm.
"""

from agv_fbde_mpc.solver.solver import Result, Solver
from agv_fbde_mpc.solver.workspace import Settings, SolverStatus

__all__ = ["Result", "Settings", "Solver", "SolverStatus"]
