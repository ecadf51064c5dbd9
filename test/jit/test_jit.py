"""Kernels cannot allocate, and the disk cache is fresh, private and never needed."""

import fcntl
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.errors import NumbaError

from agv_fbde_mpc import jit
from agv_fbde_mpc.jit import OPTIONS, cache, kernel, layout, scratch_like

CALLER = """
import numba
from agv_fbde_mpc.jit import entry, load_entries
from agv_fbde_mpc.middle import relay

@entry(numba.float64)
def answer(x):
    return relay(x)

def report():
    load_entries()
    print(answer(1.0), "cached" if answer.stats.cache_hits else "compiled")
"""
MIDDLE = "from agv_fbde_mpc.jit import kernel\nfrom agv_fbde_mpc.leaf import scale\nrelay = kernel(lambda x: scale(x))"
LEAF = "from agv_fbde_mpc.jit import kernel\nscale = kernel(lambda x: {} * x)"

SOLVING = """
from typing import NamedTuple
from agv_fbde_mpc.solver import Solver

class Integrator(NamedTuple):
    limit: float
    def dynamics(self, stage, x_next): x_next[0] = stage.x[0] + stage.u[0]
    def cost(self, stage): return stage.x[0] ** 2 + stage.u[0] ** 2
    def dynamics_jacobian(self, stage, f_z): f_z[0, 0] = f_z[0, 1] = 1.0
    def cost_gradient(self, stage, l_z): l_z[0], l_z[1] = 2 * stage.x[0], 2 * stage.u[0]
    def constraint_gradient(self, stage, i, c_z): c_z[1] = -1.0
    def hessian(self, stage, costate, h_zz): h_zz[0, 0] = h_zz[1, 1] = 2.0
    def constraints(self, stage, c):
        c[0] = -self.limit - stage.u[0]
        return 1

def report():
    result = Solver(Integrator(0.2), states=1, controls=1, constraints=1, horizon=1).solve([1.0])
    print(result.cost, *result.u.ravel())
"""


@pytest.fixture
def package(tmp_path):
    """A package of three modules around the real jit/."""
    folder = tmp_path / "agv_fbde_mpc"
    folder.mkdir()
    shutil.copytree(jit.__path__[0], folder / "jit", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"__init__": "", "caller": CALLER, "middle": MIDDLE, "leaf": LEAF.format(2)}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, then="pass", warnings=0, **environment):
    """A new process with no HOME. `then` runs between the import and the loading."""
    kept = {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}
    program = f"from agv_fbde_mpc import caller; {then}; caller.report()"
    environment |= kept | {"TMPDIR": str(package.parent)}
    run = subprocess.run([sys.executable, "-Bc", program], cwd=package.parent, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    assert run.stderr.decode().count("Compiling without them") == warnings
    return run.stdout.decode().strip()


def test_the_cache_needs_no_home_and_follows_an_edit_to_a_callee(package):
    assert [start(package), start(package)] == ["2.0 compiled", "2.0 cached"]
    (package / "leaf.py").write_text(LEAF.format(3))
    assert start(package) == "3.0 compiled"
    assert not (package / "__pycache__").exists()  # the install may be read-only


def test_an_upgrade_during_the_start_does_not_poison_the_cache(package):
    upgrade = f"import pathlib; pathlib.Path('agv_fbde_mpc/leaf.py').write_text({LEAF.format(3)!r})"
    assert [start(package, upgrade), start(package)] == ["2.0 compiled", "3.0 compiled"]


def test_processes_that_start_together_compile_once(package):
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(start, [package] * 3)) == ["2.0 cached", "2.0 cached", "2.0 compiled"]


def test_a_process_that_never_lets_go_of_the_cache_does_not_stop_the_start(package):
    start(package)
    (lock,) = package.parent.rglob("*.lock")
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert start(package, "from agv_fbde_mpc.jit import cache; cache.LOCK_PATIENCE = 0.2") == "2.0 cached"


