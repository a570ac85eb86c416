"""What all the methods without weights promise, and each one's own options."""

import numpy as np
import pytest

from correncoder import estimate
from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError, SignalError
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import constant, score_method
from correncoder.methods import METHODS
from correncoder.methods.base import Signal
from correncoder.methods.calibration import calibrate_window
from correncoder.methods.pulse_decomposition import SLOW_PULSE_REASON
from correncoder.methods.smart_fusion import DISAGREE_REASON
from correncoder.methods.welch import UNDEFINED_REASON, true_intervals
from correncoder.simulation import simulate

AT_REST = ["welch", "ar-fusion", "smart-fusion", "pulse-interval", "pulse-decomposition"]
ALL = [*AT_REST, "motion"]
NONE = {"amplitude_modulation": 0, "baseline_modulation": 0, "frequency_modulation": 0}


def accel_for(ppg):
    return np.random.default_rng(1).standard_normal((len(ppg), 3))


def run(method, ppg, fs, windows):
    return METHODS[method].load().run(Signal(ppg, fs, accel=accel_for(ppg)), windows)


@pytest.mark.parametrize("rate_bpm", [7, 16, 27])
@pytest.mark.parametrize(
    ("method", "modulation"),
    [
        ("welch", {"frequency_modulation": 0.04}),
        ("pulse-interval", {"frequency_modulation": 0.04}),
        ("pulse-decomposition", {"amplitude_modulation": 0.1}),
        ("ar-fusion", {"amplitude_modulation": 0.1}),  # which moves the intensity too
        ("smart-fusion", {"amplitude_modulation": 0.1, "frequency_modulation": 0.04}),
        ("motion", {"amplitude_modulation": 0.1, "heart_rate_bpm": 120}),
    ],
)
def test_each_method_reads_its_own_modulation(method, modulation, rate_bpm):
    record = simulate(100, 100, rate_bpm, **NONE | modulation, noise=0.005)
    options = {"accel": np.zeros((len(record.ppg), 3))} if method == "motion" else {}
    found = estimate(record.ppg, 100, method, **options)
    assert np.median(np.abs(found.rate_bpm - rate_bpm)) < 0.3
    assert found.reliable.mean() > 0.8
    # The breathing signal may lag, so compare it with the volume at the best lag.
    volume = record.labels["volume"][::25]
    fits = [
        np.corrcoef(np.roll(volume, lag)[20:], found.waveform[20:])[0, 1] for lag in range(-3, 6)
    ]
    assert np.abs(fits).max() > 0.8


@pytest.mark.parametrize("method", ["welch", "pulse-interval"])
def test_an_interval_method_is_unsure_without_frequency_modulation(method):
    ppg = simulate(200, **NONE, heart_irregularity=0.02).ppg
    assert estimate(ppg, 100, method).reliable.mean() < 0.15


@pytest.mark.parametrize("method", AT_REST)
@pytest.mark.parametrize("fs", [12.5, 29.97, 500])
def test_any_sampling_rate_and_no_context(method, fs):
    found = estimate(simulate(70, fs, 17).ppg, fs, method, step_s=10, context=False)
    assert found.rate_bpm == pytest.approx(17, abs=0.5)


@pytest.mark.parametrize("method", AT_REST)
def test_polarity_gain_and_offset_change_nothing(method):
    ppg = simulate(70, rate_bpm=[12, 20], noise=0.05).ppg
    plain, changed = estimate(ppg, 100, method), estimate(3e-3 - 1e-6 * ppg, 100, method)
    assert changed.rate_bpm == pytest.approx(plain.rate_bpm, abs=1e-4)
    assert changed.waveform == pytest.approx(plain.waveform, abs=1e-3)


@pytest.mark.parametrize("method", ALL)
def test_nothing_beyond_the_stated_context_counts(method):
    ppg = simulate(320, 50, [10, 25], noise=0.1, irregularity=0.1, heart_irregularity=0.03).ppg
    windows, reach_s = Windows(np.array([128.0]), 40), METHODS[method].context_s
    is_near = np.abs(np.arange(len(ppg)) / 50 - 148) <= 20 + reach_s
    other = np.where(is_near, ppg, -3 * simulate(320, 50, 30, heart_rate_bpm=130).ppg)
    plain, changed = run(method, ppg, 50, windows), run(method, other, 50, windows)
    assert changed.rate_bpm == pytest.approx(plain.rate_bpm, abs=1e-3)
    assert changed.waveform[512:672] == pytest.approx(plain.waveform[512:672], abs=1e-2)


@pytest.mark.parametrize("method", ALL)
def test_signals_with_no_pulse_raise_nothing(method):
    windows = Windows.sliding(70, 30.6, 10)
    assert np.isnan(run(method, np.ones(3500), 50, windows).rate_bpm).all()
    spike = np.eye(1, 3500, 1000)[0]
    for ppg in (np.random.default_rng(0).standard_normal(3500), spike, spike.cumsum()):
        output = run(method, ppg, 50, windows)
        assert np.isfinite(output.waveform).all()
        assert np.all((output.confidence >= 0) & (output.confidence <= 1))


@pytest.mark.parametrize("method", AT_REST)
def test_the_rate_survives_a_gap(method):
    ppg = simulate(160, rate_bpm=17).ppg
    ppg[6000:10000] = np.nan
    found = estimate(ppg, 100, method)
    is_clear = (found.end_s < 60) | (found.start_s > 100)
    assert found.rate_bpm[is_clear] == pytest.approx(17, abs=0.5)


