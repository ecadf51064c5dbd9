"""A path as a table of text: CSV, TSV, spaced columns or a TUM trajectory."""

import csv
import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from agv_fbde_mpc.files.path_file import angles, columns
from agv_fbde_mpc.files.path_file.columns import INCIDENTAL, NAME_THEM, TOO_MANY, Columns, Layout
from agv_fbde_mpc.files.path_file.names import meaning
from agv_fbde_mpc.files.path_file.numerals import Numerals, number_or_nan
from agv_fbde_mpc.files.path_file.table_head import Head, filled_lines, is_comment, read_head, without_remark
from agv_fbde_mpc.files.text_file import naming
from agv_fbde_mpc.parameters.shapes import MAX_POSES

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
TRACE_TITLE = "# agv-mpc trace version"


def read(text: str, names: list[str] | None, decimal: str | None, topic: str | None) -> Columns:
    head = read_head(text)
    # A row must reach the last column of numbers: with a cell missing, the others may have moved.
    least = int(np.flatnonzero((~np.isnan(head.sample)).mean(axis=0) >= 0.5).max(initial=1)) + 1
    most = len(head.names) if head.header and not names else max(least, len(head.names), len(names or ()))
    with naming(f"line {head.header.number if head.header and not names else head.first_row}"):
        layout = _layout(head, names, topic)
    least = max(least, *(index + 1 for index in layout.indices.values()))
    of_pose = [index for role, index in layout.indices.items() if role not in INCIDENTAL]

    numerals, lines, numbers = Numerals(decimal, head.separator), array("q"), array("d")
    is_plain = decimal != "," and ("," not in text or (head.separator == "," and '"' not in text))
    indices = list(layout.indices.values())
    for line, cells in _rows(text, head):
        if len(lines) == MAX_POSES:
            raise ValueError(f"line {line}: {TOO_MANY}")
        if len(cells) < least or (len(cells) > most and not all(map(math.isnan, map(number_or_nan, cells[most:])))):
            if head.header and [cell.strip() for cell in cells] == head.names:
                continue
            hint = (
                "; with decimal commas, separate the cells by ;" if len(cells) > most and head.separator == "," else ""
            )
            expected = least if len(cells) < least else most
            raise ValueError(f"line {line}: expected {expected} cells, got {len(cells)}: {cells!s:.80}{hint}")
        try:
            row = [float(cells[i]) for i in indices] if is_plain else [numerals.read(cells[i], line) for i in indices]
        except ValueError:
            if head.header and [cell.strip() for cell in cells] == head.names:  # files that were joined
                continue
            if "t" in layout.indices and not any(cells[index].strip() for index in of_pose):  # another topic's row
                continue
            row = [_read_cell(numerals, cells[index], line, role) for role, index in layout.indices.items()]
        numbers.extend(row)
        lines.append(line)
    numerals.check()
    if not lines:
        raise ValueError("the columns x and y are empty")
    if line == lines[-1] and any(_SUMMARY.fullmatch(cell.strip()) for cell in cells):
        raise ValueError(f"line {line}: this row sums up the others and is no pose; remove it")
    values = dict(zip(layout.indices, np.array(numbers).reshape(len(lines), -1).T, strict=True))
    if TRACE_TITLE in text[:1000]:  # metres, however little the robot moved
        layout.units.update(x="m", y="m")
    is_unnamed = not (names or head.header)
    return Columns(values, layout.units, lambda row: f"line {lines[row]}", is_unnamed, yaw_is_assumed=is_unnamed)


def _layout(head: Head, names: list[str] | None, topic: str | None) -> Layout:
    if names:
        return columns.layout_as_given(names, head.sample)
    if not head.header:
        for cell in head.first_cells:  # to pass it over as a label would shift the other columns
            if re.match(r"\W{0,2}\d", cell.strip()) and math.isnan(number_or_nan(cell)):
                raise ValueError(f"{cell.strip()!r:.40} is not a number; if its column is not needed, {NAME_THEM}")
        return columns.layout_by_shape(head.sample)
    if head.separator == " " and len(head.names) > head.longest_row:  # a name with a space would shift the rest
        raise ValueError(f"the header has more words than the rows have cells; {NAME_THEM}")
    owner = columns.choose_owner(head.names, topic)
    layout = angles.with_unnamed_yaw(columns.layout_by_name(head.names, head.sample, owner), head.names, head.sample)
    for name, column in zip(head.names, head.sample.T, strict=False):
        is_half = meaning(name)[::2] in (("qz", owner), ("qw", owner)) and not layout.indices.keys() & {"yaw", "qw"}
        if is_half and (np.nan_to_num(column) % 1).any():
            raise ValueError(f"{name!r} is part of a quaternion that lacks its z or its w; {NAME_THEM}")
    return layout


def _rows(text: str, head: Head) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    began: list[int] = []  # a quoted cell can span lines

    def source() -> Iterator[str]:
        for number, line in filled_lines(text):
            if number >= head.first_row and (began or not is_comment(line)):
                began.append(number)
                line = without_remark(line)
                yield line.replace("\t", " ").strip() if head.separator == " " else line.rstrip(" ")

    try:
        for cells in csv.reader(source(), delimiter=head.separator, skipinitialspace=True, strict=True):
            yield began[0], cells
            began.clear()
    except csv.Error as error:
        raise ValueError(f"line {began[0]}: a quotation mark is out of place ({error})") from None


def _read_cell(numerals: Numerals, cell: str, line: int, role: str) -> float:
    try:
        return numerals.read(cell, line)
    except ValueError:
        if role in INCIDENTAL:
            return math.nan
        raise ValueError(f"line {line}: {role} must be a number, got {cell.strip()!r:.40}") from None
