"""The pulse in each window: whether there is one, its rate, and whether it is irregular."""

from typing import NamedTuple

import numpy as np

from correncoder.dsp import quality
from correncoder.dsp.filters import vertex
from correncoder.dsp.quality import HOP, LAGS_S, QUALITY_FS, PulseSigns, row_maxima
from correncoder.dsp.windows import Windows
from correncoder.recording import Array

POLARITY_HOPS = 3  # each way
FAINTEST = 0.2  # of the usual upstroke
SHORTEST_BEAT_S, LONGEST_BEAT_S = 0.24, 2.5
ECHO_S, ECHO_SHARE = 0.42, 0.55  # the wave after the dicrotic notch is this near and this weak
ODD = 0.35  # an interval this far from those around it has a beat too many or too few
JOLT = 0.13  # a change of the interval from one beat to the next, as a share of it
FEW_JOLTS, MANY_JOLTS = 0.2, 0.4  # shares of a window's beats
CLEAR_SKEW = 0.65  # with less, it may be noise that scatters the beats
# An early beat that is too weak to be found leaves a long interval. Noise makes short ones too.
SKIPPED, STEADY = 0.11, 0.68  # a share of the beats, and the periodicity between them
AS_GOOD = 0.7  # of the best match, which may be at a multiple of the period


class Rhythm(NamedTuple):
    """One value a window. The last two mean nothing without the first."""

    has_pulse: Array
    pulse_bpm: Array
    is_irregular: Array


def find_rhythm(ppg: Array, windows: Windows, signal_share: Array) -> Rhythm:
    """Judge a finite signal at `QUALITY_FS`, of whose windows `signal_share` lies in no gap."""
    signs = quality.pulse_signs(ppg)
    first, length = windows.bounds(len(ppg), QUALITY_FS)
    edges = np.array([first, first + length]) / HOP

    def mean(by_hop: Array) -> Array:
        total = np.append(0.0, by_hop).cumsum()
        before, after = np.interp(edges, np.arange(len(total)), total)
        return (after - before) * (HOP / length) / signal_share

    skew, periodicity = mean(signs.skew), mean(signs.periodicity)
    has_pulse = quality.pulse_evidence(periodicity, skew) >= quality.NO_PULSE_BELOW
    pulse_bpm, jolt_share, skipped_share = _count_beats(_upstrokes(signs), windows)
    is_clear = np.abs(skew) > CLEAR_SKEW
    is_noisy = has_pulse & ~is_clear & (jolt_share > FEW_JOLTS)
    if is_noisy.any():
        pulse_bpm[is_noisy] = 60 / _period_s(signs.match, edges[:, is_noisy])
    has_early_beats = (periodicity > STEADY) & (skipped_share > SKIPPED)
    return Rhythm(has_pulse, pulse_bpm, is_clear & (jolt_share > MANY_JOLTS) | has_early_beats)


def _count_beats(beats_s: Array, windows: Windows) -> tuple[Array, Array, Array]:
    """Each window's beats a minute, NaN with too few; and the shares of jolts and of skips."""
    interval_s = beats_s[1:] - beats_s[:-1]
    is_whole = interval_s < LONGEST_BEAT_S
    is_jolt = np.abs(np.diff(interval_s, prepend=interval_s[:1])) > JOLT * interval_s
    excess = interval_s / _median_of_three(interval_s, 2) - 1
    is_usual = np.abs(excess) < ODD
    skip = np.sign(excess) * ~is_usual
    counts = np.array([is_whole, is_jolt, skip, interval_s, is_usual, is_usual * interval_s])
    counts *= is_whole
    totals = np.zeros((len(counts), len(interval_s) + 1))
    np.cumsum(counts, axis=1, out=totals[:, 1:])
    first = np.searchsorted(beats_s[:-1], windows.start_s)
    stop = np.searchsorted(beats_s[1:], windows.end_s)
    whole, jolts, skips, whole_s, usual, usual_s = totals[:, stop] - totals[:, first]
    jolt_share, skipped_share = [jolts, skips] / np.maximum(whole, 1)
    # In an irregular rhythm, an odd interval is no fault of the detector's.
    count, span_s = np.where(jolt_share > MANY_JOLTS, [whole, whole_s], [usual, usual_s])
    return 60 * count / np.where(count >= 2, span_s, np.nan), jolt_share, skipped_share


def _period_s(by_hop: Array, edges: Array) -> Array:
    """The shortest lag at which a whole window repeats well: it needs no single beat."""
    first, stop = np.floor(edges + 0.5).astype(np.int64)
    totals = np.pad(by_hop, ((1, 0), (0, 0))).cumsum(axis=0)
    match = totals[stop] - totals[first]
    inner = match[:, 1:-1]
    peaks = inner * ((inner > match[:, :-2]) & (inner >= match[:, 2:]))
    best = (peaks >= AS_GOOD * row_maxima(peaks)[:, None]).argmax(axis=1)
    shift, _ = vertex(*(match[np.arange(len(match)), best + step] for step in range(3)))
    return np.interp(best + 1 + shift, np.arange(len(LAGS_S)), LAGS_S)


def _upstrokes(signs: PulseSigns) -> Array:
    """The time at which each beat is steepest, whichever way the pulses point."""
    votes = np.convolve(signs.skew, np.ones(2 * POLARITY_HOPS + 1))[POLARITY_HOPS:-POLARITY_HOPS]
    rows = signs.slope * np.where(votes >= 0, np.float32(1), np.float32(-1))[:, None]
    usual = _median_of_three(row_maxima(rows), 1)
    is_steep = (rows > np.maximum(FAINTEST * usual, 1e-6)[:, None]).ravel()
    slope = rows.ravel()
    is_top = (slope[1:-1] > slope[:-2]) & (slope[1:-1] >= slope[2:])
    index = 1 + np.flatnonzero(is_top & is_steep[1:-1])
    shift, height = vertex(slope[index - 1], slope[index], slope[index + 1])
    time_s = (index + shift) / QUALITY_FS
    is_beat = np.ones(len(index), dtype=bool)
    for apart in (1, 2):
        distance_s, ratio = time_s[apart:] - time_s[:-apart], height[apart:] / height[:-apart]
        is_close = distance_s < SHORTEST_BEAT_S
        is_beat[apart:] &= ratio > np.where(is_close, 1, ECHO_SHARE * (distance_s < ECHO_S))
        is_beat[:-apart] &= ~is_close | (ratio <= 1)
    return time_s[is_beat]


def _median_of_three(values: Array, apart: int) -> Array:
    """The median of each value and the two that lie `apart` from it; at the ends, the value."""
    before, after = values[: -2 * apart], values[2 * apart :]
    middle = values[apart:-apart].clip(np.minimum(before, after), np.maximum(before, after))
    return np.concatenate([values[:apart], middle, values[apart + len(middle) :]])
