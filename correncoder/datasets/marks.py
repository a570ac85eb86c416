"""Breath marks: published ones cleaned, and others model-labelled by a peak detector.

The detector sees the reference alone, and shares nothing with the methods that it is used to
score.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.signal import find_peaks

from correncoder.dsp.filters import local_mean, lowpass, neighbours, row_median, within
from correncoder.dsp.resample import fill_missing, resample_with_gaps
from correncoder.dsp.windows import runs
from correncoder.recording import Array, Record, WaveformKind

_MARKS_FS = 10
_CUTOFFS_HZ = 0.07 * 2 ** (np.arange(10) / 2)  # up to 1.6 Hz, which passes 60 a minute
_LOWEST_LEVEL = 5  # 0.4 Hz: a lower cut-off would hide breaths that ride on a slow wave
_DRIFT_S = 30
_NEARBY_S = 16
_LEAST_DEPTH = 0.22  # of the breaths nearby
_STILL_S = 6
_FAINT = 0.15  # of the usual swing
_LEAST_LIKENESS = 0.7
_LONGEST_PAUSE_S = 90
_LONGEST_HOLE_S = 0.5
_MARGIN_S = 3  # as far as a window may reach into an unusable stretch and still be scored
_JUDGED_S = 24


def marks_to_seconds(samples: ArrayLike, fs: float) -> Array:
    """Rising times from 1-based sample numbers that may be padded, repeated or out of order."""
    numbers = np.asarray(samples, dtype=np.float64).ravel()
    return (np.unique(numbers[numbers > 0]) - 1) / fs


def with_model_labels(record: Record) -> Record:
    """The record with the marks and `labels["unusable_s"]` that `label_breaths` gives it."""
    marks_s, unusable_s = label_breaths(
        record.breathing, record.breathing_fs, record.breathing_kind
    )
    labels = record.labels | {"unusable_s": unusable_s}
    return replace(record, breath_marks_s=(marks_s,), labels=labels)


def label_breaths(breathing: Array, fs: float, kind: WaveformKind) -> tuple[Array, Array]:
    """One time a breath, and the (start, end) rows of the stretches that can't be trusted.

    A mark is the end of inspiration in a volume, its start in a capnogram, and the peak of a flow.
    A pause between good breaths is trusted; a hole, or a trace that is stuck, is not.
    """
    raw = resample_with_gaps(breathing, fs, _MARKS_FS)
    trace = fill_missing(raw)
    # A shorter span would raise a hill in each pause.
    level = trace - local_mean(trace, _MARKS_FS, _LONGEST_PAUSE_S)
    smooth = _without_ripple(level)
    swing, usual = _swings(trace)
    peaks, depths = _deep_peaks(smooth)
    if len(peaks) >= 3:  # a faint swing is a breath only in a steady rhythm, slower than a heart's
        rhythmic = (_likeness(level, peaks) > 0.8) & (_periods(peaks) > 1.4 * _MARKS_FS)
        peaks = peaks[depths > np.where(rhythmic, _FAINT / 3, _FAINT) * usual[peaks]]
    if len(peaks) < 3:
        return np.empty(0), np.array([[0.0, len(breathing) / fs]])

    quality = np.interp(np.arange(len(raw)), peaks, _likeness(level, peaks))
    quality[swing < _FAINT * usual] = 1.0
    unusable = ndimage.uniform_filter1d(quality, _JUDGED_S * _MARKS_FS) < _LEAST_LIKENESS
    unmarked = np.ones(len(raw), dtype=bool)
    unmarked[peaks] = False
    broken = _lasting(unmarked, _LONGEST_PAUSE_S) | _lasting(np.isnan(raw), _LONGEST_HOLE_S)
    if kind == "volume":  # flow and CO2 do rest at zero
        broken |= _lasting(np.abs(np.gradient(trace)) <= 1e-7 * np.ptp(trace), _STILL_S)
    # Breaths may hide in a broken stretch, so the count is unknown from mark to mark.
    interval = np.cumsum(~unmarked)
    unknown = np.isin(interval, interval[broken])
    unusable |= ndimage.maximum_filter1d(unknown, 2 * _MARGIN_S * _MARKS_FS + 1)
    if kind == "capnogram":
        falls = np.split(np.gradient(smooth), peaks)[1:]
        peaks = peaks + [fall.argmin() for fall in falls]
    return peaks / _MARKS_FS, runs(unusable) / _MARKS_FS


def _without_ripple(trace: Array) -> Array:
    """Low-pass a little above the frequency under which most of the power nearby lies."""
    span = _NEARBY_S * _MARKS_FS
    bank = np.array([lowpass(trace, _MARKS_FS, cutoff) for cutoff in _CUTOFFS_HZ])
    swings = bank - local_mean(trace, _MARKS_FS, _DRIFT_S)
    # Each moment gets one vote, so that a jolt doesn't outweigh the breaths around it.
    loudness = ndimage.uniform_filter1d(swings[-1] ** 2, span // 4)
    loudness = np.maximum(loudness, 1e-9 * loudness.max() + 1e-300)
    power = ndimage.uniform_filter1d(swings * swings[-1] / loudness, span)
    enough = (power < 0.6 * power[-1]).sum(axis=0)
    chosen = ndimage.uniform_filter1d(enough + 1.0, span // 4).clip(_LOWEST_LEVEL, len(bank) - 1)
    weights = np.maximum(1 - np.abs(np.arange(len(bank))[:, None] - chosen), 0)
    return (weights * bank).sum(axis=0)


def _deep_peaks(smooth: Array) -> tuple[Array, Array]:
    """The middles of the tops that stand out nearly as far as those around them, and how far."""
    tilt = np.linspace(0, 1e-6 * np.ptp(smooth), len(smooth))  # a clipped top has one highest point
    wlen = _DRIFT_S * _MARKS_FS
    peaks, found = find_peaks(smooth + tilt, prominence=0, wlen=wlen, width=0, rel_height=0.15)
    depths = found["prominences"]
    nearby = within(peaks, depths, peaks, _NEARBY_S / 2 * _MARKS_FS)
    rank = np.rint(0.7 * (np.isfinite(nearby).sum(axis=1) - 1)).astype(np.int64)
    typical = np.sort(nearby, axis=1)[np.arange(len(peaks)), rank]  # NaN sorts last
    deep = np.flatnonzero(depths > _LEAST_DEPTH * typical)
    deep = deep[np.argsort(-depths[deep])]  # a ripple may share its middle with the top it is on
    middles = np.rint((found["left_ips"] + found["right_ips"]) / 2).astype(np.int64)
    middles, order = np.unique(middles[deep], return_index=True)
    return middles, depths[deep][order]


def _swings(trace: Array) -> tuple[Array, Array]:
    """How far the trace moves around each sample, and how far it does as a rule."""
    calm, span = lowpass(trace, _MARKS_FS, 1.0), _STILL_S * _MARKS_FS
    swing = ndimage.maximum_filter1d(calm, span) - ndimage.minimum_filter1d(calm, span)
    usual = ndimage.percentile_filter(swing[::_MARKS_FS], 70, size=2 * _LONGEST_PAUSE_S)
    rounding = 1e-9 * np.abs(trace).max() + 1e-300
    return swing, np.repeat(usual + rounding, _MARKS_FS)[: len(swing)]


def _periods(peaks: Array) -> Array:
    """The usual distance between peaks around each, which one pause doesn't change."""
    return row_median(neighbours(np.diff(peaks, append=np.nan), 3))


