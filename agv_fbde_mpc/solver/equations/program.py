"""Traced equations joined to the solver: their machine code, the solver's, and the stages that both work on."""

import ctypes
import functools
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import carray, types

from agv_fbde_mpc.jit.cache import fingerprint
from agv_fbde_mpc.jit.dialect import ALLOCATING_OPTIONS
from agv_fbde_mpc.solver import alm
from agv_fbde_mpc.solver.equations.derivatives import DYNAMICS, INNER, SCALES, TERMINAL, Derivatives, first_stages
from agv_fbde_mpc.solver.equations.machine_code import MachineCode
from agv_fbde_mpc.solver.equations.model import CONSTRAINT_GRADIENT, COST, Traced, traced_layout
from agv_fbde_mpc.solver.equations.tracing import Equations
from agv_fbde_mpc.solver.workspace import SOLVE, new_stages

_SOURCE = fingerprint(Path(__file__))
_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_ssize_t
_ROUTINE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _POINTER)
_OPTIMISE = ctypes.CFUNCTYPE(None, _POINTER, _SIZE, _POINTER, _POINTER, _SIZE)


class Program:
    def __init__(self, equations: Equations, horizon: int) -> None:
        room = max(equations.stage.c.numel(), equations.terminal.c.numel())
        layout = traced_layout(equations.x.numel(), equations.u.numel(), room, equations.parameters.numel())
        self.stages = stages = new_stages(layout, horizon)

        assembler = Derivatives(equations, layout).assembler
        self._code = code = MachineCode(assembler.text, lambda: assembler.text)
        self._memos = np.zeros((len(stages), assembler.memo_size))
        stages["memo"] = [memo.ctypes.data for memo in self._memos]
        for place in range(COST):
            stages["routines"][:, place] = code.address(f"{DYNAMICS}{place}")
        for users, name, terms in ((stages[:-1], INNER, equations.stage), (stages[-1:], TERMINAL, equations.terminal)):
            for place in range(COST, CONSTRAINT_GRADIENT + terms.c.numel()):
                users["routines"][:, place] = code.address(f"{name}{place}")
            users["count"], users["equalities"], users["applies"] = terms.c.numel(), terms.equalities, True
        first = first_stages(equations, horizon)
        stages["applies"][:-1, : len(first)] = stages["k"][:-1, None] >= first
        self._is_equality = np.arange(stages["values"].shape[1]) < stages["equalities"][:, None]
        self._find_scales = _ROUTINE(code.address(SCALES))
        self._optimise = _OPTIMISE(_solver_for(layout).address("optimise"))

    def find_scales(self) -> None:
        """From stage 0 as it stands."""
        stages, horizon = self.stages, ctypes.c_double(len(self.stages) - 1)
        self._find_scales(stages.ctypes.data, ctypes.byref(horizon), stages["penalty_scale"][-1].ctypes.data)
        stages["cost_scale"], stages["penalty_scale"][:-1] = stages["cost_scale"][0], stages["penalty_scale"][0]

    def optimise(self, solve: np.ndarray, matrix: np.ndarray) -> None:
        """The outcome is in the equations' own units, and its violation counts what no control can change too."""
        stages, values = self.stages, self.stages["values"]
        stages["multiplier"] *= stages["applies"]
        self._optimise(stages.ctypes.data, len(stages), solve.ctypes.data, matrix.ctypes.data, matrix.shape[1])
        solve["cost"] /= stages["cost_scale"][0]
        solve["violation"] = np.where(self._is_equality, abs(values), values).max(initial=0.0)


def _optimise(first: Any, count: int, solve: Any, matrix: Any, size: int) -> None:
    stages = carray(first, count)
    alm.optimise(Traced(stages[0]), stages, carray(solve, 1)[0], carray(matrix, (size + 1, size)))


@functools.cache
def _solver_for(layout: np.dtype) -> MachineCode:
    def write_assembly() -> str:
        kinds: list[Any] = [layout, SOLVE, np.dtype(float)]
        stage, solve, number = (types.CPointer(numba.from_dtype(kind)) for kind in kinds)
        signature = types.none(stage, types.intp, solve, number, types.intp)
        compiled = numba.cfunc(signature, **ALLOCATING_OPTIONS)(_optimise)
        return compiled.inspect_llvm().replace(compiled.native_name, "optimise")

    return MachineCode(f"{_SOURCE} {layout.descr}", write_assembly)
