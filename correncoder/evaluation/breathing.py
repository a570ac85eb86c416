"""The figures of a record beyond its rate: the waveform, the count of breaths, and pauses."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.signal import butter, sosfiltfilt

from correncoder.datasets.marks import as_volume
from correncoder.dsp.resample import fill_missing, resample, resample_with_gaps
from correncoder.dsp.windows import Windows
from correncoder.evaluation.reference import spoiled_by
from correncoder.recording import Array, Record
from correncoder.results import Estimate

if TYPE_CHECKING:
    import pandas as pd

PAUSE_WINDOW_S = 10.0
PAUSE_SETTLES_S = 2.0
PAUSE_SHOWS_S = 8.0

_WAVEFORM_FIGURES = ("r", "r_best", "lag_s", "sign")
_COMPARED_FS = 10.0
_BAND_HZ = (0.05, 1.0)
_STRETCH_S = 30.0
_MOST_LAG_S = 3.0


def waveform_r(record: Record, waveform: Array, fs: float) -> dict[str, float]:
    """`correlate` with the record's reference; with its integral, if that is a flow."""
    if "rate_only" in record.labels:
        return dict.fromkeys(_WAVEFORM_FIGURES, np.nan)
    reference, unusable_s = as_volume(record).breathing, record.labels.get("unusable_s")
    return correlate(reference, record.breathing_fs, waveform, fs, unusable_s)


def correlate(
    reference: Array,
    reference_fs: float,
    waveform: Array,
    fs: float,
    unusable_s: Array | None = None,
) -> dict[str, float]:
    """The median of Pearson's r over the 30 s stretches in which the reference is usable.

    `r` has no shift. `r_best` is at the one best `sign` and `lag_s`, which is positive
    where the waveform comes after the reference. A stretch with no waveform counts as 0.
    """
    measured = resample_with_gaps(reference, reference_fs, _COMPARED_FS)
    stretches = Windows.sliding(len(measured) / _COMPARED_FS, _STRETCH_S, _STRETCH_S)
    missing = stretches.mean(np.isnan(measured), _COMPARED_FS) > 0.1
    usable = ~(missing | spoiled_by(unusable_s, stretches))
    if not usable.any():
        return dict.fromkeys(_WAVEFORM_FIGURES, np.nan)
    stretches = Windows(stretches.start_s[usable], _STRETCH_S)
    truth = _standardised(stretches.frames(_band_pass(measured), _COMPARED_FS))

    known = np.isfinite(waveform)
    drawn: Array = np.zeros(len(measured))
    if known.any():
        at = np.arange(len(measured)) * fs / _COMPARED_FS
        present = np.interp(at, np.arange(len(known)), known, right=0) > 0
        whole = resample(fill_missing(waveform), fs, _COMPARED_FS)[: len(measured)]
        drawn = present * _band_pass(np.pad(whole, (0, len(measured) - len(whole)), mode="edge"))

    most = round(_MOST_LAG_S * _COMPARED_FS)
    drawn, by_lag = np.pad(drawn, most), []
    for first in range(2 * most + 1):
        shifted = stretches.frames(drawn[first : first + len(measured)], _COMPARED_FS)
        by_lag.append(float(np.median((_standardised(shifted) * truth).sum(axis=1))))
    best = int(np.argmax(np.abs(by_lag)))
    return {
        "r": by_lag[most],
        "r_best": abs(by_lag[best]),
        "lag_s": (best - most) / _COMPARED_FS,
        "sign": float(np.sign(by_lag[best])),
    }


def _band_pass(signal: Array) -> Array:
    signal = fill_missing(signal)
    if np.ptp(signal) <= 1e-9 * np.abs(signal).max():  # or rounding errors would be correlated
        return np.zeros(len(signal))
    return sosfiltfilt(butter(2, _BAND_HZ, "bandpass", fs=_COMPARED_FS, output="sos"), signal)


