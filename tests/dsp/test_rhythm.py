"""The pulse check, the pulse rate and the flag for an irregular pulse."""

import numpy as np
import pytest

from correncoder import Estimate, estimate, simulate
from correncoder.dsp.rhythm import find_rhythm
from correncoder.dsp.windows import Windows

TIME_S = np.arange(18_000) / 30


def rhythm_of(ppg, window_s=30.6):
    windows = Windows.sliding(len(ppg) / 30, window_s, 3)
    return find_rhythm(ppg, windows, np.ones(len(windows)))


def fibrillation(seed):
    """Beats at random intervals, each as high as its filling time allows; and their rate."""
    intervals_s = 0.4 + np.random.default_rng(seed).gamma(3, 0.11, 900)
    onsets_s = intervals_s.cumsum()
    age = np.clip(TIME_S[:3600, None] - onsets_s[:200], 0, None) / 0.06
    return (age**2 * np.exp(-age)) @ intervals_s[:200], 60 / intervals_s[:160].mean()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("heart_bpm", [35, 48, 72, 110, 160, 200])
def test_the_rate_of_a_steady_pulse(heart_bpm, sign):
    found = rhythm_of(sign * simulate(90, 30, heart_rate_bpm=heart_bpm, seed=heart_bpm).ppg)
    assert found.has_pulse.all() and not found.is_irregular.any()
    np.testing.assert_allclose(found.pulse_bpm, heart_bpm, rtol=0.015)


def test_noise_that_scatters_the_beats_is_no_irregular_pulse():
    found = rhythm_of(simulate(120, 30, heart_rate_bpm=55, noise=0.25).ppg)
    assert found.has_pulse.all() and not found.is_irregular.any()
    np.testing.assert_allclose(found.pulse_bpm, 55, atol=2)


@pytest.mark.parametrize("seed", range(3))
def test_fibrillation_is_an_irregular_pulse(seed):
    ppg, heart_bpm = fibrillation(seed)
    found = rhythm_of(ppg)
    assert found.has_pulse.all() and found.is_irregular.mean() > 0.95
    assert np.median(found.pulse_bpm) == pytest.approx(heart_bpm, rel=0.07)


def test_a_skewed_slope_alone_is_no_pulse():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(len(TIME_S))
    stairs = np.cumsum(rng.random(len(TIME_S)) < 0.05) + 0.02 * noise
    sawtooth = TIME_S / 3 % 1 + 0.01 * noise
    lopsided_walk = np.cumsum(rng.exponential(size=len(TIME_S)) - 1)
    for junk in (stairs, sawtooth, lopsided_walk, np.zeros(900 + 18)):
        assert rhythm_of(junk).has_pulse.mean() < 0.02


@pytest.mark.parametrize("method", ["robust", "smart-fusion"])
def test_an_estimate_has_the_pulse_except_in_a_gap(method):
    ppg = simulate(130, 50, heart_rate_bpm=84).ppg
    ppg[3000:5000] = np.nan
    frame = estimate(ppg, 50, method, step_s=10).to_frame()
    assert list(frame)[-4:] == ["reason", "pulse_bpm", "irregular_pulse", "channel"]
    in_gap = frame["reason"] == "gap in the signal"
    assert in_gap.sum() == 4 and frame["pulse_bpm"][in_gap].isna().all()
    np.testing.assert_allclose(frame["pulse_bpm"][~in_gap], 84, atol=1)
    assert not frame["irregular_pulse"].any()


def test_an_estimate_can_be_made_without_the_pulse():
    made = Estimate(*[np.ones(3)] * 6, 15.0, "volume", 30.6, "mine")
    frame = Estimate.concatenate([made, made]).to_frame()
    assert frame["pulse_bpm"].isna().sum() == 6 and not frame["irregular_pulse"].any()


def test_against_the_labelled_pulses_of_capnobase(real):
    errors_bpm = []
    for record in real("capnobase")[::6]:
        found, peaks_s = estimate(record.ppg, record.fs, step_s=30), record.labels["pulse_peaks_s"]
        first, last = np.interp([found.start_s, found.end_s], peaks_s, np.arange(len(peaks_s)))
        errors_bpm += list(np.abs(found.pulse_bpm - 60 * (last - first) / found.window_s))
    assert np.mean(np.less(errors_bpm, 2)) > 0.9
