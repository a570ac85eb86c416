"""Impostors, checked in the signal itself, and the scorecard, with functions of known behaviour."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks, periodogram

from correncoder import simulate
from correncoder.errors import ConfigError
from correncoder.evaluation.impostors import IMPOSTORS, lay_impostor
from correncoder.evaluation.targets import evaluate

FS = 100
RECORD = simulate(120, FS, 14, heart_rate_bpm=72, noise=0, heart_irregularity=0)


def strongest_bpm(signal, fs=FS, low_bpm=2.5, high_bpm=35):
    hz, power = periodogram(signal, fs, "hann", 2**15)
    return 60 * hz[np.argmax(power * (60 * hz > low_bpm) * (60 * hz < high_bpm))]


@pytest.mark.parametrize("kind", IMPOSTORS)
def test_an_impostor_is_seeded_and_leaves_the_record_alone(kind):
    gappy = replace(RECORD, ppg=np.where(np.arange(12000) // 100 == 50, np.nan, RECORD.ppg))
    before = gappy.ppg.copy()
    first, again, other = (lay_impostor(gappy, kind, seed).ppg for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    np.testing.assert_array_equal(gappy.ppg, before)
    assert not np.array_equal(first, other, equal_nan=True)
    assert 50 <= np.isnan(first).sum() <= 150
    assert np.isfinite(lay_impostor(replace(RECORD, ppg=np.zeros(12000)), kind).ppg).all()


@pytest.mark.parametrize("kind", ["early beats", "level steps", "baseline sine", "stalls"])
def test_an_impostors_rate_is_not_the_true_one(kind):
    for seed in range(8):
        change = lay_impostor(RECORD, kind, seed).ppg - RECORD.ppg
        if kind == "stalls":
            rate_bpm = np.sum(np.diff((change != 0) * 1) == 1) / 2
        else:
            rate_bpm = strongest_bpm(change)
        assert abs(rate_bpm - 14) > 2


def test_an_early_beat_has_a_full_pause_after_it():
    peaks = [
        find_peaks(r.ppg, distance=40, prominence=0.1)[0]
        for r in (RECORD, lay_impostor(RECORD, "early beats"))
    ]
    usual, intervals = np.median(np.diff(peaks[0])), np.diff(peaks[1])
    early = np.flatnonzero(intervals[:-1] < 0.88 * usual)
    assert len(early) >= 20 and len(set(np.diff(early))) == 1
    np.testing.assert_allclose(intervals[early] + intervals[early + 1], 2 * usual, rtol=0.1)


def test_the_reference_follows_lost_samples():
    """This PPG is a clock, so it tells from which time each sample that is left comes."""
    time_s = np.arange(12000) / FS
    labels = {"pauses_s": np.array([[60.0, 90.0]]), "rate_trace": np.array([[0, 14.0], [120, 14]])}
    found = lay_impostor(
        replace(RECORD, ppg=time_s, breathing=time_s, labels=labels), "lost samples"
    )
    assert found.duration_s < 119.5
    np.testing.assert_allclose(found.breathing, found.ppg)
    for moved_s, true_s in (
        (found.breath_marks_s[0], RECORD.breath_marks_s[0].clip(0, 119.99)),
        (found.labels["pauses_s"], labels["pauses_s"]),
    ):
        np.testing.assert_allclose(found.ppg[(moved_s * FS).astype(int)], true_s, atol=0.27)
    assert found.labels["rate_trace"][1].prod() == pytest.approx(120 * 14)  # as many breaths


def test_an_unknown_impostor_is_named():
    with pytest.raises(ConfigError, match="early beats"):
        lay_impostor(RECORD, "hiccups")


def test_the_scorecard_shows_whom_a_sine_fools():
    slow = simulate(90, 50, 8, baseline_modulation=0.05, mayer=0)
    spectral = evaluate(
        lambda ppg, fs: strongest_bpm(ppg, fs, 5), [slow], None, 10, stress=True
    ).stress
    assert spectral["as recorded: % right and reliable"] == 100
    assert spectral["baseline sine: % wrong and reliable"] == 100
    assert spectral["sampled at 25 Hz: MAE"] == pytest.approx(spectral["upside down: MAE"], abs=0.1)
    assert spectral["CPU s for an hour"] > 0
    silent = evaluate(lambda ppg, fs: None, [slow], None, 10, stress=True).stress
    assert silent["breathing under 10: MAE"] == pytest.approx(15 - 8, abs=0.1)
    assert {value for label, value in silent.items() if "and reliable" in label} == {0}
    assert np.isnan([silent["pauses: % found"], silent["changing rate: MAE"]]).all()
