"""What docs/tutorial.md has its reader paste."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def write_scenario(folder, parts):
    """With the first of the pieces that the reader appends."""
    (folder / "aisle.yaml").write_text("".join(blocks("yaml")[:parts]))
    return str(folder / "aisle.yaml")
