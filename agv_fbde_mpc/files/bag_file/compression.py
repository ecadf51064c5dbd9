"""The zstd with which rosbag2 compresses each file or each message. Without its metadata, only the content tells."""

import shutil
import sys
from pathlib import Path
from typing import Any

ZSTD_START = b"\x28\xb5\x2f\xfd"


def decompress_file(file: Path, target: Path) -> None:
    with _zstd().open(file) as source, target.open("wb") as sink:
        shutil.copyfileobj(source, sink)


def decompressed(message: bytes) -> bytes:
    """A plain message of ROS 2 starts with a zero."""
    return _zstd().decompress(message) if message[:4] == ZSTD_START else message


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd
