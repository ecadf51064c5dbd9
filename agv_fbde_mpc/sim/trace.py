"""A run's record, one row a tick, and its CSV file."""

import csv
import sys
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.tracking.text_file import FileName

VERSION = 1
_TITLE = "# agv-mpc trace version"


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
    with Path(file).open("w", newline="", encoding="utf-8") as stream:
        stream.write(f"{_TITLE} {VERSION}\n")
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(Row._fields)
        for index in range(len(trace)):
            writer.writerow(round(value, 7) + 0.0 if isinstance(value, float) else value for value in trace[index])
