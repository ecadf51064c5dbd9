"""The files of a bag, and the readers of `rosbags` for them."""

import contextlib
import errno
import importlib.util
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agv_fbde_mpc.files.bag_file.compression import ZSTD_START, decompress_file
from agv_fbde_mpc.files.text_file import FileName, as_path

_METADATA = "metadata.yaml"
_ROS_1, _ZSTD = ".bag", ".zstd"
_SUFFIX_BY_START = {
    b"\x89MCAP": ".mcap",
    b"SQLite format 3": ".db3",
    b"#ROSBAG V": _ROS_1,
    ZSTD_START: _ZSTD,
    b"rosbag2_bagfile_information": _METADATA,
}
_REPAIRS = {".mcap": "mcap recover", _ROS_1: "rosbag reindex", ".db3": "sqlite3 FILE .recover"}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_bag(file: FileName) -> bool:
    """A folder counts as one, and so does a file that is named like one and too short to tell."""
    path = as_path(file)
    return (
        path.is_dir() or bool(_kind(path)) or (path.suffix in _REPAIRS and path.is_file() and not path.stat().st_size)
    )


def files_of(bag: FileName) -> list[Path]:
    """All that a bag consists of, in the order in which it was recorded."""
    path = as_path(bag)
    path = path.parent if _kind(path) == _METADATA else path
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.name == _METADATA or set(file.suffixes) & _REPAIRS.keys()]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))


def open_readers(bag: FileName, stack: contextlib.ExitStack) -> tuple[list[Any], bool]:
    """The readers, to be read in turn, and whether the bag is from ROS 1."""
    if importlib.util.find_spec("rosbags") is None:
        raise ValueError("bags need rosbags: run `pip install rosbags`, or install the extra `bags`")
    from rosbags import rosbag1, rosbag2

    files = files_of(bag)
    if as_path(bag).is_dir() and not any(file.name == _METADATA for file in files):
        # A recorder that was killed leaves no metadata, but its files may be whole. It may have been compressing one.
        files = [file for file in files if not (file.suffix == _ZSTD and file.with_suffix("") in files)]
        if len({re.sub(r"_\d+$", "", Path(file.name.removesuffix(_ZSTD)).stem) for file in files}) != 1:
            holds = f"several bags, such as {files[0].name}; name one" if files else f"no {_METADATA}, so it is no bag"
            raise ValueError(f"the folder holds {holds}")
    elif len(files) > 1 or files[0].name == _METADATA:
        with as_damage(files):
            return [stack.enter_context(rosbag2.Reader(files[0].parent))], False

    readers, links = [], Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for number, file in enumerate(files):
        if _kind(file) == _ZSTD:
            compressed, file = file, links / str(number)
            with as_damage([compressed]):
                decompress_file(compressed, file)
        if (suffix := _kind(file)) not in _REPAIRS:
            raise ValueError("the file is no MCAP, SQLite or ROS 1 bag" if file.stat().st_size else "the file is empty")
        link = links / f"{number}{suffix}"  # the library goes by a file's name, and we by its content
        link.symlink_to(file.resolve())
        with as_damage([file]):
            readers.append(stack.enter_context((rosbag1 if suffix == _ROS_1 else rosbag2).Reader(link)))
    return readers, suffix == _ROS_1


@contextlib.contextmanager
def as_damage(files: list[Path]) -> Iterator[None]:
    """The library and its decompressors raise all kinds of errors on a damaged file."""
    try:
        yield
    except PermissionError:
        raise
    except ImportError as error:
        raise ValueError(f"the bag needs a module that is missing ({error}): run `pip install -U rosbags`") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            folder = tempfile.gettempdir()
            raise ValueError(f"{folder} has no room to decompress the bag; name another folder in TMPDIR") from None
        repair = next(
            (f"; `{_REPAIRS[kind]}` may save most of it" for kind in map(_kind, files) if kind in _REPAIRS), ""
        )
        cause = (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
        raise ValueError(f"the bag is truncated or damaged ({cause:.200}){repair}") from None


def _kind(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        start = stream.read(40)
    return next((suffix for magic, suffix in _SUFFIX_BY_START.items() if start.startswith(magic)), "")
