"""What the tests would otherwise inherit from the shell that starts them."""

import signal

from agv_fbde_mpc.nodes.isolation import keep_to_loopback

# A background job starts with SIGINT ignored, and its children would too. One that is handled is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)
keep_to_loopback()  # before any test imports rclpy
