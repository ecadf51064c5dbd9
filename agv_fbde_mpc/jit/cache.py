"""The disk cache of compiled code: never stale, checked for damage, safe to share, and never needed."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numba
import numpy as np
from numba.core import event
from numba.core.errors import NumbaError

from agv_fbde_mpc.jit.dialect import KERNEL_OPTIONS

LOCK_TIMEOUT = 60.0  # seconds; the other process may have been suspended

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    rf"^ *(?:from (?:{_PACKAGE.name}|(\.+))([\w.]*) import (\([^)]*\)|.*)|import {_PACKAGE.name}([\w.]*))", re.MULTILINE
)


class _NotCached(Exception):
    pass


class _Veto(event.Listener):
    """Stops Numba where it would begin to compile one function."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


def load_cached(dispatcher: Any, argument_types: tuple, unit_folder: Path) -> bool:
    """Whether the cache had it, undamaged. Nothing is compiled, so this needs no claim."""
    if _is_intact(folder := _entry_folder(dispatcher, unit_folder)):
        with contextlib.suppress(_NotCached), event.install_listener("numba:compile", _Veto(dispatcher)):
            _compile_through(folder, dispatcher, argument_types)
    return argument_types in dispatcher.signatures


def load_or_compile(dispatcher: Any, argument_types: tuple, unit_folder: Path) -> None:
    """A cache that a power cut has damaged, or a full disk, costs a compilation and nothing else."""
    if not _is_intact(folder := _entry_folder(dispatcher, unit_folder)):
        shutil.rmtree(folder, ignore_errors=True)
        if os.path.lexists(folder):
            return  # it cannot be mended, so the caller compiles without it
    _compile_through(folder, dispatcher, argument_types)
    with contextlib.suppress(OSError):
        _checksum_file(folder).touch()


def _compile_through(folder: Path, dispatcher: Any, argument_types: tuple) -> None:
    if not _is_writable(folder):
        return  # Numba would turn to a folder of its own, which nothing checks
    # Numba reads its setting once, here, so other users of Numba in the process keep theirs.
    usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher.enable_caching()
        dispatcher.compile(argument_types)
    except (NumbaError, _NotCached):
        raise
    except Exception:  # a full disk, or anything that pickling can raise
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def _entry_folder(dispatcher: Any, unit_folder: Path) -> Path:
    """One for each function and install, so that a start checks only the files that it loads."""
    function = dispatcher.py_func
    return unit_folder / f"{function.__name__}-{zlib.crc32(os.fsencode(function.__code__.co_filename)):08x}"


def _is_intact(folder: Path) -> bool:
    """Numba checks nothing, and damaged machine code crashes the process or computes something else."""
    try:
        return _checksum_file(folder).exists()
    except OSError:
        return False


def _checksum_file(folder: Path) -> Path:
    """An empty file, named for the hash of Numba's files as they are now. It cannot be half written."""
    digest = hashlib.sha256()
    for file in sorted(folder.glob("*/*.nb[ci]")):
        digest.update(os.fsencode(file.name) + hashlib.sha256(file.read_bytes()).digest())
    return folder / f"{digest.hexdigest()}.sha256"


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
    versions = f"{sys.version} {numba.__version__} {np.__version__} {sorted(KERNEL_OPTIONS)}"
    return hashlib.sha256("\0".join([versions, *texts.values()]).encode()).hexdigest()[:16]


@contextlib.contextmanager
def claim(folder: Path, wait: bool = True) -> Iterator[bool]:
    """One process at a time compiles into a folder. False if another still does; True where locks do not work."""
    with contextlib.ExitStack() as stack:
        is_taken, deadline = False, time.monotonic() + LOCK_TIMEOUT * wait
        with contextlib.suppress(OSError, ImportError):
            file = stack.enter_context(folder.with_suffix(".lock").open("a"))
            while (is_taken := not _lock(file)) and time.monotonic() < deadline:
                time.sleep(0.05)
        yield not is_taken


def _lock(file: IO) -> bool:
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def cache_root() -> Path | None:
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
