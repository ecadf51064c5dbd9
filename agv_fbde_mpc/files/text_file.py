"""Read a text file in whatever encoding an editor, a shell or a spreadsheet saved it."""

import codecs
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

FileName = str | os.PathLike

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the table as CSV, or the array as .npy",
    b"\xd0\xcf\x11\xe0": "a workbook; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89MCAP": "a ROS bag, which is not read here",
    b"SQLite format": "a database or a ROS bag, which is not read here",
}
_LOOK_ALIKES = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}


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
    return data.decode(_encoding(data), errors="replace").lstrip("\ufeff").replace("\r", "\n")


def decode(data: bytes) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"the file is {kind}")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # digits and keywords are the same in every legacy code page
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError("the file is not text")
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
