"""Breathing during motion (Jarchi et al., Healthc. Technol. Lett., 2019).

Adaptive filters take the accelerometer's trace out of the PPG. Their fused outputs show where
the pulses are, the raw signal gives those pulses' heights, and the heights give the rate.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from correncoder.dsp import beats
from correncoder.dsp.adaptive import cancel_motion, fuse_phases
from correncoder.dsp.filters import local_mean, lowpass
from correncoder.dsp.pulses import CUTOFF_HZ, PULSE_FS, extreme
from correncoder.dsp.readout import RATE_RANGE_BPM
from correncoder.dsp.resample import resample
from correncoder.dsp.smoothing import matern_smooth
from correncoder.dsp.spectra import Spectra, median_ar
from correncoder.dsp.windows import Windows
from correncoder.errors import SignalError
from correncoder.methods.base import Output, Signal
from correncoder.methods.classical import answer, duration, peak_share, pulse_wave
from correncoder.recording import Array

STEP, ORDER = 0.1, 9
FILTER_FS = 25.0
HOP_S = 4.0
STRIDE_REASON = "the rate follows the motion"

_PULSE_BAND_HZ = (0.5, 4.0)
_MOST_LEFT, _POWER_S = 0.8, 8.0  # a filter is used where it leaves under this share of the power
_PROMINENCE = 0.5
_SHORTEST_BEAT_S = 0.25
_TRACE_S = 0.05
_STRIDE_FROM = 0.25  # of the motion's power; a flat spectrum has under 0.1 near any rate
_SCALE_S, _NOISE, _REACH_S = 64.0, 1.0, 60.0


def run(signal: Signal, windows: Windows, dealias: bool = False) -> Output:
    """The confidence is the share of a window's own spectrum near the smoothed rate.

    Args:
        dealias: Take out of the pulse heights whatever the acceleration at the same instants
            explains. This step is not in the paper.
    """
    if signal.accel is None:
        raise SignalError(
            "The method motion needs an accelerometer worn with the PPG sensor: use a file that "
            "has its axes, give them as accel= (--accel FILE), or choose another method."
        )
    channels = _rows(signal, signal.ppg[:, None] if signal.channels is None else signal.channels)
    accel = _rows(signal, signal.accel)
    onsets, peaks = _beats(reconstruct(channels, accel))

    def as_series(values: list[Array]) -> Array:
        return np.array(
            [beats.beat_series(peaks / PULSE_FS, row, duration(signal)) for row in values]
        )

    # Searching the raw signal would make the heights nonlinear in the acceleration.
    reach_s = 0.0 if dealias else _TRACE_S
    heights = as_series([_heights(channel, onsets, peaks, reach_s) for channel in channels])
    smooth = [lowpass(axis, PULSE_FS, _PULSE_BAND_HZ[1]) for axis in accel]
    motion = as_series([axis[index] for axis in smooth for index in (onsets, peaks)])

    def spectra_of(these: Windows) -> Spectra:
        frames = these.frames(heights, beats.SERIES_FS)
        if dealias:
            causes = these.frames(motion, beats.SERIES_FS).transpose(1, 2, 0)
            explained = causes @ (np.linalg.pinv(causes, 1e-6) @ frames.transpose(1, 2, 0))
            frames = frames - explained.transpose(2, 0, 1)
        return median_ar(frames, beats.SERIES_FS)

    # The rates to smooth come every 4 s whatever the windows' step, so that the step changes none.
    grid = Windows.sliding(max(duration(signal), windows.length_s), windows.length_s, HOP_S)
    rate_bpm = smooth_rates(grid, spectra_of(grid).peak(), windows)
    spectra = spectra_of(windows)
    rate_bpm[np.isnan(spectra.peak())] = np.nan
    confidence = peak_share(spectra, rate_bpm, windows)
    # Read once a beat, a stride looks like a slow wave, in the heights and the acceleration alike.
    shaking = median_ar(windows.frames(motion, beats.SERIES_FS), beats.SERIES_FS)
    is_stride = peak_share(shaking, rate_bpm, windows) >= _STRIDE_FROM
    return answer(rate_bpm, confidence, heights, np.where(is_stride, STRIDE_REASON, ""))


def reconstruct(channels: Array, accel: Array | None, filter_fs: float = FILTER_FS) -> Array:
    """The fused pulse wave; without `accel`, of the unfiltered channels.

    The inputs have shapes (channels, samples) and (axes, samples), at the detector's rate.
    """

    def in_band(rows: Array) -> Array:
        low_hz, high_hz = _PULSE_BAND_HZ
        smooth = (lowpass(resample(row, PULSE_FS, filter_fs), filter_fs, high_hz) for row in rows)
        return np.array([row - lowpass(row, filter_fs, low_hz) for row in smooth])

    outputs = in_band(channels)
    if accel is not None:
        filtered = cancel_motion(outputs, in_band(accel), filter_fs, STEP, ORDER)
        raw = np.repeat(outputs, len(accel), axis=0)
        # On a still wrist a normalised filter adds the accelerometer's noise, and so false beats.
        power = np.array(
            [[local_mean(x**2, filter_fs, _POWER_S) for x in xs] for xs in (filtered, raw)]
        )
        outputs = np.where(power[0] < _MOST_LEFT * power[1], filtered, raw)
    wave = fuse_phases(np.array([resample(row, filter_fs, PULSE_FS) for row in outputs]), PULSE_FS)
    return wave[: channels.shape[1]]


def wave_peaks(wave: Array) -> Array:
    """The samples at which a reconstructed wave, scaled to swing from about -1 to 1, peaks."""
    scaled = wave / np.sqrt(np.maximum(2 * local_mean(wave**2, PULSE_FS, 4.0), 1e-18))
    peaks, _ = find_peaks(
        scaled, distance=_SHORTEST_BEAT_S * PULSE_FS, prominence=_PROMINENCE, wlen=2 * PULSE_FS
    )
    return peaks


def smooth_rates(grid: Windows, rate_bpm: Array, windows: Windows) -> Array:
    """The rates of `windows`, by Gaussian-process regression on those of `grid`."""
    smooth = matern_smooth(grid.start_s, rate_bpm, windows.start_s, _SCALE_S, _NOISE, _REACH_S)
    return np.clip(smooth, *RATE_RANGE_BPM)


def _rows(signal: Signal, columns: Array) -> Array:
    return np.array([pulse_wave(replace(signal, ppg=column)) for column in columns.T])


def _beats(wave: Array) -> tuple[Array, Array]:
    """The samples of each pulse's onset and peak."""
    peaks = wave_peaks(wave)
    is_beat = np.isfinite(beats.intervals(peaks / PULSE_FS)[1:])
    before, peaks = peaks[:-1][is_beat], peaks[1:][is_beat]
    onsets, _ = extreme(wave, before, peaks, -np.ones(len(peaks)))
    return np.rint(onsets).astype(np.int64), peaks


def _heights(channel: Array, onsets: Array, peaks: Array, reach_s: float) -> Array:
    """A raw channel's highest level near each peak, less its lowest near the onset."""
    raw, up, reach = lowpass(channel, PULSE_FS, CUTOFF_HZ), np.ones(len(peaks)), reach_s * PULSE_FS
    _, top = extreme(raw, peaks - reach, peaks + reach, up)
    _, bottom = extreme(raw, onsets - reach, onsets + reach, -up)
    return top - bottom
