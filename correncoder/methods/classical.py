"""What the methods without weights have in common."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.dsp import beats, pulses
from correncoder.dsp.filters import local_mean
from correncoder.dsp.readout import RATE_RANGE_BPM
from correncoder.dsp.spectra import Spectra, periodogram
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.recording import Array

_SWING_S = 16.0
_HOP_S = 2.0


def duration(signal: Signal) -> float:
    """The time of the signal's end, in seconds."""
    return signal.start_s + len(signal.ppg) / signal.fs


def pulse_wave(signal: Signal) -> Array:
    """The PPG at the detector's rate, without its offset, and scaled so that powers stay finite."""
    ppg = signal.at(pulses.PULSE_FS)
    if np.ptp(signal.ppg) == 0:  # scaling would blow up the resampler's rounding
        return np.zeros(len(ppg))
    ppg = ppg - ppg[0]
    return ppg / max(np.abs(ppg).max(), 1e-300)


def peak_share(
    spectra: Spectra,
    rate_bpm: Array,
    windows: Windows,
    band_bpm: tuple[float, float] = RATE_RANGE_BPM,
) -> Array:
    """The share of the power within 2 breaths/min of the rate; or a bin, in short windows."""
    return spectra.share(rate_bpm, max(2.0, 60 / windows.length_s), band_bpm)


def blend(series: Array) -> Array:
    """One breathing signal from beat series of shape (signals, samples), free of their units.

    Each is divided by its running swing, and counts by how clear its spectral peak is nearby.
    """
    swing = np.sqrt([local_mean(row**2, beats.SERIES_FS, _SWING_S) for row in series])
    scaled = series / np.maximum(swing, 1e-150)
    if len(series) == 1:
        return scaled[0]
    half, hop = round(_SWING_S * beats.SERIES_FS / 2), round(_HOP_S * beats.SERIES_FS)
    padded = np.pad(series, ((0, 0), (half, half)))
    spectra = periodogram(
        sliding_window_view(padded, 2 * half + 1, axis=1)[:, ::hop], beats.SERIES_FS
    )
    clarity = spectra.share(spectra.peak(), 60 / _SWING_S, RATE_RANGE_BPM) ** 4
    clarity /= np.maximum(clarity.sum(axis=0), 1e-300)
    sample = np.arange(series.shape[1])
    return np.sum(scaled * [np.interp(sample, sample[::hop], row) for row in clarity], axis=0)


def answer(
    rate_bpm: Array, confidence: Array, series: Array, objection: Array | str = ""
) -> Output:
    """A method's output, with the blend of its beat series as the breathing signal."""
    waveform = blend(np.atleast_2d(series))
    return Output(rate_bpm, confidence, waveform, beats.SERIES_FS, "modulation", objection)
