from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import correncoder
from correncoder.dsp.windows import Windows
from correncoder.evaluation.metrics import per_record, summarise
from correncoder.evaluation.reference import rate_from_marks
from correncoder.evaluation.scoring import score_constant, score_reference_waveform, score_settings
from correncoder.files import bundled
from correncoder.methods import corr_encoder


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
        "mae_low_bpm": 1,  # patient b drawn twice
        "mae_high_bpm": 2,
    }
    assert {key: summarise(table)[key] for key in expected} == pytest.approx(expected)
    assert per_record(table)["mae_bpm"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("dataset", "constant", "readout"),
    [
        ("capnobase", (4.99, 4.99, 5.70), (0.42, 0.48, 0.67)),
        ("bidmc", (2.97, 2.85, 3.19), (0.54, 0.69, 0.84)),
    ],
)
def test_the_scorer_gives_the_figures_of_an_independent_one(real, dataset, constant, readout):
    tables = score_constant(real(dataset)), score_reference_waveform(real(dataset), readout="bin")
    for table, expected in zip(tables, (constant, readout), strict=True):
        figures = summarise(table)
        found = figures["median_ae_bpm"], figures["mmae_bpm"], figures["mae_bpm"]
        assert found == pytest.approx(expected, abs=0.012)


def test_changing_windows_and_the_first_minute_have_their_own_errors():
    """The rate steps from 15 to 30 at 100 s, so a 20 s window's rises from start 80 to 100."""
    marks_s = np.append(np.arange(0, 100, 4.0), np.arange(100, 201, 2.0))
    record = replace(correncoder.simulate(200, 25), breath_marks_s=(marks_s,))
    table = score_constant([record], 20)
    assert table.loc[table["changing"], "start_s"].tolist() == list(range(85, 126))
    figures = summarise(table)
    errors_bpm = np.minimum(0.75 * (np.arange(85, 126) - 80), 15)
    assert figures["changing_mae_bpm"] == pytest.approx(errors_bpm.mean())
    assert figures["first_minute_mae_bpm"] == pytest.approx(0)


def test_segments_are_predicted_once_and_give_the_rates_of_estimate():
    records = [correncoder.simulate(75, 125, [9, rate], noise=0.1) for rate in (14, 25)]
    model, calls = corr_encoder.load(bundled("checkpoints") / "correncoder.onnx"), []
    counting = replace(model, predict=lambda batch: calls.append(1) or model.predict(batch))
    settings = [
        {"window_s": window_s, "readout": readout, "context": context}
        for window_s in (10.6, 60.6)
        for readout in ("bin", "refined")
        for context in (True, False)
    ]
    tables = score_settings(records, "correncoder", counting, settings)
    assert len(calls) == len(records)
    for table, setting in zip(tables, settings, strict=True):
        expected = [correncoder.estimate(r.ppg, r.fs, "correncoder", **setting) for r in records]
        for name in ("rate_bpm", "reliable"):
            np.testing.assert_array_equal(
                table[name], np.hstack([getattr(e, name) for e in expected])
            )
