"""What a channel's values say about it: a pulse, an ECG, a counter, a byte or packets."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.dsp.quality import QUALITY_FS, pulse_periodicity
from correncoder.dsp.resample import fill_missing, resample
from correncoder.recording import Array

CLEAR_PULSE = 0.55
"""A `pulse_score` that noise doesn't reach."""

EXCERPT_S = 16.0

_EXCERPTS = 12
_ECG_FS = 60.0
_ECG_FRAME = 96  # samples: a beat at 38 a minute
_QRS_HALF = 5
_RESTING_BPM = 80.0


def excerpts(values: Array, length: int) -> list[Array]:
    """A few finite stretches from all over a channel, so that its length costs nothing."""
    length = max(1, min(length, len(values)))
    count = min(_EXCERPTS, len(values) // length)
    pieces = []
    for first in np.linspace(0, len(values) - length, count).astype(np.int64):
        piece = values[first : first + length]
        known = np.abs(piece) < 1e100
        if known.sum() > max(2, length // 20):
            pieces.append(fill_missing(np.where(known, piece, np.nan)))
    return pieces


def _moving_excerpts(values: Array, fs: float, target_fs: float) -> list[Array]:
    """Excerpts at `target_fs`, without those that change too seldom to draw a pulse."""
    pieces = map(_without_lone_spikes, excerpts(values, round(EXCERPT_S * fs)))
    return [
        resample(piece - piece[0], fs, target_fs)
        for piece in pieces
        if len(piece) >= 3 * fs and np.count_nonzero(np.diff(piece)) > 5 * len(piece) / fs
    ]


def pulse_score(values: Array, fs: float) -> float:
    """The periodicity at a heart rate, from 0 to 1, in the better half of the excerpts."""
    scores = sorted(
        pulse_periodicity(piece).mean() for piece in _moving_excerpts(values, fs, QUALITY_FS)
    )
    return float(np.mean(scores[len(scores) // 2 :])) if scores else 0.0


def slow_share(values: Array, fs: float) -> float:
    """How much of the slope's power lies below any pulse.

    The share is at most 0.02 in the PPGs of CapnoBase and BIDMC, and over 0.2 in nearly all of
    their breathing traces.
    """
    shares = []
    for slope in map(np.diff, _moving_excerpts(values, fs, QUALITY_FS)):
        power = np.abs(np.fft.rfft((slope - slope.mean()) * np.hanning(len(slope)))) ** 2
        hz = np.fft.rfftfreq(len(slope), 1 / QUALITY_FS)
        shares.append(power[hz < 0.6].sum() / power[hz < 5].sum())
    return float(np.median(shares)) if shares else 0.0


def looks_like_ecg(values: Array, fs: float) -> bool:
    """A fast pulse is as narrow as a QRS complex, but no longer once it is slowed to rest."""
    if fs < 40 or not _has_qrs(values, fs):
        return False
    pace = _RESTING_BPM / (pulse_rate_bpm(values, fs) or _RESTING_BPM)
    return pace >= 1 or _has_qrs(values, fs * max(pace, 0.5))


def _has_qrs(values: Array, fs: float) -> bool:
    """Whether most short frames hold a QRS complex: a sharp, tall peak that falls back at once.

    A pulse's upstroke is sharp too, but it doesn't fall back; and artefacts come too seldom.
    """
    found: list[bool] = []
    for even in _moving_excerpts(values, fs, _ECG_FS):
        frames = sliding_window_view(even, _ECG_FRAME + 1)[::_ECG_FRAME]
        slope = np.diff(frames)
        spectrum = np.fft.rfft(slope)
        spectrum[:, np.fft.rfftfreq(_ECG_FRAME, 1 / _ECG_FS) < 8] = 0
        fast = np.fft.irfft(spectrum) / (slope.std(axis=1, keepdims=True) + 1e-100)
        power = np.mean(fast**2, axis=1)
        is_sharp = (power > 0.2) & (np.mean(fast**4, axis=1) > 3.6 * power**2)

        middle = frames[:, _QRS_HALF:-_QRS_HALF]
        rise, fall = middle - frames[:, : -2 * _QRS_HALF], middle - frames[:, 2 * _QRS_HALF :]
        height = np.max(np.minimum(np.abs(rise), np.abs(fall)) * (rise * fall > 0), axis=1)
        falls_back = height > 0.5 * np.abs(rise).max(axis=1)
        found += list(is_sharp & falls_back & (height > 0.25 * np.ptp(frames, axis=1)))
    return bool(sum(found) > 0.6 * len(found))


def _without_lone_spikes(piece: Array) -> Array:
    """Bridge single samples that leap out and back, which no heartbeat is short enough for."""
    steps = np.diff(piece)
    before, out, back, after = steps[:-3], steps[1:-2], steps[2:-1], steps[3:]
    leap = np.minimum(np.abs(out), np.abs(back)) * (out * back < 0)
    lone = 2 + np.flatnonzero(leap > 4 * (np.abs(before) + np.abs(after)))
    bridged = piece.copy()
    bridged[lone] = (piece[lone - 1] + piece[lone + 1]) / 2
    return bridged


def is_counter(values: Array) -> bool:
    """Whether the values count or tell the time, wrapping round or not."""
    steps = np.concatenate([np.empty(0), *map(np.diff, excerpts(values, 4000))])
    steps = steps[steps != 0]
    if len(steps) < 3:
        return False
    return bool(np.mean(steps > 0) > 0.97 or np.mean(steps == np.median(steps)) > 0.85)


def has_few_levels(values: Array, most: int) -> bool:
    """Whether the values move among too few numbers to draw a pulse, as lengths and states do."""
    some = values[:: len(values) // 20_000 + 1]
    return len(values) >= 200 and 1 < len(np.unique(some[np.isfinite(some)])) <= most


def may_be_bytes(values: Array) -> bool:
    """Whether the first values are whole numbers that fit into a byte, with a sign or without."""
    some = values[:20_000]
    return bool(np.all((some >= -128) & (some < 256) & (some % 1 == 0)))


def are_bytes_of_one_number(high: Array, low: Array) -> bool:
    """Whether `low` holds the finer steps of `high`, so that the two are smoother together."""
    high, low = high[:20_000], low[:20_000]
    if len(high) != len(low) or not (may_be_bytes(high) and may_be_bytes(low)):
        return False
    alone, *joined = (np.abs(np.diff(high + v / 256, 2)).sum() for v in (0, low, low % 256))
    return bool(min(joined) < 0.8 * alone)


def follows_on(rows: Array) -> bool:
    """Whether each row carries on from the one before, and is not one sample of many channels."""
    rows = rows[:1000][np.isfinite(rows[:1000]).all(axis=1)]
    if len(rows) < 2 or rows.shape[1] < 2:
        return False

    def usual(steps: Array) -> float:  # without the largest, where rows may have been lost
        return float(np.sort(np.abs(steps))[: len(steps) - len(steps) // 4].mean())

    along = usual(np.abs(np.diff(rows)).mean(axis=1))
    down = usual(np.abs(np.diff(rows, axis=0)).mean(axis=1))
    seam = usual(rows[1:, 0] - rows[:-1, -1])
    return along < 0.85 * down and seam < min(0.75 * down, 3 * along)


def is_constant(values: Array) -> bool:
    """Whether the channel is empty or holds one value."""
    return not len(values) or not np.fmin.reduce(values) < np.fmax.reduce(values)


def pulse_rate_bpm(values: Array, fs: float) -> float | None:
    """The rate of the channel's clearest rhythm if it is sampled at `fs`, however unlikely.

    A rhythm that is far too slow or fast for a pulse is found by trying other sampling rates.
    """
    for factor in (1, 1 / 3, 3, 1 / 10, 10, 1 / 30, 30, 1 / 100):
        trial_fs = fs * factor
        if 8 <= trial_fs <= 20_000 and pulse_score(values, trial_fs) > CLEAR_PULSE:
            pieces = _moving_excerpts(values, trial_fs, QUALITY_FS)
            period = np.median([beat_period(piece[2:] - piece[:-2]) for piece in pieces])
            return float(60 * QUALITY_FS / period / factor)
    return None


def beat_period(slope: Array) -> float:
    """The shortest lag at which a slope at `QUALITY_FS` repeats well, in samples."""
    power = np.abs(np.fft.rfft(slope - slope.mean(), 2 * len(slope))) ** 2
    match = np.fft.irfft(power)[: round(2.5 * QUALITY_FS)]
    peaks = 1 + np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]))
    if not (len(peaks) and match[peaks].max() > 0):
        return QUALITY_FS
    lag = peaks[match[peaks] >= 0.7 * match[peaks].max()][0]
    before, at, after = match[lag - 1 : lag + 2]
    return float(lag + (before - after) / (2 * (before - 2 * at + after)))
