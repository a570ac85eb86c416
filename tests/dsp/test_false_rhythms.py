"""Loops, stalls and losses, against signals in which they were planted."""

import numpy as np
import pytest

from correncoder import simulate
from correncoder.dsp.false_rhythms import find_losses, locking, novelty
from correncoder.dsp.resample import resample
from correncoder.dsp.windows import Windows

WINDOWS = Windows.sliding(90, 30.6)


@pytest.mark.parametrize("samples", [163, 331, 677])
def test_a_loop_of_any_length_has_far_less_novelty_than_its_source(samples):
    ppg = simulate(90, 100, 14, irregularity=0.1, heart_irregularity=0.02).ppg
    looped = np.resize(ppg[1000 : 1000 + samples], len(ppg))
    assert novelty(resample(looped, 100, 30), WINDOWS).max() < 0.0001
    assert novelty(resample(ppg, 100, 30), WINDOWS).min() > 0.002


@pytest.mark.parametrize(("fs", "blinks_bpm"), [(30, 53), (25, 67), (100, 83)])
def test_a_lamp_has_no_novelty_even_where_its_edges_beat_against_the_sampling(fs, blinks_bpm):
    lamp = 1.0 * (np.arange(90 * fs) / fs * blinks_bpm / 60 % 1 < 0.4)
    assert not novelty(resample(lamp, fs, 30), WINDOWS).any()


def test_stalls_and_missing_samples_are_found_and_clipped_peaks_are_not():
    time_s = np.arange(2000) / 100
    ppg = np.minimum(np.sin(2 * np.pi * time_s), 0.7)
    assert len(find_losses(ppg, 100)) == 0
    ppg[545:580], ppg[1200:1210] = ppg[545], np.nan
    assert find_losses(ppg, 100) == pytest.approx([5.8, 12.1])


def test_events_lock_to_their_own_rate_and_its_multiples_only():
    times_s = np.delete(np.arange(0.3, 90, 2.5), [3, 4, 9, 20])

    def at(rate_bpm, times_s=times_s):
        return locking(times_s, WINDOWS, np.full(len(WINDOWS), rate_bpm))

    assert at(24) == pytest.approx(1) and at(48) == pytest.approx(1)
    assert at(15).max() < 0.5
    assert not at(24, times_s[:3]).any() and not at(24, times_s[:0]).any()
