"""Import Numba, past two traps: it takes whatever is named `coverage` for a recent coverage.py, and may be unsafe."""

import importlib
import platform
import sys
import warnings
from typing import Any


def _unfit_coverage() -> Any:
    try:
        coverage = importlib.import_module("coverage")
    except ImportError:
        return None
    return None if hasattr(getattr(coverage, "types", None), "Tracer") else coverage


def _import_without(coverage: Any) -> None:
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("numba")
    finally:
        sys.modules["coverage"] = coverage
    if "numba.misc.coverage_support" in sys.modules:  # an old Numba does not look for it
        place = next(iter(getattr(coverage, "__path__", [])), None) or coverage.__file__
        remedy = "Upgrade it" if hasattr(coverage, "Coverage") else "Rename it, or take its folder off Python's path"
        warnings.warn(
            f"Numba cannot be imported beside {place}, which it takes for coverage.py 7.6.1 or later. "
            f"It was hidden from Numba this time. {remedy}.",
            RuntimeWarning,
            stacklevel=1,
        )


def require_safe_llvmlite(machine: str, version: str) -> None:
    """pip sees to this, but a system's package and a colcon build do not."""
    if machine == "aarch64" and [int(part) for part in version.split(".")[:2]] < [0, 42]:
        raise ImportError(f"on aarch64, llvmlite {version} can abort the process, so it must be Numba 0.59 or later")


def _import_numba() -> None:
    try:
        if "numba" not in sys.modules and (coverage := _unfit_coverage()):
            _import_without(coverage)
        importlib.import_module("numba")
        require_safe_llvmlite(platform.machine(), sys.modules["llvmlite"].__version__)
    except ImportError as error:
        remedy = f"Install it for {sys.executable}, as docs/deployment.md says"
        raise ImportError(f"Numba cannot be imported: {error}. {remedy}.", name="numba") from error


_import_numba()
