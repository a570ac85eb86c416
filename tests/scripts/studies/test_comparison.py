import shutil

import pytest

from correncoder.errors import FileError
from correncoder.evaluation.scoring import constant, score_method
from correncoder.simulation import simulate
from studies import comparison, kfold, leaderboard, peers
from studies.provenance import ROOT
from studies.store import save_experiment

pytestmark = pytest.mark.filterwarnings("ignore")  # the peers warn when they are imported


def test_neurokit2_reads_and_draws_simulated_breathing():
    pytest.importorskip("neurokit2")
    scores = peers.score_neurokit2([simulate(90, rate_bpm=12)])
    assert scores.windows["rate_bpm"].median() == pytest.approx(12, abs=1)
    assert scores.waveforms["r_best"].item() > 0.7


def test_heartpy_reads_simulated_breathing_in_every_tenth_window():
    pytest.importorskip("heartpy")
    windows = peers.score_heartpy([simulate(90, rate_bpm=12)])
    assert windows["rate_bpm"].median() == pytest.approx(12, abs=1)
    assert windows["start_s"].tolist() == [0, 10, 20, 30, 40, 50]


@pytest.fixture
def table(tmp_path):
    """A table's cells by the row's label, from a few experiments with known errors and r."""
    windows = score_method([simulate(40, rate_bpm=18)], constant)
    for name, dataset, error_bpm, r in (
        ("welch", "marsh", 2, 0.4),
        ("ar_fusion", "marsh", 3, 0.6),
        ("correncoder", "bidmc", 1, 0.5),
        ("capnobase_kfold", "capnobase", 6, 0.7),
    ):
        scored = windows.assign(dataset=dataset, rate_bpm=windows["reference_bpm"] + error_bpm)
        waveforms = scored[["dataset", "record"]][:1].assign(r=-0.1, r_best=r)
        save_experiment(tmp_path, name, scored, waveforms)
    leave_one_out = windows.assign(dataset="capnobase", rate_bpm=windows["reference_bpm"] + 4)
    save_experiment(tmp_path, "capnobase_loso", leave_one_out)

    def cells(name):
        lines = (comparison.TABLES | leaderboard.TABLES)[name](tmp_path).splitlines()
        return {label: rest for label, *rest in (line.strip("| ").split(" | ") for line in lines)}

    return cells


def test_the_papers_row_has_its_folds_on_capnobase(table):
    assert table("leaderboard")["`correncoder`"][:2] == ["4.00", "1.00"]
    assert table("comparison-waveforms")["`correncoder`"][:2] == ["0.70 (-0.10)", "0.50 (-0.10)"]


def test_a_cell_waits_for_its_file(table):
    assert table("leaderboard")["`welch`"] == ["–", "–", "2.00", "–"]
    assert table("comparison-waveforms")["`welch`"] == ["–", "–", "0.40 (-0.10)", "–"]


def test_the_five_folds_are_refused_until_all_are_trained(tmp_path):
    sweep = shutil.copytree(
        ROOT / "tests/fixtures/release/runs/finished", tmp_path / "capnobase_kfold"
    )
    (sweep / "fold_1" / "metrics.json").unlink()
    with pytest.raises(FileError, match="no finished sweep"):
        kfold.measure(tmp_path / "results", tmp_path)
