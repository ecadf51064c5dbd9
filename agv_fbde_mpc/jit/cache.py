"""The disk cache of compiled code: never stale, checked for damage, safe to share, and never needed.

Its names come from the source's text, the libraries' versions and the processor, and from no path or date. So a copy of
the package finds the same code. Numba's own cache goes by the path, and checks nothing.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

from agv_fbde_mpc.jit.dialect import KERNEL_OPTIONS

LOCK_TIMEOUT = 60.0  # seconds; the other process may have been suspended

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    rf"^ *(?:from (?:{_PACKAGE.name}|(\.+))([\w.]*) import (\([^)]*\)|.*)|import {_PACKAGE.name}([\w.]*))", re.MULTILINE
)
_DIGEST = hashlib.sha256().digest_size


def read_checked(file: Path) -> bytes | None:
    """None unless it is whole: damaged machine code crashes the process, or computes something else."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    return content[_DIGEST:] if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST] else None


def write_checked(file: Path, content: bytes) -> None:
    """A full disk costs a compilation next time, and nothing else."""
    with contextlib.suppress(OSError):
        file.parent.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            draft = Path(folder, file.name)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(file)


def processor() -> tuple[str, str, str]:
    """What Numba compiles for: the target's triple, and the processor's name and features."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def fingerprint(source: Path) -> str:
    """A hash of a module, of all that it imports from the package, and of the platform."""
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
    versions = [module.__version__ for module in (numba, llvmlite, np)]
    platform = f"{sys.version_info[:2]} {versions} {processor()} {sorted(KERNEL_OPTIONS)}"
    return hashlib.sha256("\0".join([platform, *texts.values()]).encode()).hexdigest()[:16]


@contextlib.contextmanager
def claim(file: Path, wait: bool = True) -> Iterator[bool]:
    """One process at a time compiles for a file. False if another still does; True where locks do not work."""
    with contextlib.ExitStack() as stack:
        is_taken, deadline = False, time.monotonic() + LOCK_TIMEOUT * wait
        with contextlib.suppress(OSError, ImportError):
            lock = stack.enter_context(file.with_suffix(".lock").open("a"))
            while (is_taken := not _lock(lock)) and time.monotonic() < deadline:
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
