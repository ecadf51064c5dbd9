"""A node's process: its start, its signals and its exit code."""

import contextlib
import ctypes
import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from agv_fbde_mpc.nodes.common.compilation import is_compiling
from agv_fbde_mpc.nodes.installation import BAD_INPUT
from agv_fbde_mpc.nodes.launcher import end_with_launcher

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_CRASH = 1
_PR_SET_THP_DISABLE = 41


class RunnableNode(Protocol):
    """A node that `run` can run. It needs a wall-clock timer, since a signal is noticed only after a callback."""

    exit_code: int | None  # setting it ends the process

    def close(self) -> None:
        """Called last, however the process ends. Publishing still works."""


def run(build: Callable[[], RunnableNode]) -> int:
    # Nothing has been sent yet, and an exception raised inside the compiler might be swallowed.
    _on_signals(lambda: os._exit(0))
    end_with_launcher()
    try:
        _initialise()
        node: Any = build()
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT

    _on_signals(lambda: setattr(node, "exit_code", node.exit_code or 0))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    settle_memory()
    try:
        while node.exit_code is None:
            executor.spin_once()
    except Exception:
        node.exit_code = _CRASH
        node.get_logger().fatal(f"stopping after an error:\n{traceback.format_exc()}")
    finally:
        node.close()
        node.destroy_node()
        rclpy.shutdown()
    if is_compiling():
        os._exit(node.exit_code)  # a normal exit would take LLVM apart under the thread that uses it
    return node.exit_code


def settle_memory() -> None:
    gc.freeze()  # a full collection over Numba's objects would take longer than a tick
    with contextlib.suppress(AttributeError):  # only Linux's C library has these
        libc = ctypes.CDLL(None)
        # NumPy asks for huge pages, and for minutes the kernel would go on filling 2 MB round each page in use.
        libc.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        libc.malloc_trim(0)  # hands back what the compiler has freed


def _on_signals(handle: Callable[[], None]) -> None:
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, lambda *_: handle())


def _initialise() -> None:
    arguments = sys.argv if _can_keep_logs() else [*sys.argv, "--ros-args", "--disable-external-lib-logs"]
    try:
        # With rclpy's own handlers, nothing can be published after a signal.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        hint = '\nIn a parameter file, quote nested and mixed lists: "[[3, 0.61]]".' if "equence" in str(error) else ""
        raise ValueError(f"{error}{hint}") from None


def _can_keep_logs() -> bool:
    """ROS refuses to start where it cannot create its log file."""
    folder = os.environ.get("ROS_LOG_DIR") or f"{os.environ.get('ROS_HOME') or '~/.ros'}/log"
    if folder.startswith("~") and not os.environ.get("HOME"):
        return False
    try:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(Path(folder).expanduser(), os.W_OK)
