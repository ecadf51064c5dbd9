"""How this package uses Numba: kernels that cannot allocate, and entry points that are cached safely.

A `kernel` is called by other compiled code; from Python it runs as the plain function that it is.
An `entry` is called from Python, with exactly the types that it declares, once `load_entries` has run.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import NumbaError
from numba.extending import intrinsic, register_jitable
from numba.np import arrayobj

Function = TypeVar("Function", bound=Callable)
Record = Any  # one element of a structured array, its fields as attributes

# Without Numba's runtime (_nrt) an allocation does not compile, and arrays are passed without reference counting.
# The fastmath flags leave out nnan and ninf, which would remove the checks for NaN.
OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}

LOCK_PATIENCE = 60.0  # seconds; the other process may have been suspended

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(
    rf"^ *(?:from (?:{_PACKAGE.name}|(\.+))([\w.]*) import (\([^)]*\)|.*)|import {_PACKAGE.name}([\w.]*))", re.MULTILINE
)
_pending: list[tuple[Any, tuple, str]] = []
_loading = threading.Lock()


class _KernelLibrary(JITCodeLibrary):
    """Keeps a kernel as LLVM source, for the entry that calls it to optimise.

    Numba would optimise it alone, blind to the lengths of its arrays, and then optimise and assemble it again in each
    caller up the chain. That doubles both the time to compile and the time to run.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("noimplicitfloat")  # no vectoriser: it turns our short loops into slow gathers
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link
        for function in self._final_module.functions:
            if not function.is_declaration:
                if function.linkage.name == "external":
                    self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = "available_externally"  # so no machine code is made of this copy


class _KernelCompiler(Compiler):
    def define_pipelines(self) -> list:
        library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        if hasattr(library, "_final_module") and hasattr(library, "_shared_module"):  # else Numba's usual way
            self.state.library = library
        return super().define_pipelines()


KERNEL_OPTIONS: Any = OPTIONS | {"pipeline_class": _KernelCompiler, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    # Left unsaid, `forceinline` is inherited from each caller, and the kernel is compiled twice.
    return register_jitable(**KERNEL_OPTIONS, forceinline=False)(function)


def inlined(function: Function) -> Function:
    """A small kernel. Inlining lets its loops unroll over the caller's fixed sizes."""
    return register_jitable(**KERNEL_OPTIONS, forceinline=True)(function)


def entry(*signature: Any, allocates: bool = False) -> Callable[[Function], Function]:
    """Each item is a Numba type, or a NumPy dtype, which stands for a one-dimensional array of it."""
    argument_types = tuple(numba.from_dtype(item)[::1] if isinstance(item, np.dtype) else item for item in signature)

    def declare(function: Function) -> Function:
        dispatcher = numba.njit(**OPTIONS | {"_nrt": allocates, "no_cfunc_wrapper": True})(function)
        # Fingerprinted now, beside the import: an upgrade that lands later must not lend its name to the old code.
        _pending.append((dispatcher, argument_types, fingerprint(Path(function.__code__.co_filename))))
        return dispatcher

    return declare


def load_entries() -> None:
    """Load every entry from the disk cache, or compile it. Nothing compiles afterwards."""
    with _loading:
        root = _cache_root() if _pending else None
        while _pending:
            dispatcher, argument_types, name = _pending[0]
            if root:
                with _one_process_at_a_time(root / f"{name}.lock"):
                    _compile_through_cache(dispatcher, argument_types, root / name)
            dispatcher.compile(argument_types)
            dispatcher.disable_compile()
            del _pending[0]


@functools.cache
def fingerprint(source: Path) -> str:
    """A hash of a module and of all that it imports from the package. Numba itself watches only the one file."""
    texts, unread = {}, [source]
    while unread:
        file = unread.pop()
        if file in texts or not file.is_file():
            continue
        texts[file] = file.read_text(encoding="utf-8")
        for dots, module, names, whole in _IMPORT.findall(texts[file]):
            base = (file.parents[len(dots) - 1] if dots else _PACKAGE).joinpath(*(module or whole).split("."))
            for path in [base, *(base / name for name in re.findall(r"\w+", names))]:
                unread += [path.with_suffix(".py"), path / "__init__.py"]
    versions = f"{sys.version} {numba.__version__} {np.__version__}"
    return hashlib.sha256("\0".join([versions, *texts.values()]).encode()).hexdigest()[:16]


@contextlib.contextmanager
def _one_process_at_a_time(lock: Path) -> Iterator[None]:
    """Nodes that start together share one compilation. Without the lock, each only does its own."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            file, deadline = stack.enter_context(lock.open("a")), time.monotonic() + LOCK_PATIENCE
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def _compile_through_cache(dispatcher: Any, argument_types: tuple, folder: Path) -> None:
    """A cache that a power cut has damaged, or a full disk, costs a compilation and nothing else."""
    for _ in range(2):
        # Numba reads its setting once, here, so other users of Numba in the process keep theirs.
        usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            dispatcher.enable_caching()
            dispatcher.compile(argument_types)
            return
        except NumbaError:
            raise
        except Exception:  # unpickling a damaged file can raise anything
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def _cache_root() -> Path | None:
    """The first usable folder. Cached code gets executed, so the one in the temporary folder must be private."""
    home = os.environ.get("HOME")
    chosen = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), home and f"{home}/.cache"]
    for parent in filter(None, chosen):
        if _is_writable(folder := Path(parent, _PACKAGE.name)):
            return folder
    try:
        folder = Path(tempfile.gettempdir(), f"{_PACKAGE.name}-{os.getuid()}")
    except OSError:
        return None
    if _is_writable(folder) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o022:
        return folder
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def layout(*fields: tuple) -> np.dtype:
    """A record's dtype. A field is (name, dtype, shape...) or, for floats, (name, shape...)."""
    typed = [
        (name, *rest) if rest and not isinstance(rest[0], int | np.integer) else (name, float, *rest)
        for name, *rest in fields
    ]
    return np.dtype([(name, kind, tuple(shape)) for name, kind, *shape in typed], align=True)


@intrinsic
def _stack_zeros_like(typing_context: Any, field: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(field.dtype)
        storage = cgutils.alloca_once(builder, cgutils.ir.ArrayType(element, field.nitems), zfill=True)
        array = arrayobj.make_array(field)(context, builder)
        shape, strides = (
            [context.get_constant(types.intp, n) for n in sizes] for sizes in (field.shape, field.strides)
        )
        data = builder.bitcast(storage, element.as_pointer())
        arrayobj.populate_array(array, data, shape, strides, field.strides[-1], meminfo=None)
        return array._getvalue()

    return (field(field), generate) if isinstance(field, types.NestedArray) else None


# Zeros in the shape of a record's array field, on the caller's stack: never return them. For compiled code only.
scratch_like: Any = _stack_zeros_like
