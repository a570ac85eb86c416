"""From time stamps to an even grid.

Stamps may be exact, rounded, shared by a packet or late by chance, while the sensor ticks
evenly; or the sampling itself may be uneven. The rows where the stamp moves on are the anchors.
Time jumps where the anchors fall behind the count of rows and stay there. If a straight line
fits the anchors between the jumps, the samples are kept as they are; if not, they are resampled.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from correncoder.dsp.resample import resample_with_gaps
from correncoder.io.limits import check_span
from correncoder.io.long_columns import pieces, steps_in
from correncoder.io.timing.steps import burst_pause
from correncoder.recording import Array

_SAMPLE = 300_000  # statistics and fits use about this many stamps
_NEIGHBOURS = 8
_SMOOTH_S = 2.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a table's rows lie on an even grid of `length` samples from `start_s`.

    Attributes:
        bounds: The first row of each unbroken stretch, and last the number of rows.
        offsets: The first sample of each stretch.
        times_s: Each row's time after `start_s`, if the rows must be resampled.
    """

    fs: float
    start_s: float
    length: int
    bounds: Array
    offsets: Array
    times_s: Array | None = None

    def place(self, values: Array) -> Array:
        """One value a row to one a sample, with NaN where time jumps."""
        if self.times_s is None and len(self.offsets) == 1:
            return values
        output = np.full(self.length, np.nan)
        if self.times_s is None:
            for (first, stop), offset in zip(pairwise(self.bounds), self.offsets, strict=True):
                output[offset : offset + stop - first] = values[first:stop]
            return output
        for piece in pieces(self.length):
            at_s = np.arange(piece.start, piece.stop) / self.fs
            low, high = np.searchsorted(self.times_s, at_s[[0, -1]], side="right")
            near = slice(max(low - 1, 0), high + 1)
            output[piece] = np.interp(at_s, self.times_s[near], values[near])
        stops = np.floor(self.times_s[self.bounds[1:-1] - 1] * self.fs + 1.5).astype(np.int64)
        for first, stop in zip(stops, self.offsets[1:], strict=True):
            output[first:stop] = np.nan
        return output


class _Anchors:
    """Row 0 and the rows whose stamp moves on by more than `least_s`.

    Nearly every row may be one, so they are found again when needed and not stored.
    """

    def __init__(self, stamps_s: Array, least_s: float) -> None:
        self._stamps_s, self._least_s = stamps_s, least_s
        self._pieces = list(pieces(len(stamps_s)))
        self._before = np.cumsum([0, *(len(self._found_in(piece)) for piece in self._pieces)])

    def __len__(self) -> int:
        return int(self._before[-1])

    def rows(self, first: int, stop: int, stride: int = 1) -> Array:
        """What `[first:stop:stride]` would give of an array of them all."""
        found = []
        low, high = np.searchsorted(self._before, [first, stop - 1], side="right")
        for piece, before in zip(
            self._pieces[low - 1 : high], self._before[low - 1 :], strict=False
        ):
            skip = max(first - before, (first - before) % stride)
            found.append(self._found_in(piece)[skip : stop - before : stride].copy())
        return np.concatenate(found)

    def _found_in(self, piece: slice) -> Array:
        rows: Array = np.flatnonzero(steps_in(self._stamps_s, piece) > self._least_s)
        return rows + piece.start + 1 if piece.start else np.concatenate([[0], rows + 1])


