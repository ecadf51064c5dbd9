"""Tell from a table's first lines what separates its cells, where its rows begin and what its columns are called."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file.names import meaning, owners_of_positions, split_at_spaces, unit_named
from agv_fbde_mpc.files.path_file.numerals import number_or_nan

MAX_LINES = 5_000_000
MAX_LINE = 100_000  # characters
COMMENT = ("#", "%", "//", "```")
_HEAD_LINES = 200  # not counting comments and empty rows
_SEPARATORS = ("\t", ";", "|", ",", " ")
_FILLED = re.compile(r"[^\s,;|\"]")


class Line(NamedTuple):
    number: int
    text: str


class Head(NamedTuple):
    separator: str
    first_row: int  # its line number
    header: Line | None
    names: list[str]
    sample: np.ndarray  # the first rows, with NaN for what is not a number
    longest_row: int  # of those, in cells
    first_cells: list[str]


def filled_lines(text: str) -> Iterator[Line]:
    number, counted = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        number += text.count("\n", counted, match.start())
        counted = match.end()
        if counted - match.start() > MAX_LINE:
            raise ValueError(f"line {number}: longer than the limit of {MAX_LINE:,} characters")
        if _FILLED.search(line := match[0]):
            yield Line(number, line)


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A is a bad value, and its row must not vanish."""
    start = line.lstrip(' \t"')
    return start.startswith(COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+[,;\t][-\d#])", start)


def without_remark(line: str) -> str:
    return re.sub(r"\s#(\s.*|[a-z].*)?$", "", line) if "#" in line and '"' not in line else line


def split(line: str, separator: str) -> list[str]:
    line = without_remark(line)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def read_head(text: str) -> Head:
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"more than the limit of {MAX_LINES:,} lines")
    lines = list(itertools.islice((line for line in filled_lines(text) if not is_comment(line.text)), _HEAD_LINES))
    if not lines:
        raise ValueError("the file has no poses")
    separator = max(_SEPARATORS, key=lambda candidate: _regularity(lines, candidate))
    rows = [[number_or_nan(cell) for cell in split(line.text, separator)] for line in lines]
    counts = [sum(not math.isnan(value) for value in row) for row in rows]
    if max(counts) < 2:
        line = lines[min(1, len(lines) - 1)]
        raise ValueError(f"line {line.number}: expected rows of at least x and y, got {line.text!r:.80}")
    # Of equally common kinds of row, the later is the data and the earlier a title.
    usual = Counter(count for count in reversed(counts) if count >= 2).most_common(1)[0][0]
    typical = rows[len(rows) - 1 - counts[::-1].index(usual)]
    start = next(i for i, count in enumerate(counts) if count >= usual and not _is_title(lines[i], rows[i], typical))

    header, names = _find_header(text, lines[: start + 1], separator, len(rows[start]))
    first = start
    for i in reversed(range(start)):
        if header and lines[i].number <= header.number:
            break
        cells = split(lines[i].text, separator)
        if header and not counts[i] and any(map(unit_named, cells)):
            names = [_with_unit(name, unit_named(cell)) for name, cell in _paired(names, cells)]
        elif not header and not counts[i] and i == start - 1 and _is_unknown_header(cells, rows[start]):
            header, names = lines[i], cells
        elif re.search(r"\d", lines[i].text) and (header or not _is_title(lines[i], rows[i], rows[start])):
            first = i  # a damaged row, which the reader will report
    data = [row for row, count in zip(rows[start:], counts[start:], strict=True) if count >= 2]
    longest = max(map(len, data))
    sample = np.array([row + [math.nan] * (max(longest, len(names)) - len(row)) for row in data])
    names = [name.strip() for name in names]
    return Head(separator, lines[first].number, header, names, sample, longest, split(lines[first].text, separator))


def _regularity(lines: list[Line], separator: str) -> tuple[int, int, int]:
    """Best for the separator that gives the most rows of numbers, of one length, with the least left over."""
    rows = [[cell.strip() and number_or_nan(cell) for cell in split(line.text, separator)] for line in lines]
    numeric = [row for row in rows if sum(cell != "" and not math.isnan(float(cell)) for cell in row) >= 2]
    same_length = max(Counter(map(len, numeric)).values(), default=0)
    leftovers = sum(cell != "" and math.isnan(float(cell)) for row in numeric for cell in row)
    return len(numeric), same_length, -leftovers


def _is_title(line: Line, row: list[float], data_row: list[float]) -> bool:
    """Words above the table, as opposed to a row of it with a typing error."""
    shape, data_shape = ([not math.isnan(value) for value in values] for values in (row, data_row))
    if shape[0] or shape == data_shape or not re.search(r"[^\W\d_]{2}", line.text):
        return False
    return sum(shape) == 0 or (len(row) != len(data_row) and data_shape[0]) or 2 * sum(shape) < sum(data_shape)


def _is_unknown_header(cells: list[str], data_row: list[float]) -> bool:
    return len(cells) == len(data_row) and sum(bool(re.search(r"\w", cell)) for cell in cells) >= 2


def _find_header(text: str, lines: list[Line], separator: str, width: int) -> tuple[Line | None, list[str]]:
    """The nearest line above the last of `lines` that names x and y. A comment must also have the table's width."""
    for line in reversed(lines[:-1]):
        for candidate in (separator, *_SEPARATORS):
            names = _names(line.text, candidate)
            if owners_of_positions(names) and (candidate == separator or len(names) == width):
                return line, names
    above = list(itertools.takewhile(lambda line: line.number < lines[-1].number, filled_lines(text)))
    for line in reversed(above[-_HEAD_LINES:]):
        bare = re.sub(r"^[\s#%/]*([\w ]+:)?", "", line.text)
        for candidate in (separator, *_SEPARATORS):
            if is_comment(line.text) and len(names := _names(bare, candidate)) == width and owners_of_positions(names):
                return line, names
    return None, []


def _names(line: str, separator: str) -> list[str]:
    return split_at_spaces(without_remark(line)) if separator == " " and '"' not in line else split(line, separator)


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit and unit != meaning(name).unit else name


def _paired(names: list[str], cells: list[str]) -> Iterator[tuple[str, str]]:
    return zip(names, itertools.chain(cells, itertools.repeat("")), strict=False)
