"""Smart fusion (Karlen et al., IEEE TBME 60(7), 2013).

The pulses' intensity, amplitude and frequency modulation each give a rate. The answer is their
mean, and it is not reliable when they disagree.
"""

import numpy as np

from correncoder.dsp import beats
from correncoder.dsp.pulses import find_pulses
from correncoder.dsp.spectra import periodogram
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.classical import answer, duration, pulse_wave

SPREAD_LIMIT_BPM = 4.0
DISAGREE_REASON = "the modulations disagree"


def run(signal: Signal, windows: Windows) -> Output:
    """The confidence falls from 1 as the three rates spread, and is 0.5 at the limit."""
    series = beats.modulations(find_pulses(pulse_wave(signal)), duration(signal))
    frames = windows.frames(series, beats.SERIES_FS)
    spectra = periodogram(frames, beats.SERIES_FS, np.hamming(frames.shape[-1]))
    rates_bpm = spectra.peak()
    spread_bpm = rates_bpm.std(axis=0, ddof=1)
    confidence = np.nan_to_num(1 / (1 + (spread_bpm / SPREAD_LIMIT_BPM) ** 2))
    reason = np.where(spread_bpm > SPREAD_LIMIT_BPM, DISAGREE_REASON, "")
    return answer(rates_bpm.mean(axis=0), confidence, series, reason)
