from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import correncoder
from correncoder.dsp.windows import Windows
from correncoder.evaluation.metrics import per_record, summarise, summarise_by
from correncoder.evaluation.reference import rate_from_marks
from correncoder.evaluation.scoring import (
    constant,
    reference_waveform,
    score_method,
)


def test_the_reference_counts_fractions_of_breaths_and_needs_half_a_window():
    marks_s = np.array([10.0, 14, 18, 20, 22, 24])
    rates_bpm = rate_from_marks(marks_s, Windows(np.array([4.0, 6, 12, 18, 20]), 10))
    np.testing.assert_allclose(rates_bpm, [np.nan, 15, 21, 30, np.nan])


def test_a_missing_rate_counts_as_15_and_a_missing_reference_not_at_all():
    table = pd.DataFrame(
        {
            "record": list("aaabb"),
            "rate_bpm": [10, np.nan, 12, 21, 30],
            "reference_bpm": [11, 20, 12, 20, np.nan],
            "reliable": [True, False, True, False, True],
        }
    ).assign(dataset="d", patient=lambda rows: rows["record"], window_s=30.6)
    expected = {
        "mae_bpm": 7 / 4,
        "median_ae_bpm": 1,
        "mmae_bpm": 1.5,
        "within_2": 0.75,
        "coverage": 0.75,
        "reliable_coverage": 0.5,
        "reliable_mae_bpm": 0.5,
        "right_and_reliable": 0.5,
        "wrong_and_reliable": 0,
        "mae_low_bpm": 1,  # patient b drawn twice
        "mae_high_bpm": 2,
    }
    assert {key: summarise(table)[key] for key in expected} == pytest.approx(expected)
    assert per_record(table)["mae_bpm"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("dataset", "guess", "readout"),
    [
        ("capnobase", (4.99, 4.99, 5.70), (0.42, 0.48, 0.67)),
        ("bidmc", (2.97, 2.85, 3.19), (0.54, 0.69, 0.84)),
    ],
)
def test_the_scorer_gives_the_figures_of_an_independent_one(real, dataset, guess, readout):
    tables = (
        score_method(real(dataset), constant),
        score_method(real(dataset), reference_waveform, readout="bin"),
    )
    for table, expected in zip(tables, (guess, readout), strict=True):
        figures = summarise(table)
        found = figures["median_ae_bpm"], figures["mmae_bpm"], figures["mae_bpm"]
        assert found == pytest.approx(expected, abs=0.012)


def test_changing_windows_and_the_first_minute_have_their_own_errors():
    """The rate steps from 15 to 30 at 100 s, so a 20 s window's rises from start 80 to 100."""
    marks_s = np.append(np.arange(0, 100, 4.0), np.arange(100, 201, 2.0))
    record = replace(correncoder.simulate(200, 25), breath_marks_s=(marks_s,))
    table = score_method([record], constant, 20)
    assert table.loc[table["changing"], "start_s"].tolist() == list(range(85, 126))
    figures = summarise(table)
    errors_bpm = np.minimum(0.75 * (np.arange(85, 126) - 80), 15)
    assert figures["changing_mae_bpm"] == pytest.approx(errors_bpm.mean())
    assert figures["first_minute_mae_bpm"] == pytest.approx(0)


@pytest.mark.parametrize("summary", [per_record, summarise_by])
def test_a_hand_made_table_is_told_which_columns_it_lacks(summary):
    table = pd.DataFrame({"record": ["a"], "window_s": 30, "rate_bpm": 12, "reference_bpm": 11})
    with pytest.raises(correncoder.InputError, match="no column dataset, patient, reliable:"):
        summary(table)
