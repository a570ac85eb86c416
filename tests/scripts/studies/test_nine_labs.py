import pytest

from correncoder import simulate
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from studies import nine_labs, provenance
from studies.store import load_table

RESULTS = provenance.ROOT / "results"


def is_current():
    stamps = load_table(RESULTS, "nine_labs")["made_by"].dropna()
    return provenance.ROBUST in " ".join(stamps) and not provenance.changed(stamps)


def test_the_shipped_weights_have_been_scored():
    assert is_current(), "run scripts/results.py nine_labs, once, and publish what comes out"


def test_the_shipped_model_gives_its_published_figure(real):
    assert is_current()  # or this test would show the sealed set's figure before its time
    published = nine_labs.figures(RESULTS)["robust"]
    found = summarise(score_method(real("nine_labs"), "robust"))
    for key in ("mae_bpm", "reliable_coverage", "reliable_within_2", "windows"):
        assert found[key] == pytest.approx(published[key], abs=0.01)


@pytest.mark.filterwarnings("ignore")  # NeuroKit2 warns when it is imported
def test_the_headline_has_one_number_in_each_cell(tmp_path, monkeypatch):
    pytest.importorskip("neurokit2")
    monkeypatch.setattr(nine_labs, "_OTHERS", [])
    nine_labs.score_all(tmp_path, [simulate(70, 50, 12)])
    table = nine_labs.TABLES["headline"](tmp_path).partition("\n\n")[0]
    errors, best, _ = (line.strip("| ").split(" | ")[1:] for line in table.splitlines()[2:])
    assert [float(cell) for cell in errors] == pytest.approx([0, 0, 0, 3], abs=1)
    assert min(map(float, best[:-1])) > 0.7
