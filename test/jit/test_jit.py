"""Kernels cannot allocate, and the disk cache is fresh, private and never needed."""

import fcntl
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from lifeline import HOLDING, lifeline
from numba.core import event
from numba.core.errors import NumbaError

from agv_fbde_mpc import jit
from agv_fbde_mpc.geometry import plane
from agv_fbde_mpc.jit import OPTIONS, cache, entry, inlined, kernel, layout, scratch_like
from agv_fbde_mpc.jit.numba_import import require_safe_llvmlite
from agv_fbde_mpc.jit.units import Unit

CALLER = """
import numba
from numba.core import event
from agv_fbde_mpc.jit import entry, load_entries
from agv_fbde_mpc.middle import relay

@entry(numba.float64)
def answer(x):
    return relay(x)

def report():
    told = []
    with event.install_recorder("numba:compile") as here:
        load_entries(told.append)
    print(answer(1.0), "compiled here" if here.buffer else "compiled" if told else "cached")
"""
MIDDLE = "from agv_fbde_mpc.jit import kernel\nfrom agv_fbde_mpc.leaf import scale\nrelay = kernel(lambda x: scale(x))"
ALONE = "import sys; sys.executable = '/dev/null/python'"  # no child can start
LEAF = "from agv_fbde_mpc.jit import kernel\nscale = kernel(lambda x: {} * x)"

IN_EACH_CHILD = """
import glob, os, sys, time
from agv_fbde_mpc.jit import cache
from numba.core import event

class Noting(event.Listener):
    def on_start(self, started):
        self.name = started.data["dispatcher"].py_func.__name__
        open(f"{{self.name}}.{{os.getpid()}}", "w").close()
    def on_end(self, ended): pass

class MeetingAndDying(Noting):
    def on_start(self, started):
        super().on_start(started)
        is_first = self.name == "answer" and len(glob.glob("answer.*")) == 1
        for _ in range(1200):
            if glob.glob("answer.*") and glob.glob("second.*"):
                break
            time.sleep(0.05)
        if is_first:
            os.kill(os.getpid(), 9)

if sys.argv[0].endswith("child.py"):
    {}
"""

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


def program(package, then="pass"):
    """How to start a process with no HOME. `then` runs between the import and the loading."""
    kept = {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}
    command = [sys.executable, "-Bc", f"from agv_fbde_mpc import caller; {then}; caller.report()"]
    return {"args": command, "cwd": package.parent, "env": kept | {"TMPDIR": str(package.parent)}}


def in_each_child(package, statement):
    (package / "__init__.py").write_text(IN_EACH_CHILD.format(statement))


def start(package, then="pass", warnings=0):
    run = subprocess.run(**program(package, then), capture_output=True)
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
    assert [start(package, upgrade), start(package)] == ["2.0 compiled here", "3.0 compiled"]


def test_processes_that_start_together_compile_once(package):
    in_each_child(package, "event.register('numba:compile', Noting())")
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(start, [package] * 2)) <= {"2.0 cached", "2.0 compiled"}
    assert len(list(package.parent.glob("answer.*"))) == 1


def test_a_process_that_never_lets_go_of_the_cache_does_not_stop_the_start(package):
    in_each_child(package, "cache.LOCK_TIMEOUT = 0.2")
    start(package, ALONE)
    (lock,) = package.parent.rglob("*.lock")
    lock.with_suffix("").unlink()
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert start(package) == "2.0 compiled"


def test_children_that_die_do_not_stop_the_start(package):
    in_each_child(package, "os.kill(os.getpid(), 9)")
    assert [start(package), start(package)] == ["2.0 compiled here", "2.0 cached"]


def test_with_no_python_to_start_or_no_cache_it_compiles_by_itself(package):
    assert start(package, ALONE) == "2.0 compiled here"
    (cache_root,) = package.parent.glob("agv_fbde_mpc-*")
    cache_root.chmod(0o777)
    assert start(package) == "2.0 compiled here"


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_two_children_compile_at_once_and_one_takes_over_when_the_other_dies(package):
    (package / "second.py").write_text(CALLER.replace("answer", "second"))
    in_each_child(package, "event.register('numba:compile', MeetingAndDying())")
    assert start(package, "from agv_fbde_mpc import second") == "2.0 compiled"
    compilers = {file.suffix for file in package.parent.glob("answer.*")}
    assert len(compilers) == 2 and len(list(package.parent.glob("second.*"))) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_its_parent(package, number):
    in_each_child(package, HOLDING.format("pipe") + "; time.sleep(600)")
    with lifeline(package.parent / "pipe") as next_sign, subprocess.Popen(**program(package)) as parent:
        try:
            assert next_sign()
            parent.send_signal(number)
            assert not next_sign()
        finally:
            parent.kill()  # or a failure would wait for the child's sleep


def test_an_error_in_a_kernel_is_shown_though_a_child_met_it_first(package):
    (package / "leaf.py").write_text(LEAF.format("undefined"))
    assert b"'undefined' is not defined" in subprocess.run(**program(package), capture_output=True).stderr


def test_effort_counts_kernels_however_they_are_reached():
    efforts = []
    for body in ("x", "wrap(x)", "plane.along_arc(x)"):
        function = eval(f"lambda x: {body}", {"wrap": plane.along_arc, "plane": plane})
        efforts.append(Unit("", "", [(numba.njit(function), ())]).effort())
    assert min(efforts[1:]) > efforts[0] + len(plane.along_arc.__code__.co_code)


