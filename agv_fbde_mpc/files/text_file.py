"""Read a text file as an editor, a shell or a spreadsheet saved it."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

FileName = str | os.PathLike

_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the table as CSV, or the array as .npy",
    b"\xd0\xcf\x11\xe0": "a workbook; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89MCAP": "a ROS bag, which is not read here",
    b"SQLite format": "a database or a ROS bag, which is not read here",
}
_LOOK_ALIKES = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}
# A byte that is not UTF-8 decodes to U+DC00 plus its value. Four of them occur in a spreadsheet's units and numbers.
# The rest become a letter that looks like "?", since a sign would split a name: "été" would hold the column "t".
_STRAY_BYTES = dict.fromkeys(range(0xDC80, 0xDD00), "\u0294") | {0xDCB0: "°", 0xDCB5: "µ", 0xDCA0: " ", 0xDC92: "'"}


@contextlib.contextmanager
def naming(source: FileName) -> Iterator[None]:
    """Turn a failure to read `source` into a ValueError that starts with its name."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"{source}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def as_path(file: FileName) -> Path:
    return Path(os.path.expanduser(file))  # noqa: PTH111  (Path.expanduser raises for an unknown user)


def read_bytes(file: FileName, max_megabytes: int) -> bytes:
    path, limit = as_path(file), max_megabytes * 10**6
    if path.stat().st_size <= limit:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)  # a pipe has no size
        if len(data) <= limit:
            return data
    raise ValueError(f"the file is larger than the limit of {max_megabytes} MB")


def peek(file: FileName) -> str:
    """The start of a regular file as text, good enough to tell its kind."""
    path = as_path(file)
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        data = stream.read(100_000)
    return data.decode(json.detect_encoding(data), errors="replace").lstrip("\ufeff").replace("\r", "\n")


def decode(data: bytes) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"the file is {kind}")
    text = data.decode(json.detect_encoding(data), errors="surrogateescape").rstrip("\x00\x1a")
    if re.search("[\x00-\x06]", text):
        raise ValueError("the file is not text")
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text.translate(_STRAY_BYTES)
