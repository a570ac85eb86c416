"""The docs agree with the result files, and their links lead somewhere."""

import re
from pathlib import Path

import pandas as pd
import pytest

from correncoder.cli import main
from correncoder.evaluation.metrics import per_record
from correncoder.evaluation.scoring import constant, reference_waveform, score_method
from correncoder.methods import reliability
from correncoder.models.checkpoint import load_checkpoint
from studies import networks, provenance
from studies.comparison import CLASSICAL
from studies.publish import fill_tables
from studies.store import load_table

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RESULTS = [path.stem for path in sorted(ROOT.glob("results/*.csv"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_those_of_the_result_files(page):
    text = page.read_text(encoding="utf-8")
    assert text == fill_tables(text, ROOT / "results"), "run scripts/results.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_result_file_has_its_sources_or_is_known_to_need_none():
    unsourced = {name for name in RESULTS if not provenance.sources(name)}
    assert unsourced == {name for name in RESULTS if provenance.fits(name, provenance.UNTRAINED)}


@pytest.mark.parametrize("name", [name for name in RESULTS if provenance.sources(name)])
def test_figures_are_those_of_the_shipped_weights_and_recipes(name):
    table = pd.read_csv(ROOT / "results" / f"{name}.csv", dtype=str, keep_default_na=False)
    stamps = set(table[provenance.COLUMN])
    assert [file for file in provenance.sources(name) if f"{file}@" not in " ".join(stamps)] == []
    assert not provenance.changed(stamps), f"these have changed: measure {name} again"


@pytest.mark.parametrize("method", [*CLASSICAL, "pls", "correncoder", constant, reference_waveform])
def test_figures_are_those_of_todays_code(real, method):
    """No checksum covers the code, so some records of each stored table are scored again."""
    name = getattr(method, "__name__", method).replace("-", "_")
    stored = load_table(ROOT / "results", name).set_index("record")["mae_bpm"]
    found = per_record(score_method(real("bidmc")[::20], method)).set_index("record")["mae_bpm"]
    assert found.tolist() == pytest.approx(stored[found.index].tolist(), abs=0.02)


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings_that_exist(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*)#([\w-]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / file if file else page).read_text(encoding="utf-8").lower()
        headings = re.findall(r"(?m)^#+ (.*)", text)
        assert anchor in [re.sub(r"[^\w -]", "", line).replace(" ", "-") for line in headings]


def test_the_walkthrough_shows_what_predict_gives(data_root, tmp_path, monkeypatch, capsys):
    if not (data_root / "bidmc" / "bidmc01.hea").is_file():
        pytest.skip("needs bidmc under CORRENCODER_DATA")
    for path in (data_root / "bidmc").glob("bidmc01.*"):
        copy = tmp_path / "data" / "bidmc" / path.name
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    assert main(re.search(r"(?m)^correncoder (predict .*)", page)[1].split()) == 0
    shown, found = re.search(r"(?s)```text\n(.*?)```", page)[1], capsys.readouterr().out
    number = re.compile(r"\d+(?:\.\d+)?")
    assert number.sub("", shown).split() == number.sub("", found).split()
    # Another processor may round a last digit differently.
    expected = pytest.approx([float(x) for x in number.findall(found)], rel=0.02, abs=0.011)
    assert [float(x) for x in number.findall(shown)] == expected


def test_the_benchmarks_example_writes_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "benchmark.md").read_text(encoding="utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], {"__name__": "__main__"})
    assert "| mine | 0." in Path("results.md").read_text(encoding="utf-8")


def test_the_walkthrough_explains_every_shared_reason():
    page = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    reasons = [text for name, text in vars(reliability).items() if name.endswith("_REASON")]
    assert reasons and [text for text in reasons if f"`{text}`" not in page] == []


@pytest.mark.parametrize("name", networks.BOXES)
def test_a_diagram_holds_every_parameter_of_its_network(name):
    network = load_checkpoint(name).network
    drawn = sum(box.parameters for box in networks.BOXES[name](network))
    assert drawn == sum(weight.numel() for weight in network.parameters())
