"""Fusion of autoregressive spectra (Pimentel et al., IEEE TBME 64(8), 2017).

The pulses' intensity, amplitude and frequency modulation each get models of orders 2 to 19, and
the rate is the peak of the median of all 54 spectra.
"""

from correncoder.dsp import beats
from correncoder.dsp.pulses import find_pulses
from correncoder.dsp.spectra import median_ar
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.classical import answer, duration, peak_share, pulse_wave


def run(signal: Signal, windows: Windows) -> Output:
    """The confidence is the share of the median spectrum's power near its peak."""
    series = beats.modulations(find_pulses(pulse_wave(signal)), duration(signal))
    spectra = median_ar(windows.frames(series, beats.SERIES_FS), beats.SERIES_FS)
    rate_bpm = spectra.peak()
    confidence = peak_share(spectra, rate_bpm, windows)
    return answer(rate_bpm, confidence, series)
