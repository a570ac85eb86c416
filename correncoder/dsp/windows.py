"""Analysis windows over a signal."""

from dataclasses import dataclass

import numpy as np

from correncoder.recording import Array


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of one length. `start_s` has shape (windows,) and rises."""

    start_s: Array
    length_s: float

    @classmethod
    def sliding(cls, duration_s: float, window_s: float, step_s: float = 1.0) -> "Windows":
        """Every window that fits into `duration_s`, the first at 0."""
        count = max(0, int(np.floor((duration_s - window_s) / step_s + 1e-9)) + 1)
        return cls(np.arange(count) * float(step_s), float(window_s))

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def end_s(self) -> Array:
        return self.start_s + self.length_s

    def bounds(self, n_samples: int, fs: float) -> tuple[Array, int]:
        """Each window's first sample and their common length, kept inside the signal."""
        length = min(round(self.length_s * fs), n_samples)
        first = np.floor(self.start_s * fs + 0.5 + 1e-6).astype(np.int64)
        return np.minimum(np.maximum(first, 0), n_samples - length), length

    def frames(self, signal: Array, fs: float) -> Array:
        """The samples of each window: (..., n) to (..., windows, length)."""
        first, length = self.bounds(signal.shape[-1], fs)
        return np.lib.stride_tricks.sliding_window_view(signal, length, axis=-1)[..., first, :]

    def mean(self, signal: Array, fs: float) -> Array:
        """The mean of a finite one-dimensional signal in each window, by a running sum."""
        first, length = self.bounds(len(signal), fs)
        total = np.concatenate([[0.0], np.cumsum(signal, dtype=np.float64)])
        return (total[first + length] - total[first]) / length

    def share_in(self, spans_s: Array) -> Array:
        """How much of each window lies in spans of shape (spans, 2), from 0 to 1."""
        if not len(spans_s):
            return np.zeros(len(self))
        so_far_s = np.append(0, np.diff(spans_s).cumsum()).repeat(2)[1:-1]
        before_s, after_s = np.interp([self.start_s, self.end_s], spans_s.ravel(), so_far_s)
        return ((after_s - before_s) / self.length_s).round(9)  # so that a half is exact


def inside(time_s: Array, spans_s: Array) -> Array:
    """Whether each time lies in one of the rising spans, shape (spans, 2)."""
    return np.searchsorted(spans_s.ravel(), time_s, side="right") % 2 == 1


def overlaps(start_s: Array, end_s: Array, spans_s: Array) -> Array:
    """Whether each stretch from `start_s` to `end_s` meets one of the rising spans."""
    return spans_s[:, 0].searchsorted(end_s) != spans_s[:, 1].searchsorted(start_s)


def runs(mask: Array) -> Array:
    """First index and one past the last of each stretch of True, shape (stretches, 2)."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
