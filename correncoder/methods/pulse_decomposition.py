"""Breathing from the shape of each pulse (Lázaro et al., pulse decomposition analysis).

Gaussians fitted to each pulse give four signals: the main wave's height (A1), its time after
the foot (B1) and its width (C1), and the time from it to the first reflected wave (T12).
"""

import numpy as np

from correncoder.dsp import beats
from correncoder.dsp.decomposition import decompose
from correncoder.dsp.filters import lowpass
from correncoder.dsp.pulses import PULSE_FS, find_pulses
from correncoder.dsp.spectra import Spectra, periodogram
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.checks import check_choice, check_number
from correncoder.methods.classical import answer, duration, peak_share, pulse_wave

FEATURES = ("A1", "B1", "C1", "T12")
BAND_BPM = (4.5, 60.0)
SLOW_PULSE_REASON = "pulse under twice the breathing rate"

_PEAKNESS_REACH_BPM = 3.0
_PEAKNESS_MARGIN = 0.2  # a spectrum this much flatter than the best takes no part
_NYQUIST_MARGIN_BPM = 2.0  # a rate this near half the pulse rate merges with its own alias


def combine(spectra: Spectra) -> Spectra:
    """Average the spectra of each window, shape (signals, windows, bins), by their peakness."""
    peakness = spectra.share(spectra.peak(BAND_BPM), _PEAKNESS_REACH_BPM, BAND_BPM)
    weight = peakness * (peakness >= peakness.max(axis=0) - _PEAKNESS_MARGIN)
    weight /= np.maximum(spectra.band(BAND_BPM).sum(axis=-1), 1e-300)
    return Spectra(spectra.bpm, (weight[..., None] * spectra.power).sum(axis=0))


def run(
    signal: Signal,
    windows: Windows,
    feature: str = "combined",
    expected_bpm: float | None = None,
    cutoff_hz: float = 8.0,
) -> Output:
    """The confidence is the share of the spectrum's power near its peak.

    Args:
        feature: `combined`, or one of `FEATURES` alone.
        expected_bpm: The rate at which the person was asked to breathe, if any. It serves only
            to flag the windows whose pulse is too slow to carry that rate.
        cutoff_hz: The low-pass before the fit. A noisy sensor may gain from a lower one.
    """
    check_choice("feature", feature, (*FEATURES, "combined"))
    if expected_bpm is not None:
        check_number("expected_bpm", expected_bpm, 1, 120, "breaths/min")
    check_number("cutoff_hz", cutoff_hz, 2, 35, "Hz")
    ppg = pulse_wave(signal)
    pulses = find_pulses(ppg)
    main, reflected = decompose(lowpass(ppg, PULSE_FS, cutoff_hz), PULSE_FS, pulses)
    measures = (main.height, main.centre_s, main.width_s, reflected.centre_s - main.centre_s)
    series = np.array(
        [
            beats.beat_series(pulses.foot_s, values, duration(signal))
            for name, values in zip(FEATURES, measures, strict=True)
            if feature in (name, "combined")
        ]
    )
    frames = windows.frames(series, beats.SERIES_FS)
    spectra = combine(periodogram(frames, beats.SERIES_FS, np.hamming(frames.shape[-1])))
    rate_bpm = spectra.peak(BAND_BPM)
    confidence = peak_share(spectra, rate_bpm, windows, BAND_BPM)
    needed_bpm = 2 * np.fmax(rate_bpm + _NYQUIST_MARGIN_BPM, expected_bpm or 0)
    is_slow = beats.pulse_rate(pulses.foot_s, windows) < needed_bpm
    return answer(rate_bpm, confidence, series, np.where(is_slow, SLOW_PULSE_REASON, ""))
