"""The Welch spectrum of the beat intervals (Iqbal et al., J. Med. Biol. Eng. 42, 2022)."""

from dataclasses import replace

import numpy as np

from correncoder.dsp import beats
from correncoder.dsp.conditioning import bandpass, entropy_index, repair_clipping
from correncoder.dsp.filters import hampel, within
from correncoder.dsp.pulses import PULSE_FS, find_pulses
from correncoder.dsp.spectra import welch
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.classical import answer, duration, peak_share, pulse_wave
from correncoder.recording import Array

PULSE_BAND_HZ = (0.5, 8.0)
BREATHING_BAND_HZ = (0.1, 0.4)
SEGMENT_S = 32.0
UNDEFINED_REASON = "the quality index is undefined"

_FALSE_SHARE = 0.3
_MEAN_REACH_S = 5.0


def true_intervals(peaks_s: Array) -> tuple[Array, Array]:
    """The peaks that aren't false, and the interval before each; NaN where it is implausible.

    A peak is false if it follows the last within 30% of the mean interval. Of the intervals
    that remain, those more than 30% off the mean span a missed or misplaced peak.
    """

    def relative(times_s: Array) -> Array:
        intervals_s = beats.intervals(times_s)
        near = within(times_s, intervals_s, times_s, _MEAN_REACH_S)
        total_s = np.nansum(near, axis=1)
        return intervals_s * np.isfinite(near).sum(axis=1) / np.where(total_s > 0, total_s, np.nan)

    peaks_s = peaks_s[~(relative(peaks_s) < _FALSE_SHARE)]
    is_plausible = np.abs(relative(peaks_s) - 1) <= _FALSE_SHARE
    return peaks_s, np.where(is_plausible, beats.intervals(peaks_s), np.nan)


def run(signal: Signal, windows: Windows, quality_index: bool = True) -> Output:
    """With `quality_index`, a window whose entropy index is undefined gets no rate."""
    repaired = replace(signal, ppg=repair_clipping(signal.ppg, signal.fs))
    pulse = bandpass(hampel(pulse_wave(repaired)), PULSE_FS, PULSE_BAND_HZ)
    series = beats.beat_series(*true_intervals(find_pulses(pulse).peak_s), duration(signal))
    series = bandpass(series, beats.SERIES_FS, BREATHING_BAND_HZ)
    spectra = welch(windows.frames(series, beats.SERIES_FS), beats.SERIES_FS, SEGMENT_S)
    rate_bpm = spectra.peak()
    confidence = peak_share(spectra, rate_bpm, windows)
    if not quality_index:
        return answer(rate_bpm, confidence, series)
    is_undefined = np.isnan(entropy_index(pulse, PULSE_FS, windows))
    rate_bpm[is_undefined] = np.nan
    return answer(rate_bpm, confidence, series, np.where(is_undefined, UNDEFINED_REASON, ""))
