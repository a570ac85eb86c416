from dataclasses import replace

import numpy as np
import pytest

from correncoder import estimate, simulate
from correncoder.methods import METHODS
from studies.waveforms import duty_cycles, remembering, scaled_reference, waveform_mae

TIME_S = np.arange(1800) / 30
SINE = np.sin(2 * np.pi * TIME_S / 4)


def test_the_reference_loses_its_units_and_keeps_its_phase():
    record = replace(simulate(60, 30), breathing=700 + 20 * SINE, breathing_fs=30.0)
    found = scaled_reference(record)
    np.testing.assert_allclose(found, (SINE[: len(found)] + 1) / 2, atol=1e-9)


def test_a_missing_waveform_scores_like_a_flat_line():
    for flat in (0.5, np.nan):
        assert waveform_mae(np.full(1810, flat), (SINE + 1) / 2) == pytest.approx(1 / np.pi, 1e-3)


def test_duty_cycles_of_square_waves():
    found, true = (1.0 * (np.arange(1800) % 120 >= low) for low in (30, 48))
    table = duty_cycles(found, true, window_s=20)
    np.testing.assert_allclose(table[["duty_percent", "reference_percent"]], [[25, 40]] * 41)


def test_segments_are_predicted_once_and_give_the_rates_of_estimate():
    record, model, calls = simulate(75, 125, [9, 25]), METHODS["correncoder"].load(), []
    once = remembering(replace(model, predict=lambda x: calls.append(1) or model.predict(x)))
    for setting in ({"window_s": 10.6, "readout": "bin"}, {"window_s": 60.6, "context": False}):
        found, expected = (
            estimate(record, method="correncoder", weights=w, **setting) for w in (once, model)
        )
        np.testing.assert_array_equal(found.rate_bpm, expected.rate_bpm)
    assert len(calls) == 1
