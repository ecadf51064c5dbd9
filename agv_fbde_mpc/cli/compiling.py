"""Tell the user why a first start takes long."""

import sys
import threading
from typing import Any

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.jit import load_entries


def compiled_controller(parameters: dict[str, Any]) -> Controller:
    message = "compiling; this takes about a minute, once after each install or upgrade"
    notice = threading.Timer(4, print, [message], {"file": sys.stderr, "flush": True})
    notice.start()
    try:
        load_entries()
        return Controller.from_parameters(parameters)
    finally:
        notice.cancel()