def fit_grid(stamps_s: Array, values: Array) -> Grid:
    """The grid for finite stamps that never fall, and rise at least once. It overwrites them.

    `values` are the samples of those rows, which tell a short loss from a late stamp.
    """
    rows = len(stamps_s)
    every_anchor, tick_s, coarse = _anchors(stamps_s)
    step_s, jumps = _jumps(stamps_s, values, every_anchor, tick_s)
    bounds = np.concatenate([[0], jumps, [rows]]).astype(np.int64)
    anchors = every_anchor.rows(0, len(every_anchor), len(every_anchor) // _SAMPLE + 1)
    anchors = _one_in_each_stretch(anchors, bounds, coarse)
    anchor_s = stamps_s[anchors] - stamps_s[0]
    stretch = np.searchsorted(bounds, anchors, side="right") - 1
    row_mean, mean_s = (_means(stretch, values) for values in (anchors, anchor_s))
    across, across_s = anchors - row_mean[stretch], anchor_s - mean_s[stretch]
    if across.any():
        step_s = float(across @ across_s / (across @ across))
    late_s = across_s - step_s * across
    noise_s = float(np.std(np.diff(late_s))) if len(late_s) > 2 else 0.0
    slack_s = 0.25 * step_s + 8 * noise_s / np.sqrt(len(anchors))
    fs = _round_rate(1 / step_s, slack_s / (np.diff(bounds).max() * step_s))

    per_block = max(_NEIGHBOURS, round(_SMOOTH_S * len(anchors) / (rows * step_s)))
    within = np.arange(len(anchors)) - np.searchsorted(stretch, stretch)
    block = np.cumsum(within % per_block == 0) - 1
    wander_s = np.abs(_means(block, late_s)) - 3 * noise_s / np.sqrt(np.bincount(block))
    if wander_s.max() <= 0.6 * step_s:
        first_s = mean_s + (bounds[:-1] - row_mean) / fs
        check_span((first_s[-1] - first_s[0]) * fs + rows - bounds[-2], rows, fs)
        skipped = np.rint((first_s - first_s[0]) * fs).astype(np.int64) - bounds[:-1]
        offsets = bounds[:-1] + np.maximum.accumulate(skipped)
        # The first stamp itself is the start, unless it is shared with later samples.
        start_s = stamps_s[0] + (first_s[0] if first_s[0] > 2 * step_s else 0.0)
        return Grid(fs, float(start_s), int(offsets[-1] + rows - bounds[-2]), bounds, offsets)

    times_s, zero_s = stamps_s, stamps_s[0]
    if coarse:
        _between_knots(_means(block, anchors), _means(block, anchor_s), bounds, step_s, times_s)
    else:
        times_s -= zero_s
    start_s = zero_s + times_s[0]
    times_s -= times_s[0]
    fs = float(f"{fs:.4g}")
    check_span(times_s[-1] * fs, rows, fs)
    offsets = np.ceil(times_s[bounds[:-1]] * fs - 0.5).astype(np.int64)
    return Grid(fs, float(start_s), int(times_s[-1] * fs + 1e-6) + 1, bounds, offsets, times_s)


def _means(group: Array, values: Array) -> Array:
    return np.bincount(group, values) / np.bincount(group)


def _anchors(stamps_s: Array) -> tuple[_Anchors, float, bool]:
    """The rows where the stamp moves on; how far it usually moves; whether rows share stamps."""
    some = np.diff(stamps_s[:_SAMPLE] if stamps_s[:_SAMPLE][-1] > stamps_s[0] else stamps_s)
    rising = np.sort(some[some > 0])
    tick_s = float(rising[(len(rising) - 1) // 2])
    if pause_s := burst_pause(some):
        tick_s = pause_s
    elif tick_s < 0.0025 or np.mean(np.abs(rising - tick_s) < 0.2 * tick_s) < 0.8:
        # The median by time spent, since the rows of one packet can arrive microseconds apart.
        short = rising[rising <= max(2.5, 3 * tick_s)]
        pause_s = float(short[np.searchsorted(np.cumsum(short), short.sum() / 2)])
        tick_s = pause_s if np.sum(rising > 0.4 * pause_s) >= 10 else tick_s
    anchors = _Anchors(stamps_s, 0.4 * tick_s)
    return anchors, tick_s, bool(np.mean(some == 0) > 0.02 or len(anchors) < 0.6 * len(stamps_s))


def _jumps(stamps_s: Array, values: Array, anchors: _Anchors, tick_s: float) -> tuple[float, Array]:
    """A first estimate of the time between samples, and the rows that follow a jump."""
    some = anchors.rows(0, _SAMPLE)
    spans_s, counts = np.diff(stamps_s[some]), np.diff(some)
    step_s = float(np.median(spans_s / counts))
    usual = spans_s <= 3.2 * tick_s
    if usual.any() and np.mean(np.abs(spans_s / counts - step_s) < 0.1 * step_s) < 0.85:
        step_s = float(spans_s[usual].sum() / counts[usual].sum())
    spread_s = np.quantile(np.abs(spans_s - counts * step_s), 0.9, method="lower")
    allowed_s = max(0.6 * step_s, min(8 * spread_s, max(0.5, 0.6 * tick_s)))
    # A recording can start or resume in the middle of a tick, which leaves it short of rows.
    shortest_s = 1.25 * tick_s
    if losses := _short_losses(spans_s, counts, np.abs(values[some[1:]] - values[some[1:] - 1])):
        step_s, allowed_s = losses[0], min(losses[1], allowed_s)
        shortest_s = min(
            shortest_s, tick_s + allowed_s / 2, float(np.quantile(spans_s, 0.25)) + allowed_s
        )

    found = []
    reach = np.arange(_NEIGHBOURS)
    for numbers in pieces(len(anchors) - 1):
        margin = min(numbers.start, _NEIGHBOURS)
        around = anchors.rows(numbers.start - margin, numbers.stop + _NEIGHBOURS)
        piece = around[margin : margin + numbers.stop - numbers.start + 1]
        spans_s = np.diff(stamps_s[piece])
        excess_s = spans_s - np.diff(piece) * step_s
        late = np.flatnonzero((excess_s > allowed_s) & (spans_s > shortest_s))
        at = margin + late[:, None]
        before, after = (
            around[np.clip(i, 0, len(around) - 1)] for i in (at - reach, at + 1 + reach)
        )
        # Rows that were only held up catch up again; rows after a loss never do.
        lag_before_s = np.median(stamps_s[before] - before * step_s, axis=1)
        lag_after_s = np.median(stamps_s[after] - after * step_s, axis=1)
        found.append(piece[late[lag_after_s - lag_before_s > 0.5 * excess_s[late]] + 1])
    jumps = np.concatenate(found)
    if len(jumps) >= 5 and not losses:  # a rate just under one sample a tick skips some ticks
        mean_step_s = (stamps_s[around[-1]] - stamps_s[0]) / around[-1]
        near = np.concatenate([jumps - 1, jumps])
        if np.ptp(stamps_s[near] - near * mean_step_s) < 1.1 * min(tick_s, step_s):
            return float(mean_step_s), jumps[:0]
    return step_s, jumps


def _short_losses(spans_s: Array, counts: Array, leaps: Array) -> tuple[float, float] | None:
    """The true step and the delay that jitter explains, if longer delays are lost samples.

    A coarse clock also makes some stamps late. But only across a loss does the signal leap.
    """
    least_s, low_s = np.quantile(spans_s / counts, [0.05, 0.4], method="lower")
    allowed_s = max(0.6 * low_s, 3 * (low_s - least_s) * np.median(counts))
    is_late, is_known = spans_s - counts * low_s > allowed_s, np.isfinite(leaps)
    late, others = leaps[is_late & is_known], leaps[~is_late & is_known]
    is_slower_rate = np.sum(is_late[1:] & is_late[:-1]) > 0.5 * is_late.sum()
    if not (len(late) and len(others)) or is_slower_rate:
        return None
    if np.median(late) <= (1.2 + 3 / np.sqrt(len(late))) * max(
        np.median(others), others.mean() / 2
    ):
        return None
    return float(spans_s[~is_late].sum() / counts[~is_late].sum()), float(allowed_s)


def _one_in_each_stretch(anchors: Array, bounds: Array, coarse: bool) -> Array:
    """A stretch's first row may lie anywhere in a coarse tick, so it counts only if alone."""
    if not coarse:
        return np.union1d(anchors, bounds[:-1])
    inner = np.setdiff1d(anchors, bounds)
    return np.union1d(inner, bounds[:-1][np.diff(np.searchsorted(inner, bounds)) == 0])


def _between_knots(
    knot_rows: Array, knots_s: Array, bounds: Array, step_s: float, times_s: Array
) -> None:
    """Write each row's time into `times_s`, by lines through the knots of its stretch."""
    lag_s = knots_s - knot_rows * step_s
    knots = pairwise(np.searchsorted(knot_rows, bounds))
    for (first, stop), (low, high) in zip(pairwise(bounds), knots, strict=True):
        for piece in pieces(stop - first):
            rows = np.arange(first + piece.start, first + piece.stop)
            lags_s = np.interp(rows, knot_rows[low:high], lag_s[low:high])
            times_s[first:stop][piece] = rows * step_s + lags_s
    np.maximum.accumulate(times_s, out=times_s)


def _round_rate(fs: float, tolerance: float) -> float:
    """The roundest rate that the stamps can't tell from `fs`."""
    for digits in range(7):
        if abs(round(fs, digits) - fs) <= min(tolerance, 0.005) * fs:
            return round(fs, digits)
    return fs


def align(values: Array, fs: float, start_s: float, target_fs: float, length: int) -> Array:
    """Even samples from `start_s` on, at `length` times of another rate; NaN outside them."""
    if fs > 1.5 * target_fs:
        values, fs = resample_with_gaps(values, fs, target_fs), target_fs
    output = np.full(length, np.nan)
    for samples in pieces(length):
        position = (np.arange(samples.start, samples.stop) / target_fs - start_s) * fs
        low = int(np.clip(position[0], 0, len(values)))
        high = int(np.clip(position[-1] + 2, low, len(values)))
        if high > low:
            piece = np.interp(position, np.arange(low, high), values[low:high])
            piece[(position < -0.5) | (position > len(values))] = np.nan
            output[samples] = piece
    return output
