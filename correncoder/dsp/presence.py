"""Whether a pulse is there right now. `quality` is surer, but needs a whole window."""

from typing import Any

import numpy as np

from correncoder.dsp.quality import SMOOTHING
from correncoder.recording import Array

SPAN, SPANS = 57, 4  # samples at 30 Hz, under 2 s; the first span is only compared with
SAMPLES = SPANS * SPAN + len(SMOOTHING) - 1
"""How many differences `has_signal` looks at."""

TRENDS = np.linalg.qr(np.vander(np.arange(SPAN), 2))[0]
IS_APART = np.abs(np.arange((SPANS - 1) * SPAN + 1) - SPAN * np.arange(1, SPANS)[:, None]) >= 50
"""For each span that is judged, the stretches of its length that hardly overlap it."""

_LEAST_NOW, _LEAST_MEAN = 0.65, 0.85  # white noise gives about 0.6, and fibrillation 1.2
_LEAST_MATCH = 0.2  # the end of a last beat is steep and smooth too


def has_signal(steps: Array) -> bool:
    """Judge the end of a repaired signal at 30 Hz, from its differences."""
    steps = np.pad(steps, (SAMPLES, 0))[-SAMPLES:]
    steps = steps / (np.abs(steps).max() + 1e-300)
    slope = np.correlate(steps, SMOOTHING)
    spans = slope[SPAN:].reshape(-1, SPAN)
    beats = spans - spans @ TRENDS @ TRENDS.T
    products = np.array([np.correlate(slope, row) for row in beats])
    powers = np.correlate(slope**2, np.ones(SPAN)) + (spans**2).sum(1)[:, None] + 1e-12
    return bool(is_pulse((2 * products / powers * IS_APART).max(1), steps, spans, beats)[0])


def is_pulse(match: Any, steps: Any, spans: Any, beats: Any) -> Any:
    """The verdict, from arrays or tensors: beats repeat, are smooth, and have a steep side.

    Args:
        match: For each span, how like it in shape and size another stretch is, up to 1.
        spans, beats: The smoothed slope, a row a span; and the same without its trend.
    """
    squares = beats * beats
    skew = abs((squares * beats).mean(1)) / ((spans * spans).mean(1) ** 1.5 + 1e-18)
    roughness = (steps * steps)[-(SPANS - 1) * SPAN :].reshape(-1, SPAN).sum(1) + 1e-12
    smoothness = squares.sum(1) / roughness / sum(SMOOTHING) ** 2
    evidence = match + 0.3 * (skew.clip(0, 1) + smoothness)
    return (
        (match[-1:] > _LEAST_MATCH) & (evidence[-1:] > _LEAST_NOW) & (evidence.mean() > _LEAST_MEAN)
    )
