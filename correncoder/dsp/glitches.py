"""Samples that no pulse can have made: lone values at a rail, and electrical spikes."""

import numpy as np

from correncoder.recording import Array

LEAP = 0.35
"""A step smaller than this share of a beat's swing is no glitch."""

FAR = 1.5  # times the swing of the span's other samples
STEP_S, FLANK_S, TAIL_S = 1 / 60, 0.05, 0.2
# Sampled slowly, an upstroke is one step too. But the beats around it are about as steep.
STEEPER, RIVALS = 2.0, np.r_[-6:-1, 2:7]  # a ratio, and blocks
CALM, LEAST_FALL, FULL_FALL = 0.4, 0.05, 0.8  # the steps before and after a leap, as shares of it


def step_sizes(signal: Array, fs: float) -> Array:
    """How far the signal moved in the `STEP_S`, or the one sample, before each sample."""
    lag = samples_in(STEP_S, fs)
    steps = np.empty(len(signal))
    steps[:lag] = 0
    np.subtract(signal[lag:], signal[:-lag], out=steps[lag:])
    return np.abs(steps, out=steps)


def lone_extremes(signal: Array, spans: Array, chosen: Array) -> Array:
    """The samples of the `chosen` spans that share a lowest or highest value far from the rest.

    `spans` holds the first sample of each, and last the length of the signal. Each holds a beat.
    """
    first, stop = spans[:-1][chosen, None], spans[1:][chosen, None]
    index = first + np.arange((stop - first).max())
    rows = np.where(index < stop, signal.take(index, mode="clip"), np.nan)

    def limits(values: Array) -> tuple[Array, Array]:
        return np.fmin.reduce(values, 1, keepdims=True), np.fmax.reduce(values, 1, keepdims=True)

    low, high = limits(rows)
    is_between = (rows > low) & (rows < high)
    low, high = limits(np.where(is_between, rows, np.nan))
    # A pulse that is clipped at both rails spends most of its time there.
    is_sound = (high > low) & (2 * is_between.sum(axis=1, keepdims=True) > stop - first)
    margin = np.where(is_sound, FAR * (high - low), np.nan)
    return index[(rows < low - margin) | (rows > high + margin)]


def spikes(signal: Array, fs: float, steps: Array, blocks: Array, leaps: Array) -> Array:
    """Those of the `leaps` that come from nowhere and fall back.

    Args:
        steps: As `step_sizes` gives them.
        blocks: The first sample of each quarter of a second.
        leaps: The samples whose step is over `LEAP`.

    Returns:
        A row each: its first sample, one past its last, and 1 if it lingers, so that a bridge
        costs a part of a beat. A spike may have several rows.
    """
    lag, flank = samples_in(STEP_S, fs), samples_in(FLANK_S, fs)
    around = leaps + np.array([[-lag - flank], [-lag], [0], [flank]])
    before, leap, after = np.diff(signal.take(around, mode="clip"), axis=0)
    fall = -after / leap
    is_spike = (np.abs(before / leap) < CALM) & (fall > LEAST_FALL)
    if is_spike.any():
        rivals = blocks.searchsorted(leaps, side="right") - 1 + RIVALS[:, None]
        steepest = np.pad(np.fmax.reduceat(steps, blocks), 1).take(rivals + 1, mode="clip")
        is_spike &= steps[leaps] > STEEPER * np.fmax.reduce(steepest)
    lingers = fall < FULL_FALL
    stop = leaps + np.where(lingers, samples_in(TAIL_S, fs), flank)
    return np.column_stack([leaps - lag + 1, stop, lingers])[is_spike]


def samples_in(duration_s: float, fs: float) -> int:
    return max(1, round(duration_s * fs))
