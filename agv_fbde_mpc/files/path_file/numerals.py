"""Numbers as spreadsheets write them in any country: 1234.5, 1234,5, 1,234.5, 1.234,5 or 1 234,5."""

import math
import re

_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '\u2009\u2019]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER = {".": ",", ",": "."}


def to_number(cell: str, decimal: str | None = None) -> float:
    """Without `decimal`, the last mark is the decimal one unless it comes twice."""
    cell = cell.strip()
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-+\d.,]", "", cell)
    if decimal is None:
        last = "," if cell.rfind(",") > cell.rfind(".") else "."
        decimal = last if cell.count(last) < 2 else _OTHER[last]
    if _OTHER[decimal] in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            raise ValueError(cell)
        cell = cell.replace(_OTHER[decimal], "")
    if "_" in cell or cell.startswith(",") or cell.endswith(","):
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def number_or_nan(cell: str) -> float:
    """For telling numbers from text. A cell that says NaN is a number, if a bad one, and gives infinity."""
    try:
        number = to_number(cell)
    except ValueError:
        return math.nan
    return math.inf if math.isnan(number) else number


class Numerals:
    """Reads a file's numbers, and notes whether the rest of the file settles those like 1,234."""

    def __init__(self, decimal: str | None, separator: str) -> None:
        self._decimal = decimal
        self._separator = separator
        self._certain: set[str] = set()  # marks that were seen as decimal ones
        self._ambiguous: dict[str, tuple[int, str]] = {}  # by mark, the first line and cell

    def read(self, cell: str, line: int) -> float:
        number = to_number(cell, self._decimal)
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if self._decimal is None and cell.count(mark) == 1:
            if _GROUPED[_OTHER[mark]].fullmatch(cell.strip()):
                self._ambiguous.setdefault(mark, (line, cell.strip()))
            else:
                self._certain.add(mark)
        return number

    def check(self) -> None:
        for mark, (line, cell) in self._ambiguous.items():
            is_usual = mark == "." or self._separator == ";"
            if _OTHER[mark] in (*self._certain, *self._ambiguous) or not (is_usual or mark in self._certain):
                raise ValueError(
                    f"line {line}: {cell!r} could be {cell.replace(',', '.')} or {cell.replace(mark, '')}; "
                    "set the option decimal (--decimal) to the file's decimal mark, . or ,"
                )
