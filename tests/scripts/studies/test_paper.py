import shutil

import numpy as np
import pandas as pd
import pytest

from correncoder.errors import FileError
from studies import paper
from studies.paper import shapes
from studies.paper.tables import verdict
from studies.provenance import ROOT
from studies.store import save_table


def test_an_absent_or_unfinished_sweep_is_refused(tmp_path):
    with pytest.raises(FileError, match=r"no sweep.*experiment=capnobase_loso"):
        paper.measure(tmp_path / "results", tmp_path)
    shutil.copytree(ROOT / "tests/fixtures/release/runs/finished", tmp_path / "capnobase_loso")
    (tmp_path / "capnobase_loso/fold_1/metrics.json").unlink()
    with pytest.raises(FileError, match="Only 1 of 2 folds"):
        paper.measure(tmp_path / "results", tmp_path)
    assert not (tmp_path / "results").exists()


def test_the_verdict_goes_by_the_papers_two_decimals():
    assert verdict(0.374, 0.37) == "0.37"
    assert verdict(0.376, 0.37) == "**0.38**"


def test_the_recipe_is_judged_by_its_middle_seed(tmp_path):
    seeds = {"median_ae_bpm": [9, 1, 2], "mmae_bpm": [4, 8, 3], "mae_bpm": [5, 6, 20]}
    save_table(tmp_path, "capnobase_seeds", pd.DataFrame(seeds))
    row = "| middle seed (range) | 2.00 (1.00–9.00) | 4.00 (3.00–8.00) | 6.00 (5.00–20.00) |"
    assert row in paper.TABLES["paper-recipe"](tmp_path).splitlines()


def test_the_constant_duty_cycle_comes_from_the_other_subjects():
    period = 102  # nine to a window
    references = {
        name: 1.0 * (np.arange(1800) % period >= low)
        for name, low in (("a", 17), ("b", 34), ("c", 51))
    }
    windows = shapes.duty_windows(references, references)
    guesses = windows.groupby("record")["constant_percent"].first()
    np.testing.assert_allclose(guesses, 100 * np.array([42.5, 34, 25.5]) / period)
    figures = shapes.duty_figures(windows).set_index("estimate")
    assert figures.loc["corr-encoder", "mae_percent"] == 0
    assert figures.loc["constant", "mae_percent"] == pytest.approx(100 * 17 / period)


def test_duty_correlations_within_and_between_subjects():
    windows = pd.DataFrame(
        {
            "record": np.repeat(["a", "b"], 3),
            "reference_percent": [30, 31, 32, 50, 51, 52],
            "duty_percent": [22, 21, 20, 42, 41, 40],
            "constant_percent": 40,
        }
    )
    figures = shapes.duty_figures(windows).iloc[0]
    assert (figures["median_r"], figures["between_r"]) == pytest.approx((-1, 1))
