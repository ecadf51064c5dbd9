"""A node ends with the process that launched it, even if that is killed and can pass on no signal."""

import os
import signal
import threading
import time

_VARIABLE = "AGV_MPC_LAUNCHER"
_PERIOD = 0.1  # seconds between looks


def tied_to_this_process() -> dict[str, str]:
    """What to add to the environment of a node."""
    return {_VARIABLE: str(os.getpid())}


def end_with_launcher() -> None:
    """For a node: it gets SIGTERM when the launcher has gone, if it was tied to one."""
    if (launcher := os.environ.pop(_VARIABLE, "")).isdecimal():
        threading.Thread(target=_watch, args=(int(launcher), os.getppid()), daemon=True).start()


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
