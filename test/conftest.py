"""What the tests would otherwise inherit from the shell that starts them, and the option `--quick`."""

import signal

from agv_fbde_mpc.nodes.isolation import keep_to_loopback

# A background job starts with SIGINT ignored, and its children would too. One that is handled is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)
keep_to_loopback()  # before any test imports rclpy

# These start nodes, compile, or run whole programs.
SLOW = ("nodes/", "jit/", "docs/", "released/", "solver/", "benchmarks/", "avoidance/test_fleets.py")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test, and none that is slow by nature")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        first_cases = {item.nodeid.partition("[")[0]: item for item in reversed(items)}
        chosen = {item for name, item in first_cases.items() if not name.removeprefix("test/").startswith(SLOW)}
        config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
        items[:] = [item for item in items if item in chosen]
