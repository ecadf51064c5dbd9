"""The manual's links lead somewhere, and its generated pages are current."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

from scripts import api_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"{page.name})" not in readme]


def test_the_api_page_is_current():
    assert api_page.PAGE.read_text(encoding="utf-8") == api_page.page()


class HalfDescribed(NamedTuple):
    """A record."""

    described: int  # this one is
    bare: int


def test_a_public_field_needs_a_description(monkeypatch):
    monkeypatch.setattr(api_page, "RETURNED", (HalfDescribed,))
    with pytest.raises(ValueError, match="bare is public"):
        api_page.page()
