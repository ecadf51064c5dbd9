"""Start nodes without ROS's launch system, which the wheels lack."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from agv_fbde_mpc.nodes.description import LEADER
from agv_fbde_mpc.nodes.launcher import tied_to_this_process

_GRACE = 10.0  # seconds to exit after SIGTERM


@contextlib.contextmanager
def started(
    executable: str, parameters: Mapping[str, Any], namespace: str = "", python: Sequence[str] = (), **options: Any
) -> Iterator[subprocess.Popen]:
    """A node that is ended when the block ends. `python` replaces the interpreter's arguments that run it."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "parameters.yaml")
        # JSON is YAML in which all text is quoted, so ROS cannot take any for a number or a list.
        file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, ensure_ascii=False), encoding="utf-8")
        command = [sys.executable, *(python or ["-m", f"{__package__}.{executable}"]), "--ros-args"]
        command += ["--params-file", str(file)] if parameters else []
        command += ["-r", f"__ns:=/{namespace}"] if namespace else []
        environment = {**options.pop("env", os.environ), **tied_to_this_process()}
        process = subprocess.Popen(command, env=environment, **options)
        try:
            yield process
        finally:
            process.terminate()  # a background job ignores SIGINT until the node has set its handlers
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def run_nodes(nodes: Mapping[str, Mapping[str, Any]], timeout: float = float("inf"), **options: Any) -> dict[str, int]:
    """Run until one of the nodes exits, normally the simulator, and return the exit codes of all."""
    deadline = time.monotonic() + timeout
    with contextlib.ExitStack() as stack:
        processes = {name: stack.enter_context(started(name, given, **options)) for name, given in nodes.items()}
        while all(process.poll() is None for process in processes.values()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{LEADER} has not finished after {timeout:g} s")
            time.sleep(0.05)
    return {name: process.returncode for name, process in processes.items()}
