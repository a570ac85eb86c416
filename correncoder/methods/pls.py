"""Partial least squares, the linear baseline of Davies and Mandic (2023).

One matrix maps a scaled segment of PPG to a segment of breathing. Sliding, averaging and the
readout are the corr-encoder's. `scripts/fit_pls.py` fits the matrix.
"""

import os

from correncoder.dsp.segments import SEGMENT, scale_segments
from correncoder.errors import ModelError
from correncoder.methods.corr_encoder import SegmentModel
from correncoder.methods.weights import open_weights
from correncoder.recording import Array, WaveformKind


def linear_model(coefficients: Array, intercept: Array, kind: WaveformKind) -> SegmentModel:
    """`coefficients` has shape (PPG samples, breathing samples)."""
    return SegmentModel(lambda segments: scale_segments(segments) @ coefficients + intercept, kind)


def load(path: str | os.PathLike[str]) -> SegmentModel:
    """Open a fitted model."""
    weights = open_weights(path, "pls")
    arrays = weights.arrays or {}
    shapes = {name: values.shape for name, values in arrays.items()}
    if shapes != {"coefficients": (SEGMENT, SEGMENT), "intercept": (SEGMENT,)}:
        raise ModelError(f"{path} lacks the coefficients of a pls model: fit or copy it again.")
    return linear_model(**arrays, kind=weights.metadata["waveform_kind"])
