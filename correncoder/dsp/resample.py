"""Resampling through a windowed-sinc anti-aliasing filter, computing only the samples kept."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.recording import Array

REACH = 10
"""How far the filter looks each way, in samples of the lower of the two rates."""

_CUTOFF = 0.88  # of the lower Nyquist frequency
_KAISER_BETA = 6.0
_PHASES = 512
_MOST_TAPS = 2**21  # in one array, which bounds the memory for a very fast sensor


def resample(signal: Array, fs: float, target_fs: float, start_s: float = 0.0) -> Array:
    """Resample a finite signal of shape (n,) to the times 0, 1/target_fs, 2/target_fs, ...

    `start_s` is the time of the first input sample. The ends are extended with their own
    values, and a constant passes exactly, so a large offset leaves no ripple.
    """
    signal = np.asarray(signal, dtype=np.float64)
    if fs == target_fs and start_s == 0:
        return signal
    step = fs / target_fs
    count = int(np.ceil((len(signal) + start_s * fs) / step - 1e-9))
    if start_s == 0 and (ratio := _simple_ratio(step)):
        return _resample_periodic(signal, ratio, count)
    table = _phase_table(step)
    phases, half, block = len(table), table.shape[1] // 2, min(4096, _MOST_TAPS // table.shape[1])
    spans = sliding_window_view(np.pad(signal, half + 1, mode="edge"), 2 * half)
    output = np.empty(count)
    for first in range(0, count, block):
        position = np.arange(first, min(first + block, count)) * step - start_s * fs
        before, phase = np.divmod(np.rint(position * phases).astype(np.int64), phases)
        nearby = spans[np.clip(before + 2, 0, len(spans) - 1)]
        output[first : first + block] = np.einsum("ij,ij->i", nearby, table[phase])
    return output


def taps(distance: Array, step: float) -> Array:
    """Filter weights, summing to 1 in each row, for input samples `distance` from the output."""
    scaled = distance / max(step, 1.0)
    taper = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (scaled / REACH) ** 2, 0)))
    weights = np.sinc(_CUTOFF * scaled) * taper * (np.abs(scaled) < REACH)
    return weights / weights.sum(axis=-1, keepdims=True)


@lru_cache(maxsize=8)
def _simple_ratio(step: float) -> Fraction | None:
    ratio = Fraction(step).limit_denominator(60)
    return ratio if abs(ratio - step) < 1e-12 else None


def _half_width(step: float) -> int:
    return int(np.ceil(REACH * max(step, 1.0)))


@lru_cache(maxsize=8)
def _phase_table(step: float) -> Array:
    half = _half_width(step)
    phases = min(_PHASES, _MOST_TAPS // (2 * half))
    return taps(np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases, step)


@lru_cache(maxsize=8)
def _period_matrix(ratio: Fraction) -> tuple[Array, int]:
    """The matrix from one hop of input, with its margins, to its output; and the hop."""
    periods = -(-24 // ratio.denominator)
    hop, step = periods * ratio.numerator, float(ratio)
    half = _half_width(step)
    positions = np.arange(periods * ratio.denominator)[:, None] * step
    return taps(np.arange(-half, hop + half) - positions, step).T.copy(), hop


def _resample_periodic(signal: Array, ratio: Fraction, count: int) -> Array:
    """Where the filter's phases repeat, resampling is a few products with rows of the signal."""
    matrix, hop = _period_matrix(ratio)
    span, per_hop = matrix.shape
    half, hops = (span - hop) // 2, -(-count // per_hop)
    padded = np.concatenate([np.full(half, signal[0]), signal, np.full(half + 2 * hop, signal[-1])])
    rows = padded[: len(padded) // hop * hop].reshape(-1, hop)
    output = rows[:hops] @ matrix[:hop]
    for later, first in enumerate(range(hop, span, hop), 1):
        part = matrix[first : first + hop]
        output += rows[later : later + hops, : len(part)] @ part
    return output.ravel()[:count]


def fill_missing(signal: Array) -> Array:
    """Replace NaN and infinity by a line between their neighbours; by 0 if nothing is known."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    index = np.arange(len(signal))
    return np.interp(index, index[known], signal[known]) if known.any() else np.zeros(len(index))


def resample_with_gaps(signal: Array, fs: float, target_fs: float) -> Array:
    """Resample a signal that may hold NaN; the output is NaN at the same times."""
    output = resample(fill_missing(signal), fs, target_fs)
    position = np.arange(len(output)) * fs / target_fs
    missing = np.interp(position, np.arange(len(signal)), ~np.isfinite(signal)) > 0
    return np.where(missing, np.nan, output)