def test_a_damaged_cache_is_rebuilt(package):
    start(package)
    for suffix, size in ((".nbc", 100), (".nbi", 0)):
        (file,) = package.parent.rglob(f"*{suffix}")
        os.truncate(file, size)
        assert start(package) == "2.0 compiled"
    assert start(package) == "2.0 cached"


def test_a_full_disk_does_not_stop_the_start(package):
    assert start(package, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (200, 200))") == "2.0 compiled"


@pytest.mark.parametrize(
    "statement",
    [
        "from agv_fbde_mpc.leaf import scale",
        "from agv_fbde_mpc import (\n    jit,\n    leaf as other,\n)",
        "import agv_fbde_mpc.leaf",
        "from .leaf import scale",
        "from . import leaf",
        "if True:\n    from agv_fbde_mpc.leaf import scale",
    ],
)
def test_the_fingerprint_follows_each_form_of_import_and_nothing_else(package, monkeypatch, statement):
    def after_writing(name, text):
        (package / name).write_text(text)
        return cache.fingerprint.__wrapped__(package / "caller.py")

    monkeypatch.setattr(cache, "_PACKAGE", package)
    first = after_writing("middle.py", statement)
    assert after_writing("unrelated.py", "x = 1") == first
    assert after_writing("leaf.py", LEAF.format(3)) != first


def test_the_cache_goes_to_the_first_folder_that_is_writable_and_private(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache.cache_root() == tmp_path / ".cache/agv_fbde_mpc"
    monkeypatch.delenv("HOME")
    temporary = cache.cache_root()
    assert temporary == Path(tmp_path, f"agv_fbde_mpc-{os.getuid()}")
    temporary.chmod(0o777)
    assert cache.cache_root() is None


@pytest.mark.parametrize(
    "private, changed",
    [
        ("import JITCodeLibrary", "import RenamedLibrary"),
        ("._final_module", "._renamed_module"),
        ('"_nrt"', '"_renamed_option"'),
        ("arrayobj.populate_array", "arrayobj.renamed"),
        ("zfill=True)", "zfill=True, renamed=True)"),
    ],
)
def test_changed_private_parts_of_numba_cost_one_warning_and_nothing_else(package, private, changed):
    """Numba itself needs these parts, so it is our use of them that is put out of step."""
    assert start(package) == "2.0 compiled"
    spoil(package, private, changed)
    assert start(package, warnings=1) == "2.0 compiled"


def test_the_solver_gives_the_same_answer_without_the_private_parts(tmp_path):
    package = Path(shutil.copytree(Path(jit.__path__[0]).parent, tmp_path / "agv_fbde_mpc"))
    spoil(package, "import JITCodeLibrary", "import RenamedLibrary")
    (package / "caller.py").write_text(SOLVING)
    cost, *controls = map(float, start(package, warnings=1).split())
    # x' = x + u from 1, with L = x² + u² over one step: u = -1/2 if free, but held to -0.2.
    assert [cost, *controls] == pytest.approx([1 + 0.2**2 + 0.8**2, -0.2], abs=1e-3)


def spoil(package, private, changed):
    file = package / "jit/numba_internals.py"
    assert private in file.read_text()
    file.write_text(file.read_text().replace(private, changed))


def test_a_kernel_that_allocates_does_not_compile():
    """The solver is all kernels, so this is what keeps allocation out of its iterations."""
    allocate = kernel(lambda n: np.zeros(n)[0])
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        numba.njit(lambda n: allocate(n))(3)


def test_scratch_is_zero_each_time_and_apart_from_its_pattern():
    @numba.njit(**OPTIONS)
    def fill(records):
        total = 0.0
        for k in range(len(records)):
            scratch = scratch_like(records[k].block)
            scratch[1, 2] += 1.0
            total += scratch[1, 2] + scratch[0, 0]
        return total

    records = np.ones(4, layout(("flag", bool), ("block", 2, 3)))
    assert fill(records) == 4.0
    assert (records["block"] == 1).all()
