"""Finding and closing stretches that hold no signal."""

from collections.abc import Callable

import numpy as np

from correncoder.dsp import glitches
from correncoder.dsp.windows import runs
from correncoder.recording import Array

BRIDGE_S = 0.5
"""Missing stretches up to this long are bridged, and don't count as gaps."""

FLAT_S = 0.75  # a coarse sensor can rest on one value for half a slow beat
_DROPOUT_S = 0.06
BLOCK_S = 0.25
_BLOCKS_A_SPAN = 8  # 2 s, which holds a whole beat
_HUGE = 1e150  # the square of anything larger may overflow
JUMP, LEVEL_STEP, DROPOUT = 10.0, 2.0, 0.75  # times the usual swing of the pulse


def close_gaps(ppg: Array, fs: float, start_s: float = 0.0) -> tuple[Array, Array]:
    """Return a finite copy of `ppg`, and a mask of the samples that lie in a gap."""
    return repair(ppg, fs, start_s)[:2]


def repair(
    ppg: Array, fs: float, start_s: float = 0.0, keep_spikes: bool = False
) -> tuple[Array, Array, Array]:
    """What `close_gaps` gives, and the time of each spike that took a part of a beat with it.

    A gap is a stretch longer than `BRIDGE_S` of missing values, of one repeated value (a flat,
    zero or railed sensor) or of wild jumps. Shorter stretches, lone samples at a rail and
    electrical spikes are bridged by a line. Across a gap or a step in level the last value is
    held and the rest of the signal is shifted to meet it. No method depends on the offset, so
    this needs no look-ahead and leaves no step to ring. `keep_spikes` leaves electrical spikes in.
    """
    signal = np.array(ppg, dtype=np.float64)
    if not -_HUGE < signal.min(initial=0) <= signal.max(initial=0) < _HUGE:
        signal[~(np.abs(signal) < _HUGE)] = np.nan
    flats = runs(signal[1:] == signal[:-1])
    flats[:, 1] += 1
    flat_s = (flats[:, 1] - flats[:, 0]) / fs
    for first, stop in flats[flat_s >= FLAT_S]:
        signal[first:stop] = np.nan
    count = int((len(signal) / fs + start_s) / BLOCK_S) + 1
    blocks = np.ceil((np.arange(count) * BLOCK_S - start_s) * fs - 1e-6).astype(np.int64)
    blocks = np.maximum(blocks[blocks < len(signal)], 0)
    usual, spikes = _blank_leaps(signal, fs, blocks, keep_spikes)
    spikes_s = start_s + spikes / fs

    def usual_at(index: Array) -> Array:
        return usual[np.searchsorted(blocks[::_BLOCKS_A_SPAN], index, side="right") - 1]

    if len(flats):
        for first, stop in _dropouts(signal, flats[flat_s >= _DROPOUT_S], usual_at):
            signal[first:stop] = np.nan

    missing = np.isnan(signal)
    if missing.all():
        return np.zeros(len(signal)), missing, spikes_s
    if not missing.any():
        return signal, missing, spikes_s
    holes = runs(missing)
    first, stop = holes.T
    length = stop - first
    is_gap = length > BRIDGE_S * fs
    step = np.zeros(len(holes))
    inner = (first > 0) & (stop < len(signal))
    step[inner] = signal[stop[inner]] - signal[first[inner] - 1]
    shift = np.where(is_gap | (np.abs(step) > LEVEL_STEP * usual_at(first)), step, 0.0)
    signal[stop[0] :] -= np.repeat(np.cumsum(shift), np.diff(stop, append=len(signal)))
    rims = np.column_stack([first - 1, stop]).ravel()
    rims, inside = rims[(rims >= 0) & (rims < len(signal))], np.flatnonzero(missing)
    signal[inside] = np.interp(inside, rims, signal[rims])
    missing[inside] = np.repeat(is_gap, length)
    return signal, missing, spikes_s


def _blank_leaps(signal: Array, fs: float, blocks: Array, keep_spikes: bool) -> tuple[Array, Array]:
    """Put NaN over glitches and wild jumps.

    Returns the usual swing of a beat in each span, and the first sample of each lingering spike.
    """
    firsts = blocks[::_BLOCKS_A_SPAN]
    spans, swing = np.append(firsts, len(signal)), _swings(signal, firsts)
    steps = glitches.step_sizes(signal, fs)
    steepest = np.fmax.reduceat(steps, firsts)
    has_leap = steepest > glitches.LEAP * swing
    if has_leap.any() and len(lone := glitches.lone_extremes(signal, spans, has_leap)):
        signal[lone] = np.nan
        swing, steps = _swings(signal, firsts), glitches.step_sizes(signal, fs)

    padded = np.concatenate([[np.nan] * 3, np.where(swing > 0, swing, np.nan), [np.nan] * 3])
    nearby = np.sort(padded[np.arange(len(swing))[:, None] + np.arange(7)])
    lower_median = (np.isfinite(nearby).sum(axis=1) - 1) // 2  # NaN sorts last
    usual = nearby[np.arange(len(swing)), lower_median]

    stretches, lingering = [], np.empty(0)
    least = glitches.LEAP * usual
    if not keep_spikes and np.any(steepest > least):
        leaps = np.flatnonzero(steps > least[steepest > least].min())
        leaps = leaps[steps[leaps] > least[firsts.searchsorted(leaps, side="right") - 1]]
        spikes = glitches.spikes(signal, fs, steps, blocks, leaps)
        stretches += list(spikes[:, :2])
        lingering = spikes[spikes[:, 2] == 1, 0]
        lingering = lingering[np.diff(lingering, prepend=-np.inf) > BLOCK_S * fs]
    if np.any(swing > JUMP * usual):
        is_wild = _swings(signal, blocks) > JUMP * usual.repeat(_BLOCKS_A_SPAN)[: len(blocks)]
        stops = np.append(blocks[1:], len(signal))
        stretches += zip(np.maximum(blocks[is_wild] - 1, 0), stops[is_wild] + 1, strict=True)
    for first, stop in stretches:
        signal[first:stop] = np.nan
    return usual, lingering


def _swings(signal: Array, firsts: Array) -> Array:
    """The signal's range from each of `firsts` to the next."""
    before = signal[np.maximum(firsts - 1, 0)]  # so that a step between two stretches is seen
    high = np.fmax(np.fmax.reduceat(signal, firsts), before)
    return high - np.fmin(np.fmin.reduceat(signal, firsts), before)


def _dropouts(signal: Array, flats: Array, usual_at: Callable[[Array], Array]) -> Array:
    """The flat stretches that the signal leaps into and out of, unlike a clipped peak."""
    flats = flats[(flats[:, 0] > 0) & (flats[:, 1] < len(signal))]
    first, stop = flats.T
    leap = np.minimum(abs(signal[first] - signal[first - 1]), abs(signal[stop] - signal[stop - 1]))
    return flats[leap > DROPOUT * usual_at(first)]