def _likeness(trace: Array, peaks: Array) -> Array:
    """Each breath's correlation with the mean shape of the three on either side."""
    at = peaks[:, None] + _periods(peaks)[:, None] * np.linspace(-0.7, 0.7, 48)
    shapes = np.interp(at, np.arange(len(trace)), trace)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    others = 7 * ndimage.uniform_filter1d(shapes, 7, axis=0, mode="constant") - shapes
    return (shapes * others).sum(axis=1) / np.linalg.norm(others, axis=1)


def _lasting(mask: Array, least_s: float) -> Array:
    """The stretches of `mask` that last over `least_s`."""
    kept = np.zeros(len(mask), dtype=bool)
    stretches = runs(mask)
    for first, stop in stretches[np.diff(stretches)[:, 0] > least_s * _MARKS_FS]:
        kept[first:stop] = True
    return kept


def as_volume(record: Record) -> Record:
    """A record of flow with its integral as the reference; any other record as it is."""
    if record.breathing_kind != "flow":
        return record
    volume = integrate_flow(record.breathing, record.breathing_fs)
    return replace(record, breathing=volume, breathing_kind="volume")


def integrate_flow(flow: Array, fs: float) -> Array:
    """The volume, less the drift that an offset or a leak gives it; NaN where the flow is."""
    filled = fill_missing(flow)
    volume = np.cumsum(filled - filled.mean()) / fs
    volume -= ndimage.uniform_filter1d(volume, round(_DRIFT_S * fs))
    return np.where(np.isfinite(flow), volume, np.nan)
