"""A run's record, one row a tick, and its CSV file."""

import contextlib
import csv
import io
import math
import re
import sys
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file.numerals import to_number
from agv_fbde_mpc.files.path_file.table import TRACE_TITLE
from agv_fbde_mpc.files.path_file.table_head import is_comment
from agv_fbde_mpc.files.text_file import FileName, decode, naming, peek, read_bytes

VERSION = 1
MAX_MEGABYTES = 500


class Row(NamedTuple):
    t: float
    x: float  # the true pose and velocity at t
    y: float
    yaw: float
    v: float
    omega: float
    cmd_v: float  # the command sent at t
    cmd_omega: float
    tracking_error: float
    clearance: float  # the least until the next row
    solve_time: float  # NaN where unknown
    status: str
    reason: str


_NUMBERS = Row._fields[:-2]


class Trace:
    def __init__(self) -> None:
        self._numbers = array("d")  # a long run has a million rows
        self.statuses: list[str] = []
        self.reasons: list[str] = []

    def append(self, row: Row) -> None:
        self._numbers.extend(row[: len(_NUMBERS)])  # type: ignore[arg-type]
        self.statuses.append(sys.intern(row.status))
        self.reasons.append(sys.intern(row.reason))

    def __len__(self) -> int:
        return len(self.statuses)

    def __getitem__(self, index: int) -> Row:
        first = range(len(self))[index] * len(_NUMBERS)
        return Row._make([*self._numbers[first : first + len(_NUMBERS)], self.statuses[index], self.reasons[index]])

    def column(self, name: str) -> np.ndarray:
        """One of the numeric fields of `Row`, for every row."""
        return np.array(self._numbers[_NUMBERS.index(name) :: len(_NUMBERS)])


def write_trace(trace: Trace, file: FileName) -> None:
    with trace_writer(file) as write:
        for index in range(len(trace)):
            write(trace[index])


@contextlib.contextmanager
def trace_writer(file: FileName) -> Iterator[Callable[[Row], object]]:
    with Path(file).open("w", newline="", encoding="utf-8") as stream:
        stream.write(f"{TRACE_TITLE} {VERSION}\n")
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(Row._fields)
        yield lambda row: writer.writerow(round(value, 7) + 0.0 if isinstance(value, float) else value for value in row)


def is_trace(file: FileName) -> bool:
    return TRACE_TITLE in peek(file)[:1000]


def read_trace(file: FileName) -> Trace:
    """A trace, also after a spreadsheet has saved it. Columns go by their names, and unknown ones are ignored."""
    with naming(file):
        text = decode(read_bytes(file, MAX_MEGABYTES))
        title = re.search(rf"{TRACE_TITLE} (\d+)", text[:1000])
        if not title or title[1] != str(VERSION):
            found = f"version {title[1]}; a newer release may read it" if title else "none"
            raise ValueError(f"expected the line `{TRACE_TITLE} {VERSION}`, got {found}")
        header = re.search(r"""cmd_v"? *([,;\t|])|([,;\t|]) *"?cmd_v""", text[:10_000], re.IGNORECASE)
        separator = (header[1] or header[2]) if header else ","
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            trace = _read_rows(cells for cells in reader if "".join(cells).strip() and not is_comment(cells[0]))
        except (ValueError, csv.Error) as error:
            raise ValueError(f"line {reader.line_num}: {error}") from None
        if not len(trace):
            raise ValueError("the trace has no rows")
        return trace


def _read_rows(rows: Iterator[list[str]]) -> Trace:
    trace = Trace()
    headers = ([name.strip().lower() for name in cells] for cells in rows)
    names = next((names for names in headers if "cmd_v" in names), [])
    if missing := [name for name in Row._fields if name not in names]:
        raise ValueError(f"the trace has no column {missing[0]}")
    indices = [names.index(name) for name in Row._fields]
    for cells in rows:
        if "".join(cells[len(names) :]).strip():
            raise ValueError(f"expected {len(names)} cells, got {len(cells)}")
        *numbers, status, reason = (cells[index].strip() if index < len(cells) else "" for index in indices)
        trace.append(Row._make([*map(_read_number, _NUMBERS, numbers), status, reason]))
    return trace


def _read_number(name: str, cell: str) -> float:
    try:
        number = to_number(cell)
    except ValueError:
        raise ValueError(f"{name} must be a number, got {cell!r:.40}") from None
    if not math.isfinite(number) and name not in ("clearance", "solve_time"):
        raise ValueError(f"{name} must be finite, got {cell}")
    return number
