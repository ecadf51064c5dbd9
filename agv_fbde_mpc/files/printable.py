"""Users' text in what we write: a name must not end a line, leave a comment or steer a terminal."""

import textwrap


def printable(text: str) -> str:
    """With Python's escapes for control characters, for every kind of line break, and for bytes that are no text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def comment(text: str, is_item: bool = False) -> str:
    """As lines of a YAML comment."""
    first, later = ("# - ", "#   ") if is_item else ("# ", "# ")
    return textwrap.fill(printable(text), 118, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
