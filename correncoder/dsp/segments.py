"""The corr-encoder's view of a signal: 9.6 s segments at 30 Hz, and how they are put together."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.recording import Array

NETWORK_FS = 30.0
SEGMENT = 288
HOP = 30

MIN_RANGE = 1e-20
"""Added to a segment's range before dividing by it, so that a flat segment scales to 0."""


def scale_segments(segments: Any) -> Any:
    """Scale each row to [-1, 1]. Written so that it also takes a torch tensor."""
    low, high = _extremes(segments)
    return (segments - (high + low) / 2) * (2 / (high - low + MIN_RANGE))


def scale_reference(segments: Array) -> Array:
    """Scale each row to [0, 1]."""
    return (scale_segments(segments) + 1) / 2


def _extremes(segments: Any) -> tuple[Any, Any]:
    if isinstance(segments, np.ndarray):
        return segments.min(-1, keepdims=True), segments.max(-1, keepdims=True)
    return segments.amin(-1, keepdim=True), segments.amax(-1, keepdim=True)


def cut_segments(signal: Array, hop: int = HOP, length: int = SEGMENT) -> Array:
    """A view of the segments that start every `hop` samples, shape (segments, length)."""
    return sliding_window_view(signal, length)[::hop]


def overlap_average(segments: Array, hop: int = HOP) -> Array:
    """Average segments that start `hop` apart: (..., segments, length) to (..., samples)."""
    *batch, count, length = segments.shape
    parts = -(-length // hop)
    total = np.zeros((*batch, count + parts - 1, hop), dtype=segments.dtype)
    cover = np.zeros(total.shape[-2:], dtype=segments.dtype)
    for part in range(parts):
        piece = segments[..., part * hop : (part + 1) * hop]
        total[..., part : part + count, : piece.shape[-1]] += piece
        cover[part : part + count, : piece.shape[-1]] += 1
    samples = (count - 1) * hop + length
    return total.reshape(*batch, -1)[..., :samples] / cover.ravel()[:samples]
