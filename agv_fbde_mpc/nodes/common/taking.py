"""Take a serialised message through rcl itself. rclpy would hold up every thread, for 0.4 s on the longest path."""

import ctypes

import numpy as np

_rcl = ctypes.CDLL("librcl.so")
_NOTHING_TO_TAKE = 401  # RCL_RET_SUBSCRIPTION_TAKE_FAILED


class _Allocator(ctypes.Structure):
    _fields_ = (("functions_and_state", ctypes.c_void_p * 5),)


class _SerialisedMessage(ctypes.Structure):
    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


_rcl.rcutils_get_default_allocator.restype = _Allocator


def take_serialised(subscription: int) -> tuple[memoryview, float] | None:
    """From the address of an `rcl_subscription_t`: the message, and the system time at which it was sent."""
    message = _SerialisedMessage(allocator=_rcl.rcutils_get_default_allocator())
    info = (ctypes.c_int64 * 32)()  # more than an rmw_message_info_t, which begins with that time
    try:
        code = _rcl.rcl_take_serialized_message(ctypes.c_void_p(subscription), ctypes.byref(message), info, None)
        if code == _NOTHING_TO_TAKE:
            return None
        if code:
            raise RuntimeError(f"rcl could not take a message: error {code}")
        content = np.empty(message.length, np.uint8)
        ctypes.memmove(content.ctypes.data, message.buffer, message.length)
        return content.data, info[0] * 1e-9
    finally:
        _rcl.rcutils_uint8_array_fini(ctypes.byref(message))