def _standardised(rows: Array) -> Array:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def breath_counts(record: Record, found: Estimate | None) -> dict[str, float]:
    """How far the number of breaths is off, as a share of what it should be.

    `off_marks` sets `breaths` against `marks`, both counted where the reference is usable, if
    that is 30 s or more. `off_own_rate` sets all breaths against the mean rate times the duration.
    `found` is None for a record that the method refused. A `modulation` waveform has no breaths.
    """
    counts = dict.fromkeys(("breaths", "marks", "off_marks", "off_own_rate"), np.nan)
    if "rate_only" in record.labels or (found is not None and found.waveform_kind == "modulation"):
        return counts
    starts_s = np.empty(0) if found is None else found.breaths.start_s
    edges_s = np.ravel(record.labels.get("unusable_s", []))

    def usable(times_s: Array) -> int:
        return int(np.sum(np.searchsorted(edges_s, times_s, side="right") % 2 == 0))

    marks = [usable(marks_s) for marks_s in record.breath_marks_s]
    if any(marks) and record.duration_s - np.diff(edges_s)[::2].sum() >= _STRETCH_S:
        counts |= {"breaths": usable(starts_s), "marks": float(np.mean(marks))}
        counts["off_marks"] = abs(counts["breaths"] / counts["marks"] - 1)
    if found is not None and np.isfinite(found.rate_bpm).any():
        expected = np.nanmean(found.rate_bpm) * record.duration_s / 60
        counts["off_own_rate"] = abs(len(starts_s) / expected - 1)
    return counts


def inside_pauses(record: Record, windows: Windows) -> Array:
    """Which windows lie between 2 s after the start of one of `labels["pauses_s"]` and its end."""
    start_s, end_s = record.labels.get("pauses_s", np.empty((0, 2))).T
    after = windows.start_s[:, None] >= start_s + PAUSE_SETTLES_S - 1e-6
    return (after & (windows.end_s[:, None] <= end_s + 1e-6)).any(axis=1)


def pause_counts(record: Record, listed_s: Array) -> dict[str, float]:
    """The record's labelled `pauses`, and how many of them a method's list has `pauses_found`.

    A pause is found if a listed one overlaps it past its first 8 s. `false_pauses` are listed ones
    with two or more of the reference's breaths inside, in the `hours` that have a reference.
    """
    start_s, end_s = record.labels.get("pauses_s", np.empty((0, 2))).T[..., None]
    shared_s = np.minimum(end_s, listed_s[:, 1]) - np.maximum(
        start_s + PAUSE_SHOWS_S, listed_s[:, 0]
    )
    inside = [np.diff(np.searchsorted(marks_s, listed_s)) for marks_s in record.breath_marks_s]
    return {
        "pauses": len(start_s),
        "pauses_found": int((shared_s > 0).any(axis=1).sum()),
        "false_pauses": int((np.mean(inside, axis=0) >= 2).sum()) if inside else 0,
        "hours": record.duration_s / 3600 if inside else 0.0,
    }


def summarise_breathing(waveforms: "pd.DataFrame", by: str = "dataset") -> "pd.DataFrame":
    """A row a group, from a row a record: medians, the worst counts, and pauses pooled.

    What a method or a reference can't give is NaN.
    """
    counts = ["off_marks", "off_own_rate"]
    medians = ["r", "r_best", *counts]
    sums = ["pause_windows", "pause_windows_reliable", "pauses", "pauses_found", "false_pauses"]
    numbers = waveforms.reindex(columns=[*medians, *sums, "hours", "like_with_like"]).astype(float)
    groups = numbers.groupby(waveforms[by])
    figures = groups[medians].median().join(groups[counts].max().add_prefix("worst_"))
    figures = figures.join(groups[[*sums, "hours"]].sum(min_count=1))
    figures["pause_reliable"] = figures["pause_windows_reliable"] / figures["pause_windows"]
    figures["pauses_found"] = figures["pauses_found"].where(figures["pauses"] > 0)
    figures["false_pauses_an_hour"] = figures["false_pauses"] / figures["hours"]
    figures["like_with_like"] = groups["like_with_like"].min() != 0
    return figures.reset_index()
