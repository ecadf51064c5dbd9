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

from agv_fbde_mpc import compiled
from agv_fbde_mpc.compiled import OPTIONS, kernel, layout, scratch_like

CALLER = """
import numba
from agv_fbde_mpc.compiled import entry, load_entries
from agv_fbde_mpc.middle import relay

@entry(numba.float64)
def answer(x):
    return relay(x)

def report():
    load_entries()
    print(answer(1.0), "cached" if answer.stats.cache_hits else "compiled")
"""
MIDDLE = (
    "from agv_fbde_mpc.compiled import kernel\nfrom agv_fbde_mpc.leaf import scale\nrelay = kernel(lambda x: scale(x))"
)
LEAF = "from agv_fbde_mpc.compiled import kernel\nscale = kernel(lambda x: {} * x)"


@pytest.fixture
def package(tmp_path):
    """A package of three modules around the real compiled.py."""
    folder = tmp_path / "agv_fbde_mpc"
    folder.mkdir()
    shutil.copy(compiled.__file__, folder)
    for name, text in {"__init__": "", "caller": CALLER, "middle": MIDDLE, "leaf": LEAF.format(2)}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, then="pass", **environment):
    """A new process with no HOME. `then` runs between the import and the loading."""
    kept = {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}
    program = f"from agv_fbde_mpc import caller; {then}; caller.report()"
    environment |= kept | {"TMPDIR": str(package.parent)}
    run = subprocess.run([sys.executable, "-Bc", program], cwd=package.parent, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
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
        assert start(package, "from agv_fbde_mpc import compiled; compiled.LOCK_PATIENCE = 0.2") == "2.0 cached"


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
        "from agv_fbde_mpc import (\n    compiled,\n    leaf as other,\n)",
        "import agv_fbde_mpc.leaf",
        "from .leaf import scale",
        "from . import leaf",
        "if True:\n    from agv_fbde_mpc.leaf import scale",
    ],
)
def test_the_fingerprint_follows_each_form_of_import_and_nothing_else(package, monkeypatch, statement):
    def after_writing(name, text):
        (package / name).write_text(text)
        return compiled.fingerprint.__wrapped__(package / "caller.py")

    monkeypatch.setattr(compiled, "_PACKAGE", package)
    first = after_writing("middle.py", statement)
    assert after_writing("unrelated.py", "x = 1") == first
    assert after_writing("leaf.py", LEAF.format(3)) != first


def test_the_cache_goes_to_the_first_folder_that_is_writable_and_private(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setenv("HOME", str(tmp_path))
    assert compiled._cache_root() == tmp_path / ".cache/agv_fbde_mpc"
    monkeypatch.delenv("HOME")
    temporary = compiled._cache_root()
    assert temporary == Path(tmp_path, f"agv_fbde_mpc-{os.getuid()}")
    temporary.chmod(0o777)
    assert compiled._cache_root() is None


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