@pytest.mark.parametrize("name, text", [("coverage/notes.txt", ""), ("coverage.py", "class Coverage: pass")])
def test_something_else_named_coverage_is_named_and_does_no_harm(tmp_path, name, text):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    is_shadowed = not text and importlib.util.find_spec("coverage")  # a real package outranks a plain folder
    numba_looks = importlib.util.find_spec("numba.misc.coverage_support") and not is_shadowed
    command = [sys.executable, "-c", "import agv_fbde_mpc"]
    environment = os.environ | {"PYTHONPATH": str(Path(jit.__path__[0]).parents[1])}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    remedy = "Upgrade it" if text else "Rename it"
    assert (str(tmp_path / "coverage") in run.stderr and remedy in run.stderr) == bool(numba_looks)


def test_an_old_llvmlite_is_refused_only_on_arm():
    require_safe_llvmlite("x86_64", "0.38.1")
    require_safe_llvmlite("aarch64", "0.42.0")
    with pytest.raises(ImportError, match=r"llvmlite 0\.41\.1 can abort"):
        require_safe_llvmlite("aarch64", "0.41.1")


def zero_the_machine_code(file):
    """The file still unpickles."""
    content = file.read_bytes()
    first = content.index(b"\x7fELF") + 64
    file.write_bytes(content[:first] + bytes(512) + content[first + 512 :])


def test_a_damaged_cache_is_rebuilt_once_by_processes_that_start_together(package):
    start(package, ALONE)
    zero_the_machine_code(next(package.parent.rglob("*.lock")).with_suffix(""))
    in_each_child(package, "event.register('numba:compile', Noting())")
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(start, [package] * 2)) <= {"2.0 cached", "2.0 compiled"}
    assert len(list(package.parent.glob("answer.*"))) == 1
    assert start(package) == "2.0 cached"


def triple(x):
    return 3 * x


def from_cache(folder):
    """The answer of a new dispatcher, and whether its code came from the cache."""
    dispatcher = numba.njit(triple)
    unit = Unit("", "unit", [(dispatcher, lambda: dispatcher.compile((numba.float64,)))])
    if not (is_cached := unit.load(folder)):
        unit.compile(folder)
    return dispatcher(2.0), is_cached


@pytest.mark.parametrize(
    "damage",
    [
        zero_the_machine_code,
        lambda file: file.write_bytes(file.read_bytes().replace(b"float64", b"float32", 1)),
        lambda file: os.truncate(file, 100),
        lambda file: os.truncate(file, 0),
        lambda file: file.unlink(),
    ],
    ids=["zeroed", "changed", "cut short", "empty", "lost"],
)
def test_any_damage_costs_one_compilation(tmp_path, damage):
    from_cache(tmp_path)
    damage(tmp_path / "unit")
    assert [from_cache(tmp_path), from_cache(tmp_path)] == [(6.0, False), (6.0, True)]


def test_damage_that_cannot_be_removed_costs_a_compilation_each_time(tmp_path):
    (tmp_path / "unit").mkdir()
    assert [from_cache(tmp_path), from_cache(tmp_path)] == [(6.0, False)] * 2


def test_a_copy_of_the_package_and_its_cache_starts_warm_but_not_on_another_processor(package, tmp_path_factory):
    assert start(package) == "2.0 compiled"
    elsewhere = tmp_path_factory.mktemp("elsewhere") / "install"
    shutil.copytree(package.parent, elsewhere, copy_function=shutil.copy)  # with new dates
    shutil.rmtree(package)
    assert start(elsewhere / package.name) == "2.0 cached"
    other = program(elsewhere / package.name)
    other["env"]["NUMBA_CPU_NAME"] = "generic"
    assert subprocess.run(**other, capture_output=True, check=True).stdout.strip() == b"2.0 compiled"


@pytest.mark.parametrize("wrong", [np.zeros(4, np.float32), np.zeros((2, 2)), np.zeros(8)[::2], [0.0], None])
def test_an_entry_refuses_an_array_that_it_would_misread(wrong):
    with pytest.raises(TypeError, match="first_of was not given the arrays"):
        first_of((wrong, 1.0))
    assert first_of((np.full(4, 2.0), 3)) == 6.0


@entry((np.dtype(float), numba.float64))
def first_of(pair):
    return pair[0][0] * pair[1]


def test_a_full_disk_does_not_stop_the_start(package):
    assert start(package, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (200, 200))") == "2.0 compiled here"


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
        ("._replace(metadata={})", ".renamed"),
        ('"_nrt"', '"_renamed_option"'),
        ("arrayobj.populate_array", "arrayobj.renamed"),
        ("CompileResult._rebuild", "CompileResult.renamed"),
        ("zfill=True)", "zfill=True, renamed=True)"),
    ],
)
def test_changed_private_parts_of_numba_cost_one_warning_and_nothing_else(package, private, changed):
    """Numba itself needs these parts, so it is our use of them that is put out of step."""
    spoil(package, private, changed)
    assert start(package, ALONE, warnings=1) == "2.0 compiled here"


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


def test_a_kernel_is_compiled_once_whoever_calls_it():
    shared = kernel(lambda x: 2 * x)
    small, large = inlined(lambda x: shared(x) + 1), kernel(lambda x: shared(x) + 2)
    if numba.version_info.short < (0, 56):
        pytest.skip("this Numba does not tell of its passes")
    with event.install_recorder("numba:run_pass") as passes:
        assert numba.njit(**OPTIONS)(lambda x: small(x) + large(x) + shared(x))(1.0) == 9.0
    assert sum(step.is_start and step.data["name"].startswith("native_lowering") for _, step in passes.buffer) == 4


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
