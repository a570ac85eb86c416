"""Breathing from the intervals between pulses (Hartmann et al., Front. Physiol. 10:732, 2019).

The feet are brought to zero, each pulse is timed at its steepest point, and the rate is the
peak of the intervals' periodogram.
"""

import numpy as np

from correncoder.dsp import beats
from correncoder.dsp.filters import lowpass
from correncoder.dsp.pulses import CUTOFF_HZ, PULSE_FS, extreme, find_pulses
from correncoder.dsp.spectra import periodogram
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.classical import answer, duration, peak_share, pulse_wave
from correncoder.recording import Array


def steepest_points(ppg: Array) -> Array:
    """When each pulse rises fastest, once the line through the feet is taken out."""
    pulses = find_pulses(ppg)
    if not len(pulses):
        return pulses.steepest_s
    feet = np.interp(np.arange(len(ppg)) / PULSE_FS, pulses.foot_s, pulses.foot_level)
    slope = np.gradient(lowpass(ppg, PULSE_FS, CUTOFF_HZ) - feet)
    sample, _ = extreme(slope, pulses.foot_s * PULSE_FS, pulses.peak_s * PULSE_FS, pulses.polarity)
    return sample / PULSE_FS


def run(signal: Signal, windows: Windows) -> Output:
    """The confidence is the share of the periodogram's power near its peak."""
    times_s = steepest_points(pulse_wave(signal))
    series = beats.beat_series(times_s, beats.intervals(times_s), duration(signal))
    spectra = periodogram(windows.frames(series, beats.SERIES_FS), beats.SERIES_FS)
    rate_bpm = spectra.peak()
    confidence = peak_share(spectra, rate_bpm, windows)
    return answer(rate_bpm, confidence, series)
