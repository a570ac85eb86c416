"""The table for a paper, against SciPy and statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from correncoder import simulate
from correncoder.evaluation.leaderboard import draw_patients, leaderboard, write_table
from correncoder.evaluation.targets import evaluate

RNG = np.random.default_rng(0)
ERRORS_BPM = RNG.uniform(2, 12, 60)


def records(mae_bpm, **columns):
    names = [f"{i:02}" for i in range(len(mae_bpm))]
    common = {"dataset": "set", "window_s": 30.0, "record": names, "patient": names, "windows": 9}
    return pd.DataFrame(common | {"mae_bpm": mae_bpm} | columns)


def test_the_tests_are_those_of_scipy_and_statsmodels():
    changes = {
        name: RNG.normal(mean, 0.3, 60)
        for name, mean in zip("abcd", (-0.5, 0.1, 0, 0.05), strict=True)
    }
    tables = {name: [records(ERRORS_BPM + change)[::-1]] for name, change in changes.items()}
    others = {"same": [records(ERRORS_BPM)], "constant": [records(ERRORS_BPM + 9)]}
    board = leaderboard({"first": [records(ERRORS_BPM)]} | tables | others).set_index("estimate")
    p_values = [stats.wilcoxon(change).pvalue for change in changes.values()]
    np.testing.assert_allclose(board["p_value"][list(changes)], p_values)
    np.testing.assert_allclose(
        board["p_holm"][list(changes)], multipletests(p_values, method="holm")[1]
    )
    assert board["p_holm"][["first", *others]].isna().all()
    found = board.loc["a", ["difference_bpm", "difference_low_bpm", "difference_high_bpm"]]
    expected = changes["a"].mean(), *stats.ttest_1samp(changes["a"], 0).confidence_interval()
    assert found.tolist() == pytest.approx(expected, abs=0.01)


def test_a_patient_counts_once_and_other_windows_are_not_paired():
    layout = {"patient": list("aabcde"), "windows": [30, 10, 10, 10, 10, 10]}
    first, second = records([0.0] * 6, **layout), records([1.0, -7, 2, 3, 4, 5], **layout)
    board = leaderboard({"a": [first], "b": [second], "c": [second.assign(windows=3)]})
    assert board["p_value"][1] == pytest.approx(stats.wilcoxon([-1, 2, 3, 4, 5]).pvalue)
    assert board["difference_bpm"][1] == pytest.approx(100 / 80)
    assert np.isnan(board["difference_bpm"][2])
    dots = draw_patients({"a": [first], "b": [second]}).axes[0].lines[5:10]
    assert [line.get_xdata()[1] for line in dots] == [-1, 2, 3, 4, 5]


def test_a_long_name_leaves_room_for_the_dots():
    figure = draw_patients({"runs/" + "model.channels=4," * 5: [records(ERRORS_BPM)]})
    figure.draw_without_rendering()
    assert figure.axes[0].bbox.width / figure.dpi > 1.5


@pytest.fixture(scope="module")
def guesses():
    """Three people breathe 10, 11 and 12 times a minute."""
    people = [replace(simulate(40, 25, r), name=str(r), patient=str(r)) for r in (10, 11, 12)]
    return {guess: evaluate(lambda *_, guess=guess: guess, people) for guess in (13, 14, 18)}


def test_seeds_of_one_recipe_share_a_row(guesses, tmp_path):
    runs = {
        f"runs/a/seed={i}": replace(guesses[g], recipe="a", seed=i) for i, g in enumerate(guesses)
    }
    again = {"runs/again": runs["runs/a/seed=0"]}
    write_table(runs | again, tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv", index_col="method")
    assert list(table.index) == ["runs/a (3 seeds)", "runs/again", "constant", "reference waveform"]
    found = table.iloc[0][["simulated mae_bpm", "simulated seed_sd_bpm"]].tolist()
    assert found == pytest.approx([4, np.std([2, 3, 7], ddof=1)], abs=0.01)
    assert table["simulated difference_bpm"]["runs/again"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("form", "row"),
    [
        ("md", r"| =a\_b\|50%\&\$^\$ | 3.00 (2.00–4.00) |"),
        ("tex", r"=a\_b|50\%\&\$\textasciicircum \$ & +1.00 (+1.00 to +1.00), p = 0.25"),
        ("csv", '"\'=a_b|50%&$^$",'),
    ],
)
def test_a_name_stays_text(guesses, tmp_path, form, row):
    table, figure = write_table(
        {"x": guesses[13], "=a_b|50%&$^$": guesses[14]}, tmp_path / f"t.{form}"
    )
    assert row in table.read_text(encoding="utf-8")
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_weights_that_saw_the_patients_are_marked(guesses, tmp_path):
    rows = {"ours": replace(guesses[13], seen_subjects=["simulated/10"]), "yours": guesses[14]}
    text, numbers = (write_table(rows, tmp_path / name)[0] for name in ("t.md", "t.csv"))
    assert "| ours (trained on test patients) | 2.00" in text.read_text(encoding="utf-8")
    assert pd.read_csv(numbers)["seen_patients"][:2].tolist() == [1, 0]


def test_the_scorecard_and_an_unfinished_sweep_are_marked_too(guesses, tmp_path):
    ours = replace(guesses[13], seen_subjects=["simulated/10"], stress={"stalls: MAE": 1.0})
    rows = {"ours": ours, "yours": replace(guesses[14], missing_folds=[1])}
    table, _, card = write_table(rows, tmp_path / "t.md")
    assert "| yours (unfinished) | 3.00" in table.read_text(encoding="utf-8")
    assert "| ours (trained on test patients) | yours (unfinished) |" in card.read_text("utf-8")
