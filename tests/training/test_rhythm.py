"""Examples with their beats laid out anew."""

import numpy as np
import pytest
from scipy.signal import periodogram

from correncoder import simulate
from correncoder.dsp.pulses import find_pulses
from correncoder.training.rhythm import (
    with_early_beats,
    with_irregular_pulse,
    with_other_pace,
    with_pause,
)
from correncoder.training.targets import PPG_STEP, SOURCE_FS, make_example


@pytest.fixture(scope="module")
def example():
    return make_example(simulate(120, 120, 15, baseline_modulation=0.3))


def breathing_power(ppg):
    frequency_hz, power = periodogram(ppg, SOURCE_FS, "hann", nfft=2**15, scaling="spectrum")
    return power[np.abs(frequency_hz - 0.25).argmin()]


@pytest.mark.parametrize("seed", range(4))
def test_an_irregular_pulse_is_higher_after_a_longer_wait_and_still_breathes(example, seed):
    changed = with_irregular_pulse(np.random.default_rng(seed), example)
    pulses = find_pulses(changed.ppg.astype(float), SOURCE_FS, upright=True)
    waits_s = np.diff(pulses.steepest_s)
    assert waits_s.std() / waits_s.mean() > 0.08
    assert np.corrcoef(waits_s, pulses.height[1:])[0, 1] > 0.3
    assert breathing_power(changed.ppg) > 0.3 * breathing_power(example.ppg)


@pytest.mark.parametrize("seed", range(4))
def test_a_pause_keeps_the_pulse_and_loses_the_breathing(example, seed):
    changed = with_pause(np.random.default_rng(seed), example)
    paused = ~changed.breathes
    pause = changed.ppg[paused.repeat(PPG_STEP)].astype(float)
    assert 9 < len(pause) / SOURCE_FS < 66
    assert len(changed.ppg) == len(example.ppg) + len(pause) == PPG_STEP * len(changed)
    beat_s = np.median(np.diff(find_pulses(pause, SOURCE_FS).peak_s))
    assert 60 / beat_s == pytest.approx(72, rel=0.12)
    assert breathing_power(pause) < 0.2 * breathing_power(example.ppg)
    assert np.ptp(changed.count[paused]) == 0
    assert not changed.waveforms[paused][5:-5].any()


def test_another_pace_moves_the_breathing_and_its_targets_and_keeps_the_heart_rate(example):
    taught_bpm = []
    for seed in range(12):
        changed = with_other_pace(np.random.default_rng(seed), example)
        assert len(changed.ppg) == PPG_STEP * len(changed)
        taught_bpm.append(60 * SOURCE_FS / PPG_STEP * np.nanmean(np.diff(changed.count)))
        for signal in (changed.ppg, changed.waveforms[:, 1].repeat(PPG_STEP)):
            frequency_hz, power = periodogram(signal, SOURCE_FS, "hann", nfft=2**17)
            seen_bpm = 60 * frequency_hz[power[frequency_hz < 0.92].argmax()]
            assert seen_bpm == pytest.approx(taught_bpm[-1], rel=0.04)
        beat_s = np.diff(find_pulses(changed.ppg.astype(float), SOURCE_FS).peak_s).mean()
        assert 60 / beat_s == pytest.approx(72, rel=0.07)
    assert min(taught_bpm) < 8 and max(taught_bpm) > 22


@pytest.mark.parametrize("seed", range(3))
def test_a_pace_in_turns_leaves_the_own_rate_and_comes_back_to_it(seed):
    example = make_example(simulate(280, 120, 15, baseline_modulation=0.3))
    changed = with_other_pace(np.random.default_rng(seed), example, in_turns=True)
    rates_bpm = 6 * np.diff(changed.count[::150])
    assert np.nanmin(np.abs(rates_bpm - 15)) < 1.5 and np.nanmax(np.abs(rates_bpm - 15)) > 3


@pytest.mark.parametrize("seed", range(4))
def test_early_beats_leave_long_waits_and_keep_the_breathing(example, seed):
    changed = with_early_beats(np.random.default_rng(seed), example)
    waits_s = np.diff(find_pulses(changed.ppg.astype(float), SOURCE_FS, upright=True).steepest_s)
    usual_s = np.diff(find_pulses(example.ppg.astype(float), SOURCE_FS).steepest_s)
    assert np.mean(waits_s > 1.03 * usual_s.max()) > 0.08
    assert breathing_power(changed.ppg) > 0.5 * breathing_power(example.ppg)
