"""A node ends with the process that launched it, even if that is killed and can pass on no signal."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

_VARIABLE = "AGV_MPC_LAUNCHER"
_ROS_COMMAND = "ros2"
_PERIOD = 0.1  # seconds between looks


def tied_to_this_process() -> dict[str, str]:
    """What to add to the environment of a node."""
    return {_VARIABLE: str(os.getpid())}


def end_with_launcher() -> None:
    """For a node: it gets SIGTERM when the process that it was tied to has gone, or else `ros2 run` or `ros2 launch`.

    Any other parent may be a shell that has put the node in the background on purpose.
    """
    tied, parent = os.environ.pop(_VARIABLE, ""), os.getppid()
    if launcher := int(tied) if tied.isdecimal() else ancestor_running(_ROS_COMMAND):
        threading.Thread(target=_watch, args=(launcher, parent), daemon=True).start()
    elif Path(os.environ.get("_", "")).name == _ROS_COMMAND and _is_orphan():  # a shell names its command there
        os.kill(os.getpid(), signal.SIGTERM)


def ancestor_running(program: str) -> int | None:
    """The nearest that runs a program or a script of that name."""
    for process, command in _ancestors():
        if any(Path(word).name == program for word in command[:2]):
            return process
    return None


def _ancestors() -> Iterator[tuple[int, list[str]]]:
    process = os.getppid()
    with contextlib.suppress(OSError):  # only Linux has /proc
        while process:
            yield process, os.fsdecode(Path(f"/proc/{process}/cmdline").read_bytes()).split("\0")
            process = int(Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[1])


def _is_orphan() -> bool:
    """Whoever adopts a process is of another session."""
    with contextlib.suppress(OSError):
        return os.getsid(0) not in (os.getpid(), os.getsid(os.getppid()))
    return False


def _watch(launcher: int, parent: int) -> None:
    """The launcher may have died before this began, or may linger unreaped; a debugger may stand in between."""
    while os.getppid() == parent and _exists(launcher):
        time.sleep(_PERIOD)
    os.kill(os.getpid(), signal.SIGTERM)


def _exists(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
