"""How this package uses Numba: kernels that cannot allocate, entry points that are cached safely, and records."""

from agv_fbde_mpc.jit import numba_import  # noqa: F401  (before anything else imports Numba)
from agv_fbde_mpc.jit.dialect import KERNEL_OPTIONS, OPTIONS, scratch_like
from agv_fbde_mpc.jit.kernels import Function, entry, inlined, kernel, vectorised
from agv_fbde_mpc.jit.loading import load_entries
from agv_fbde_mpc.jit.records import Record, joined, layout, reserve

__all__ = [
    "KERNEL_OPTIONS",
    "OPTIONS",
    "Function",
    "Record",
    "entry",
    "inlined",
    "joined",
    "kernel",
    "layout",
    "load_entries",
    "reserve",
    "scratch_like",
    "vectorised",
]