@pytest.mark.parametrize("method", AT_REST)
@pytest.mark.parametrize("dataset", ["capnobase", "marsh"])
def test_each_method_beats_the_constant_on_real_recordings(real, method, dataset):
    records = real(dataset)[::5]
    ours = summarise(score_method(records, method, step_s=10))["mae_bpm"]
    assert ours < 0.8 * summarise(score_method(records, constant, step_s=10))["mae_bpm"]


def test_smart_fusion_averages_and_distrusts_rates_that_disagree():
    ppg = simulate(90, rate_bpm=10, **NONE | {"frequency_modulation": 0.04}).ppg
    ppg *= 1 + 0.15 * np.sin(2 * np.pi * 22 / 60 * np.arange(len(ppg)) / 100)
    found = estimate(ppg, 100, "smart-fusion")
    assert found.rate_bpm == pytest.approx((22 + 22 + 10) / 3, abs=0.3)
    assert set(found.reason) == {DISAGREE_REASON}


def test_welch_drops_a_false_peak_and_the_interval_over_a_missed_one():
    true_s = np.delete(np.arange(30.0), 20)
    peaks_s, intervals_s = true_intervals(np.sort([*true_s, 10.2]))
    np.testing.assert_array_equal(peaks_s, true_s)
    assert peaks_s[np.isnan(intervals_s)].tolist() == [0, 21]


def test_the_quality_index_skips_windows_in_which_the_pulse_fades():
    ppg = simulate(120).ppg
    ppg[5000:5500] = ppg[5000] + 0.01 * ppg[5000:5500]
    skipped = estimate(ppg, 100, "welch", step_s=40)
    assert skipped.reason.tolist() == ["", UNDEFINED_REASON, ""]
    assert np.isnan(skipped.rate_bpm[1])
    kept = estimate(ppg, 100, "welch", step_s=40, quality_index=False)
    assert kept.rate_bpm == pytest.approx(15, abs=2)


def test_calibration_finds_that_slow_breathing_needs_a_long_window():
    ppg = simulate(120, rate_bpm=6, heart_irregularity=0.01).ppg
    assert calibrate_window(ppg, 100, 6, context=False) >= 30
    assert calibrate_window(ppg[:1500], 100, 6) == 10
    with pytest.raises(SignalError, match="too short"):
        calibrate_window(ppg[:500], 100, 6)
    with pytest.raises(ConfigError, match="rate_bpm"):
        calibrate_window(ppg, 100, 0.1)


@pytest.mark.parametrize(("feature", "rate_bpm"), [("A1", 9), ("B1", 15), ("C1", 15), ("T12", 22)])
def test_each_signal_of_the_decomposition_follows_its_own_feature(feature, rate_bpm):
    time_s, centre_s = np.arange(7000)[:, None] / 100, np.arange(0.4, 70, 0.9)
    height, width, delay = 1 + 0.08 * np.sin(2 * np.pi * np.outer([9, 15, 22], centre_s) / 60)
    waves = height * np.exp(-0.5 * ((time_s - centre_s) / (0.07 * width)) ** 2)
    waves += 0.5 * np.exp(-0.5 * ((time_s - centre_s - 0.3 * delay) / 0.12) ** 2)
    found = estimate(waves.sum(axis=1), 100, "pulse-decomposition", feature=feature)
    assert found.rate_bpm == pytest.approx(rate_bpm, abs=0.3)


def test_under_a_low_cutoff_a_waves_height_follows_its_area():
    time_s, centre_s = np.arange(7000)[:, None] / 100, np.arange(0.4, 70, 0.9)
    slow, fast = np.sin(2 * np.pi * np.outer([12, 22], centre_s) / 60)
    height, width_s = 1 + 0.03 * slow, 0.06 * (1 + 0.1 * fast)
    waves = height * np.exp(-0.5 * ((time_s - centre_s) / width_s) ** 2)
    ppg = (waves + 0.5 * np.exp(-0.5 * ((time_s - centre_s - 0.3) / 0.12) ** 2)).sum(axis=1)
    for cutoff_hz, rate_bpm in ((12, 12), (3, 22)):
        found = estimate(ppg, 100, "pulse-decomposition", feature="A1", cutoff_hz=cutoff_hz)
        assert np.median(found.rate_bpm) == pytest.approx(rate_bpm, abs=0.5)


@pytest.mark.parametrize(
    ("rate_bpm", "expected_bpm", "is_slow"), [(20, 20, False), (29, None, True), (40, 40, True)]
)
def test_a_pulse_under_twice_the_breathing_rate_is_flagged(rate_bpm, expected_bpm, is_slow):
    ppg = simulate(70, rate_bpm=rate_bpm, heart_rate_bpm=60).ppg
    found = estimate(ppg, 100, "pulse-decomposition", expected_bpm=expected_bpm)
    assert set(found.reason) == {SLOW_PULSE_REASON if is_slow else ""}


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("welch", "quality_index", "False"),
        ("motion", "dealias", 2),
        ("pulse-decomposition", "feature", "A2"),
        ("pulse-decomposition", "expected_bpm", -1),
        ("pulse-decomposition", "cutoff_hz", 0),
    ],
)
def test_a_bad_option_is_named(method, option, value):
    with pytest.raises(ConfigError, match=option):
        estimate(simulate(70).ppg, 100, method, **{option: value})
