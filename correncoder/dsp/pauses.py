"""Pauses: long stretches in which a good pulse shows no breathing."""

import numpy as np

from correncoder.dsp import quality
from correncoder.dsp.breaths import moving_average
from correncoder.dsp.windows import runs
from correncoder.recording import Array

SHORTEST_PAUSE_S = 15.0
"""At most 18: a piece of signal knows the chance of breathing no further back."""

BREATHLESS_BELOW = 0.55  # the chance of breathing, as a mean over SMOOTHING_S
GOOD_PULSE_FROM = 0.4  # `quality.pulse_evidence`, as a mean over PULSE_S
LEAST_SKEW = 0.25  # a lamp has less, and so has a pulse that is too fast to show its shape
SMOOTHING_S, PULSE_S = 3.0, 10.0


def breathless(breathing: Array, fs: float) -> Array:
    """Which frames show no breathing, from a network's chance of it at `fs` Hz."""
    return moving_average(breathing, round(SMOOTHING_S * fs)) < BREATHLESS_BELOW


def good_pulse(ppg: Array, time_s: Array) -> Array:
    """Whether a finite signal at `QUALITY_FS` has a good pulse around each of the times."""
    signs, hop_s = quality.pulse_signs(ppg), quality.HOP / quality.QUALITY_FS
    hops = round(PULSE_S / hop_s)
    periodicity, skew = moving_average(signs.periodicity, hops), moving_average(signs.skew, hops)
    is_good = quality.pulse_evidence(periodicity, skew) >= GOOD_PULSE_FROM
    is_good &= np.abs(skew) >= LEAST_SKEW
    return is_good.take((time_s / hop_s).astype(np.int64), mode="clip")


def find_pauses(is_breathless: Array, has_pulse: Array, fs: float) -> Array:
    """Start and end of each pause in seconds, from two masks of shape (channels, frames).

    Breathing that shows in any channel with a good pulse rules a pause out.
    """
    is_paused = has_pulse.any(axis=0) & (is_breathless | ~has_pulse).all(axis=0)
    spans_s = runs(np.asarray(is_paused)) / fs
    return spans_s[spans_s[:, 1] - spans_s[:, 0] >= SHORTEST_PAUSE_S - 1e-6]
