"""Repairs that make a column of time stamps rise."""

from itertools import pairwise

import numpy as np

from correncoder.errors import SamplingRateError
from correncoder.io.long_columns import count_steps, find_steps, keep_in_place, pieces, steps_in
from correncoder.io.timing.steps import typical_step
from correncoder.recording import Array

_CLOCK_PERIODS_S = (60.0, 3600.0, 43_200.0, 86_400.0)
_JITTER_S = 2.0


def continuous_stamps(stamps_s: Array, unit_s: float, notes: list[str]) -> tuple[Array, slice]:
    """Finite stamps, oldest first and past any overflow, and their rows. It works in place."""
    rows = slice(None)
    if count_steps(stamps_s, _falls) > count_steps(stamps_s, lambda steps: steps > 0):
        rows = slice(None, None, -1)
        stamps_s = stamps_s[rows]
        notes.append("The rows ran from the newest to the oldest, and were reversed.")
    step_s = typical_step(stamps_s)
    for end, inner in ((0, 1), (-1, -2)):  # one sample alone is of no use beyond a gap
        if len(stamps_s) > 10 and abs(stamps_s[end] - stamps_s[inner]) > max(_JITTER_S, 9 * step_s):
            stamps_s[end] = np.nan
    _fill_missing(stamps_s, step_s)
    if count_steps(stamps_s, _falls):
        _drop_strays(stamps_s)
        _fill_missing(stamps_s, step_s)
        _unwrap(stamps_s, unit_s)
    return stamps_s, rows


def rising_stamps(
    stamps_s: Array, values: Array, rows: slice, name: str, notes: list[str]
) -> tuple[Array, Array | slice]:
    """After `continuous_stamps`: stamps that never fall, and their rows. It works in place."""
    order = _order_if_exact(stamps_s, values[rows])
    if order is not None:
        notes.append("Rows that were out of order or written twice were put right by their time.")
        stamps_s.sort()
        stamps_s = keep_in_place(stamps_s, np.concatenate([[True], stamps_s[1:] > stamps_s[:-1]]))
        if rows != slice(None):  # count the rows as the file does
            np.subtract(len(values) - 1, order, out=order)
        return stamps_s, order
    if count_steps(stamps_s, _falls):
        _level(stamps_s, max(_JITTER_S, 3 * typical_step(stamps_s)), name)
    return stamps_s, rows


def _falls(steps: Array) -> Array:
    return steps < 0


def _level(stamps_s: Array, allowed_s: float, name: str) -> None:
    """Raise each stamp to the highest before it, unless that is more than jitter explains."""
    behind_s = np.maximum.accumulate(stamps_s)
    behind_s -= stamps_s
    wraps_each_second = np.count_nonzero(behind_s) > 0.9 * len(stamps_s)
    if behind_s.max() > allowed_s or wraps_each_second:
        row = np.argmax(behind_s > (0 if wraps_each_second else allowed_s))
        raise SamplingRateError(
            f"The time in {name!r} runs back by {behind_s[row]:.4g} s at data row {row + 1:,}: "
            "split the file there, or give --fs to ignore the times."
        )
    np.maximum.accumulate(stamps_s, out=stamps_s)


def _fill_missing(stamps_s: Array, step_s: float) -> None:
    """Rows without a stamp follow on from the row before, but not past the next stamp."""
    if not np.isnan(stamps_s.max()):
        return
    missing = np.isnan(stamps_s)
    beside_hole = np.zeros(len(missing), bool)
    beside_hole[:-1] = missing[1:]
    beside_hole[1:] |= missing[:-1]
    beside_hole[missing] = False
    have, have_s = np.flatnonzero(beside_hole).astype(np.float64), stamps_s[beside_hole]
    for piece in pieces(len(stamps_s)):
        lack = piece.start + np.flatnonzero(missing[piece])
        before = np.maximum(np.searchsorted(have, lack) - 1, 0)
        onward_s = have_s[before] + (lack - have[before]) * step_s
        between_s = np.interp(lack, have, have_s, right=np.inf)
        is_back = between_s < have_s[before]
        stamps_s[lack] = np.where(is_back, onward_s, np.fmin(onward_s, between_s))


