"""A solver for constrained optimal control, after Lv, Li and Zhang. It knows no robot.

    minimise    Σ L(x_k, u_k)                  k = 0 … N; the term at N is the terminal cost
    subject to  x_{k+1} = f(x_k, u_k),  x_0 given,  c_i(x_k, u_k) ≤ 0

`Problem` takes plain functions, and `Solver` a model as `model.py` describes it. docs/method.md derives the algorithm.
"""

from agv_fbde_mpc.solver.exchange import Result
from agv_fbde_mpc.solver.problem import Problem
from agv_fbde_mpc.solver.solver import Solver
from agv_fbde_mpc.solver.workspace import Settings, SolverStatus

__all__ = ["Problem", "Result", "Settings", "Solver", "SolverStatus"]
