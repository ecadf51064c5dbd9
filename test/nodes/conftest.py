import contextlib
import itertools
import os

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions
from rig import Rig

from agv_fbde_mpc import Controller
from agv_fbde_mpc.nodes.isolation import isolate

_numbers = itertools.count()


@pytest.fixture(scope="package", autouse=True)
def ros():
    Controller.from_parameters({})  # compiles once, so that every node finds the cache
    isolate()
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of a message's fields
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def start():
    """Starts the controller's node with a `Rig` around it."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: Rig(stack, f"robot{next(_numbers)}", *arguments, **options)
