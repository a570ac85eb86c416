"""Whether two PPG channels show one heart."""

import numpy as np

from correncoder.dsp.quality import HOP, QUALITY_FS, pulse_signs
from correncoder.dsp.resample import fill_missing, resample
from correncoder.io.channels.values import CLEAR_PULSE, EXCERPT_S, beat_period
from correncoder.recording import Array

_MOST_STRETCHES = 48
_FEWEST_HOPS = 3
_LAGS = np.arange(-15, 16)  # half a second each way, for the pulse's way to another site
_SAME_RATE = 0.1


def same_wearer(channels: Array, fs: float) -> list[int]:
    """Of shape (samples, channels), the columns that may be used together.

    Left out is each whose pulse is not that of the first column with a clear one.
    """
    kept: list[int] = []
    for index, channel in enumerate(channels.T):
        verdicts = (one_heart(channels[:, other], channel, fs) for other in kept)
        if next((verdict for verdict in verdicts if verdict is not None), True):
            kept.append(index)
    return kept


def take_turns(rows: Array, fs: float) -> bool:
    """Whether a column, of `fs` rows a second, goes round several people from row to row."""
    rows = rows[:50_000]
    for count in range(2, min(9, int(fs / 10) + 1, len(rows) // 100)):
        if np.nansum(np.abs(rows[count:] - rows[:-count])) < 0.8 * np.nansum(np.abs(np.diff(rows))):
            people = rows[: len(rows) // count * count].reshape(-1, count)
            if len(same_wearer(people, fs / count)) < count:
                return True
    return False


def one_heart(first: Array, second: Array, fs: float, may_move: bool = False) -> bool | None:
    """Whether the beats coincide, at one lag throughout. None if either has no clear pulse.

    Two hearts at one rate still drift apart. Channels that take turns have no beats to compare,
    so there the one must take over at the other's rate. If the wearer `may_move`, less is asked.
    """
    slopes = _clear_slopes(first, fs), _clear_slopes(second, fs)
    ones, others = (
        np.flatnonzero(np.sum(each != 0, axis=1) >= _FEWEST_HOPS * HOP) for each in slopes
    )
    if not (len(ones) and len(others)):
        return None
    both = (slopes[0] != 0) & (slopes[1] != 0)
    if both.sum() >= _FEWEST_HOPS * HOP:
        one, other = (each[both] / np.linalg.norm(each[both]) for each in slopes)
        # Few pairs of BIDMC's patients match better than this, over so many seconds.
        by_chance = min(0.25 + 25 / (both.sum() / QUALITY_FS), 0.75) / (2 if may_move else 1)
        return bool(max(abs(one @ np.roll(other, lag)) for lag in _LAGS) > by_chance)
    apart = np.abs(ones[:, None] - others)
    row, column = np.unravel_index(apart.argmin(), apart.shape)
    ratio = beat_period(slopes[0][ones[row]]) / beat_period(slopes[1][others[column]])
    return bool(abs(ratio - 1) < _SAME_RATE)


def _clear_slopes(ppg: Array, fs: float) -> Array:
    """The slope in stretches from all over a channel, one a row; 0 where the pulse is unclear."""
    length = min(len(ppg), round(EXCERPT_S * fs))
    count = min(_MOST_STRETCHES, -(-len(ppg) // length))
    slopes = np.zeros((count, round(EXCERPT_S * QUALITY_FS) // HOP, HOP))
    for hops, first in zip(
        slopes, np.linspace(0, len(ppg) - length, count, dtype=int), strict=True
    ):
        stretch = np.array(ppg[first : first + length], np.float64)
        stretch[~(np.abs(stretch) < 1e100)] = np.nan
        if np.isfinite(stretch).sum() > 3 * fs:
            signs = pulse_signs(
                resample(fill_missing(stretch - np.nanmean(stretch)), fs, QUALITY_FS)
            )
            clear = np.flatnonzero(signs.periodicity[: len(hops)] > CLEAR_PULSE)
            hops[clear] = signs.slope[clear] / (
                signs.slope[clear].std(axis=1, keepdims=True) + 1e-30
            )
    return slopes.reshape(count, -1)
