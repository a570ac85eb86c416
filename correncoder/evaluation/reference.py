"""The true rate of a window, from breath marks."""

import numpy as np

from correncoder.dsp.breaths import count_from_rates
from correncoder.dsp.windows import Windows
from correncoder.recording import Array, Record

_MOST_UNUSABLE = 0.1
_CHANGE_BPM, _CHANGE_S = 3.0, 30.0


def rate_from_marks(marks_s: Array, windows: Windows) -> Array:
    """Breaths/min in each window, from the count of marks interpolated linearly in time.

    A window is clipped to the first and last mark, and gets NaN if under half of it is left.
    """
    return _rate_from_count(marks_s, np.arange(len(marks_s)), windows)


def _rate_from_count(marks_s: Array, count: Array, windows: Windows) -> Array:
    if len(marks_s) < 2:
        return np.full(len(windows), np.nan)
    edges_s = np.clip([windows.start_s, windows.end_s], marks_s[0], marks_s[-1])
    count = np.interp(edges_s, marks_s, count)
    duration_s = edges_s[1] - edges_s[0]
    return (
        60
        * (count[1] - count[0])
        / np.where(duration_s >= windows.length_s / 2, duration_s, np.nan)
    )


def reference_rate(record: Record, windows: Windows) -> Array:
    """The mean of the annotators' rates; NaN where any has none, or the reference is unusable.

    A record that comes with rates in place of marks has them for just the windows they are of.
    One with a monitor's running rate gets the mean of that over each window.
    """
    if "rated_s" in record.labels:
        return np.append(record.labels["rate_bpm"], np.nan)[rated_row(record, windows)]
    if (trace := record.labels.get("rate_trace")) is not None:
        return _rate_from_count(trace[:, 0], count_from_rates(trace), windows)
    if not record.breath_marks_s:
        return np.full(len(windows), np.nan)
    rate_bpm = np.mean([rate_from_marks(marks, windows) for marks in record.breath_marks_s], axis=0)
    return np.where(spoiled(record, windows), np.nan, rate_bpm)


def changing(record: Record, windows: Windows) -> Array:
    """Which windows' reference differs by over 3 breaths/min from that of 30 s before."""
    earlier = Windows(windows.start_s - _CHANGE_S, windows.length_s)
    change_bpm = np.abs(reference_rate(record, windows) - reference_rate(record, earlier))
    return (change_bpm.round(6) > _CHANGE_BPM) & (earlier.start_s >= 0)


def rated_row(record: Record, windows: Windows) -> Array:
    """Each window's row in `labels["rated_s"]`; -1 if it is none of them."""
    rows = {tuple(edges_s): i for i, edges_s in enumerate(record.labels["rated_s"].round(2))}
    own_s = np.column_stack([windows.start_s, windows.end_s]).round(2)
    return np.array([rows.get(tuple(edges_s), -1) for edges_s in own_s], dtype=np.int64)


def spoiled(record: Record, windows: Windows) -> Array:
    """Which windows the stretches of `labels["unusable_s"]` spoil."""
    return spoiled_by(record.labels.get("unusable_s"), windows)


def spoiled_by(stretches_s: Array | None, windows: Windows) -> Array:
    """Which windows lie in the rising (start, end) rows for over a tenth of their length."""
    if stretches_s is None or not len(stretches_s):
        return np.zeros(len(windows), dtype=bool)
    totals_s = np.cumsum(np.diff(stretches_s, axis=1))
    so_far_s = np.column_stack([np.append(0, totals_s[:-1]), totals_s])
    before_s, after_s = np.interp(
        [windows.start_s, windows.end_s], stretches_s.ravel(), so_far_s.ravel()
    )
    return after_s - before_s > _MOST_UNUSABLE * windows.length_s
