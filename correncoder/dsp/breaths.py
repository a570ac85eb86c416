"""Single breaths from a breathing waveform."""

from itertools import pairwise

import numpy as np

from correncoder.recording import Array, WaveformKind
from correncoder.results import Breaths

LEVEL_S = 12.0
"""The span over which the waveform's middle level and swing are measured."""

SHORTEST_BREATH_S = 0.75
"""80 a minute, a little faster than any rate that a method reports."""

LONGEST_BREATH_S = 20.0
_SHORTEST_SWING_S = 0.2  # a briefer visit to one side of the middle level is ripple
_FALL_S = 0.8
_HYSTERESIS = 0.35  # of the mean distance from the middle level
CLEAR = 0.28  # the same, on top of a least swing


def moving_average(signal: Array, length: int) -> Array:
    """The mean over `length` samples around each one; near the ends, over those that exist."""
    reach, count = length // 2, len(signal)
    span = 2 * reach + 1
    total = np.zeros(count + span)
    np.cumsum(signal, dtype=np.float64, out=total[reach + 1 : reach + 1 + count])
    total[reach + 1 + count :] = total[reach + count]
    cover = np.full(count, float(span))
    outside = np.arange(reach, 0, -1)[:count]
    cover[: len(outside)] -= outside
    cover[::-1][: len(outside)] -= outside
    return (total[span:] - total[:count]) / cover


def count_from_rates(trace: Array) -> Array:
    """The breaths taken by each of the rising (time in seconds, breaths/min) rows of `trace`."""
    time_s, rate_bpm = trace.T
    return np.append(0, np.cumsum(np.diff(time_s) * (rate_bpm[1:] + rate_bpm[:-1]) / 120))


def find_breaths(
    waveform: Array, fs: float, kind: WaveformKind, least_swing: float | None = None
) -> Breaths:
    """The complete breaths of a finite waveform. The arguments are those of `find_turns`."""
    turns_s = find_turns(waveform, fs, kind, least_swing)
    count = max(0, len(turns_s) - 1) // 2
    breaths = Breaths(turns_s[: 2 * count : 2], *np.diff(turns_s)[: 2 * count].reshape(-1, 2).T)
    lengths_s = breaths.length_s
    return breaths[(lengths_s >= SHORTEST_BREATH_S) & (lengths_s <= LONGEST_BREATH_S)]


def find_starts(waveform: Array, fs: float, kind: WaveformKind, least_swing: float | None) -> Array:
    """When each inspiration starts, up to that of a breath which has only just begun."""
    if kind != "volume":
        return find_turns(waveform, fs, kind, least_swing)[::2]
    half = round(_FALL_S * fs / 2)
    fall = waveform[: -2 * half] - waveform[2 * half :]  # it shows a trough sooner
    return half / fs + find_turns(fall, fs, "capnogram", least_swing, has_zero=True)[::2]


def find_turns(
    waveform: Array,
    fs: float,
    kind: WaveformKind,
    least_swing: float | None,
    has_zero: bool = False,
) -> Array:
    """The times at which inspiration and expiration start, by turns; inspiration first.

    A breath is one swing below and above the running mean. In a capnogram, inspiration runs
    from the downward crossing to the upward one; in a volume trace, from the trough to the
    peak. A `modulation` waveform doesn't tell in from out, and gives no breaths.

    Args:
        least_swing: For a waveform with a scale of its own, what even the faintest breath reaches
            on both sides of the mean.
        has_zero: It swings about 0, which then takes the running mean's place.
    """
    if kind == "modulation" or len(waveform) < 2:
        return np.empty(0)
    span = round(LEVEL_S * fs)
    centred = waveform if has_zero else waveform - moving_average(waveform, span)
    distance, above = np.abs(centred), centred > 0
    usual = moving_average(distance, span)
    threshold = _HYSTERESIS * usual if least_swing is None else least_swing + CLEAR * usual
    clear = np.flatnonzero(distance > threshold)
    edges = np.flatnonzero(np.diff(above[clear], prepend=-1, append=-1))  # of the swings
    lengths = clear[edges[1:] - 1] - clear[edges[:-1]] + 1
    clear = clear[np.repeat(lengths >= _SHORTEST_SWING_S * fs, np.diff(edges))]
    turns = clear[1:][np.diff(above[clear])]
    turns = turns[int(len(turns) > 0 and above[turns[0]]) :]  # begin with a downward one
    crossings = np.flatnonzero(above[1:] != above[:-1])
    before = crossings[np.searchsorted(crossings, turns) - 1]
    if kind == "capnogram":
        return (before + centred[before] / (centred[before] - centred[before + 1])) / fs
    return np.array([a + distance[a:b].argmax() for a, b in pairwise(before + 1)]) / fs
