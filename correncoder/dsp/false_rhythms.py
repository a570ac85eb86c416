"""Signs that a rhythm comes from a machine and not from breathing."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.dsp.glitches import samples_in
from correncoder.dsp.quality import QUALITY_FS, SMOOTHING
from correncoder.dsp.windows import Windows, runs
from correncoder.recording import Array

STRETCH, LONGEST_LOOP, SHORTEST_LOOP, HOP = (round(s * QUALITY_FS) for s in (12, 7, 0.5, 4))
TWO_LEVELS = 0.15  # kurtosis less squared skew less 1 is 0 with two values, and 0.5 for a sine
FEWEST_LOSSES = 5
NEAR_BPM = np.arange(-3.0, 4.0)  # losses can pull a rate towards their own, and stop short of it
LOSSES_FS = 10  # losses are timed on this grid, which bounds their number
STALL_S, AFTER_STALL_S, STALL_LEAP = 0.1, 0.04, 2.0

BETWEEN = np.vander(np.linspace(-0.5, 0.5, 33), 7) @ np.linalg.inv(np.vander(np.arange(-3, 4)))
"""From seven samples to the curve through them near the middle one. Loops end between samples."""


def novelty(ppg: Array, windows: Windows) -> Array:
    """How far the signal at each window's end is from repeating itself: 0 for a loop or a lamp.

    It is one minus the best match of the last `STRETCH` with an earlier one, up to `LONGEST_LOOP`
    back. A signal that only switches between two levels gets 0, however it was sampled. `ppg` is
    finite and at `QUALITY_FS`.
    """
    span = STRETCH + LONGEST_LOOP
    latest = len(ppg) - span - round(QUALITY_FS)  # the resampler disturbs the last samples
    if latest < 0 or not len(windows):
        return np.ones(len(windows))
    hops = (windows.end_s * QUALITY_FS - span).clip(0, latest) // HOP
    firsts, of_window = np.unique(hops.astype(np.int64) * HOP, return_inverse=True)
    smooth = np.convolve(ppg - ppg[0], SMOOTHING)
    rows = sliding_window_view(smooth / np.abs(smooth).max(initial=1e-300), span)[firsts]
    rows = (rows - rows.mean(axis=1, keepdims=True)).astype(np.float32)
    last = rows * (np.arange(span) >= LONGEST_LOOP)
    # Without a norm, NumPy would transform in double precision.
    spectra = np.fft.rfft(rows, norm="ortho") * np.fft.rfft(last, norm="ortho").conj()
    products = span * np.fft.irfft(spectra)[:, 1 - LONGEST_LOOP : 1 - SHORTEST_LOOP]
    so_far = (rows * rows).cumsum(axis=1)
    powers = so_far[:, STRETCH:] - so_far[:, :-STRETCH]  # the last has no lag
    match = 2 * products / (powers[:, :-SHORTEST_LOOP] + powers[:, -1:] + 1e-30)
    # Whole lags can rank the peaks wrongly, so the few best are all refined.
    best = match[:, 3:-3].argpartition(-8, axis=1)[:, -8:, None] + np.arange(7)
    curves = np.take_along_axis(match[:, None], best, axis=2).reshape(-1, 7) @ BETWEEN.T
    is_switched = has_two_levels(sliding_window_view(ppg, STRETCH)[firsts + LONGEST_LOOP])
    highest = curves.max(axis=1).reshape(best.shape[:2]).max(axis=1)
    return np.where(is_switched, 0.0, 1 - highest)[of_window]


def has_two_levels(rows: Any) -> Any:
    """Whether each row of an array or a tensor rests on two values, as a blinking lamp does."""
    rows = rows - rows.mean(1)[:, None]
    rows = rows / ((rows * rows).mean(1)[:, None] ** 0.5 + 1e-30)
    squares = rows * rows
    return abs((squares * squares).mean(1) - (squares * rows).mean(1) ** 2 - 1) < TWO_LEVELS


def find_losses(ppg: Array, fs: float, start_s: float = 0.0) -> Array:
    """The times at which a raw signal comes back after missing samples or a stall.

    After a stall on one value the signal leaps to where it would have been, and then goes on
    more slowly. It leaves a clipped peak without a leap.
    """
    flats = runs(ppg[1:] == ppg[:-1])
    last = flats[flats[:, 1] - flats[:, 0] >= samples_in(STALL_S, fs), 1]
    around = last + np.array([[0], [1], [1 + samples_in(AFTER_STALL_S, fs)]])
    with np.errstate(invalid="ignore", over="ignore"):
        leap, after = np.abs(np.diff(ppg.take(around, mode="clip").astype(np.float64), axis=0))
        stalls = last[(leap > STALL_LEAP * after) & (after > 0)] + 1
    back = np.append(runs(np.isnan(ppg))[:, 1], stalls)
    return np.unique(np.floor((start_s + back / fs) * LOSSES_FS + 1e-6)) / LOSSES_FS


def locking(times_s: Array, windows: Windows, rate_bpm: Array) -> Array:
    """How closely the events in each window keep one phase near its rate, from 0 to 1.

    It is high at the events' own rate and its multiples, even if some were missed. With under
    `FEWEST_LOSSES` events it is 0.
    """
    first, stop = times_s.searchsorted([windows.start_s, windows.end_s])
    index = first[:, None] + np.arange((stop - first).max(initial=0))
    minutes = np.append(times_s, 0).take(index, mode="clip") / 60
    is_inside, count = index < stop[:, None], stop - first
    totals = [  # one rate at a time, since a long window can hold thousands of events
        np.sum(np.exp(2j * np.pi * near_bpm[:, None] * minutes) * is_inside, axis=1)
        for near_bpm in np.nan_to_num(rate_bpm) + NEAR_BPM[:, None]
    ]
    return np.abs(totals).max(axis=0) / np.where(count >= FEWEST_LOSSES, count, np.inf)
