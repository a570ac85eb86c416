"""The docs agree with the result files, and their links lead somewhere."""

import re
from pathlib import Path

import pandas as pd
import pytest

from studies import provenance
from studies.publish import fill_tables

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_those_of_the_result_files(page):
    text = page.read_text(encoding="utf-8")
    assert text == fill_tables(text, ROOT / "results"), "run scripts/results.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("results/*.csv"))])
def test_figures_are_those_of_the_shipped_weights_and_recipes(name):
    table = pd.read_csv(ROOT / "results" / f"{name}.csv", dtype=str, keep_default_na=False)
    stamps = set(table.get(provenance.COLUMN, ()))
    assert all(f"{file}@" in " ".join(stamps) for file in provenance.sources(name))
    assert not provenance.changed(stamps), f"these have changed: measure {name} again"


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]}