def _drop_strays(stamps_s: Array) -> None:
    """Blank single stamps that lie far from both neighbours, as a garbled line leaves them."""
    falls = find_steps(stamps_s, lambda steps: steps < -_JITTER_S)
    suspects = np.union1d(falls, falls + 1)
    last = len(stamps_s) - 1
    before = stamps_s[np.where(suspects > 0, suspects - 1, min(2, last))]
    after = stamps_s[np.where(suspects < last, suspects + 1, max(last - 2, 0))]
    away = np.minimum(np.abs(stamps_s[suspects] - before), np.abs(stamps_s[suspects] - after))
    strays = suspects[(away > _JITTER_S) & (np.abs(after - before) < _JITTER_S)]
    if len(strays) < len(stamps_s) // 10:
        stamps_s[strays] = np.nan


def _unwrap(stamps_s: Array, unit_s: float) -> None:
    """Carry on past midnight and the overflow of a timer."""
    falls = find_steps(stamps_s, lambda steps: steps < -_JITTER_S)
    if not len(falls):
        return
    periods_s = sorted([*_CLOCK_PERIODS_S, *(unit_s * 2.0**bits for bits in (16, 24, 31, 32))])
    highest_s = stamps_s.max()
    added_s = np.zeros(len(falls))
    for index, row in enumerate(falls):
        fall_s = stamps_s[row] - stamps_s[row + 1]
        close = [period for period in periods_s if 0 <= period - fall_s + 1e-6 <= _JITTER_S]
        if close and (highest_s <= close[0] + 3600 * (close[0] == 43_200)):
            added_s[index] = close[0]
        elif 43_200 < fall_s <= highest_s < 86_400:  # a gap across midnight
            added_s[index] = 86_400.0
    stretches = pairwise([*(falls + 1), len(stamps_s)])
    for (first, stop), total_s in zip(stretches, np.cumsum(added_s), strict=True):
        stamps_s[first:stop] += total_s


def _order_if_exact(stamps_s: Array, values: Array) -> Array | None:
    """The rows by time, once each, if that makes perfectly even stamps of untidy ones."""
    if not count_steps(stamps_s, _falls):
        if not 0 < count_steps(stamps_s, lambda steps: steps == 0) < 0.02 * len(stamps_s):
            return None
        # Rounding repeats stamps too, but at a steady pace from start to end.
        repeats = find_steps(stamps_s, lambda steps: steps == 0)
        if len(repeats) >= 5 and np.ptp(np.diff(repeats)) <= 2:
            return None
        if not np.array_equal(values[repeats], values[repeats + 1], equal_nan=True):
            return None  # as below, but without the cost of sorting
    if not is_even_once_sorted(stamps_s):
        return None
    order = np.argsort(stamps_s, kind="stable")
    is_new = np.ones(len(order), bool)
    for piece in pieces(len(order) - 1):
        rows, next_rows = order[:-1][piece], order[1:][piece]
        same = stamps_s[rows] == stamps_s[next_rows]
        if not np.array_equal(values[rows[same]], values[next_rows[same]], equal_nan=True):
            return None  # rows with one stamp differ, so none is a copy
        is_new[1:][piece] = ~same
    return keep_in_place(order, is_new)


def is_even_once_sorted(stamps_s: Array) -> bool:
    """Whether most stamps are distinct, and those nearly all one step apart."""
    steps = np.sort(stamps_s)
    for piece in pieces(len(steps) - 1):
        steps[piece] = steps_in(steps, piece)
    steps = keep_in_place(steps[:-1], steps[:-1] > 0)
    if len(steps) < 10 or len(steps) + 1 < 0.75 * len(stamps_s):
        return False
    usual = np.median(steps, overwrite_input=True)
    even = sum(np.sum(np.abs(steps[piece] - usual) < 0.3 * usual) for piece in pieces(len(steps)))
    return bool(even > 0.99 * len(steps))
