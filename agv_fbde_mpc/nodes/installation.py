"""Say what to do where ROS is missing. Nothing here imports it."""

import contextlib
import os
import sys
from collections.abc import Iterator

BAD_INPUT = 2  # the exit code


@contextlib.contextmanager
def needing_ros() -> Iterator[None]:
    """Round the imports of a program: one that fails ends it with the cause and the remedy."""
    try:
        yield
    except ImportError as error:
        if distribution := os.environ.get("ROS_DISTRO"):
            remedy = f"Use the Python of ROS {distribution}, and `rosdep install` what package.xml lists."
        else:
            remedy = 'Source it (`source /opt/ros/jazzy/setup.bash`), or in the checkout run `pip install ".[ros]"`.'
        cause = str(error).partition("\n")[0]
        print(f"error: this needs ROS 2, which {sys.executable} cannot import ({cause}).\n{remedy}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None
