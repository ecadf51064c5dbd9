"""Tell when a process that the test did not start itself has begun and ended: it holds a named pipe open."""

import contextlib
import os
import select

HOLDING = "held = open({!r}, 'wb', 0); held.write(b'.')"  # what that process runs


@contextlib.contextmanager
def lifeline(file):
    """Gives a function that waits, and returns a dot when the process has begun, and nothing when it has ended."""
    os.mkfifo(file)
    with os.fdopen(os.open(file, os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as pipe:

        def next_sign():
            assert select.select([pipe], [], [], 60)[0], "timed out"
            return pipe.read(1)

        yield next_sign
