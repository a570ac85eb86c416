"""How near a predicted waveform comes to the measured one, in shape and in duty cycle."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.segments import NETWORK_FS, cut_segments, overlap_average, scale_reference
from correncoder.dsp.windows import Windows
from correncoder.evaluation.scoring import WINDOW_S
from correncoder.methods.pipeline import estimate
from correncoder.recording import Array, Record


def scaled_reference(record: Record) -> Array:
    """The measured breathing as a perfect segment model would give it, at 30 Hz.

    Each segment is scaled to [0, 1], as in training, and the overlaps are averaged.
    """
    breathing = resample(fill_missing(record.breathing), record.breathing_fs, NETWORK_FS)
    return overlap_average(scale_reference(cut_segments(breathing)))


def remembering(model: Any) -> Any:
    """A segment model that answers a repeated input without running again."""
    asked, answer = np.empty(0), np.empty(0)

    def predict(segments: Array) -> Array:
        nonlocal asked, answer
        if not np.array_equal(asked, segments):
            asked, answer = segments.copy(), model.predict(segments)
        return answer

    return replace(model, predict=predict)


def predicted_waveform(record: Record, method: str, weights: Any) -> Array:
    """A segment model's waveform of the whole record, at 30 Hz."""
    # No rate is wanted, so the windows are few.
    return estimate(record.ppg, record.fs, method, step_s=60, weights=weights).waveform


def _paired(waveform: Array, reference: Array) -> tuple[Array, Array]:
    """Both at one length. Where the waveform is missing it counts as the constant 0.5."""
    length = min(len(waveform), len(reference))
    return np.nan_to_num(waveform[:length], nan=0.5), reference[:length]


def waveform_mae(waveform: Array, reference: Array) -> float:
    """The mean absolute difference, on the scale of 0 to 1."""
    return float(np.abs(np.subtract(*_paired(waveform, reference))).mean())


def duty_cycles(waveform: Array, reference: Array, window_s: float = WINDOW_S) -> pd.DataFrame:
    """Each window's `duty_percent` and `reference_percent`: the share of it below 0.5."""
    pair = np.stack(_paired(waveform, reference))
    windows = Windows.sliding(pair.shape[1] / NETWORK_FS, window_s)
    found, true = 100 * np.mean(windows.frames(pair, NETWORK_FS) < 0.5, axis=-1)
    return pd.DataFrame({"duty_percent": found, "reference_percent": true})
