"""The rate of a breathing waveform, read off its spectrum."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its submodules on first use, which only this readout should wait for

from correncoder.errors import ConfigError
from correncoder.recording import Array

RATE_RANGE_BPM = (4.0, 65.0)
READOUTS = ("refined", "bin")

_BLOCK = 128  # frames, whose padded spectra fit the cache


@dataclass(frozen=True)
class Band:
    """The bins `low` to `high` of an FFT of `size` points; `lobe_bins` is a peak's half-width."""

    size: int
    low: int
    high: int
    bin_bpm: float
    lobe_bins: float

    @property
    def bins(self) -> Array:
        """The band, and one bin each side."""
        return np.arange(self.low - 1, self.high + 2)


def spectral_band(length: int, fs: float, readout: str = "refined") -> Band:
    """Where `fft_rate` looks in the spectrum of `length` samples."""
    if readout not in READOUTS:
        raise ConfigError(f"readout must be one of {', '.join(READOUTS)}, got {readout!r}.")
    size = length if readout == "bin" else 4 << (length - 1).bit_length()
    bin_bpm = 60 * fs / size
    low = max(int(np.ceil(RATE_RANGE_BPM[0] / bin_bpm)), 1)
    high = min(int(RATE_RANGE_BPM[1] / bin_bpm), size // 2 - 1)
    return Band(size, low, high, bin_bpm, max(2.0, 60 * fs / length) / bin_bpm)


def fft_rate(frames: Array, fs: float, readout: str = "refined") -> tuple[Array, Array]:
    """The spectral peak of each frame, in breaths/min, and the share of the power around it.

    Args:
        frames: Shape (windows, samples).
        fs: Sampling rate in Hz.
        readout: `bin` takes the highest bin of the plain FFT. `refined` pads the FFT at least
            four times and fits a parabola to the peak, so the bin width sets no limit.
    """
    grid = spectral_band(frames.shape[1], fs, readout)
    blocks = np.split(frames, range(_BLOCK, len(frames), _BLOCK))
    power = np.vstack([_power(block, grid) for block in blocks])
    band = power[:, 1:-1]
    peak = band.argmax(axis=1)
    position = (grid.low + peak).astype(np.float64)
    if readout == "refined":
        left, top, right = np.take_along_axis(power, peak[:, None] + np.arange(3), axis=1).T
        curvature = np.minimum(left - 2 * top + right, -1e-30)
        position += np.clip(0.5 * (left - right) / curvature, -0.5, 0.5)
    near = np.abs(np.arange(band.shape[1]) - peak[:, None]) <= grid.lobe_bins
    total = band.sum(axis=1)
    share = (band * near).sum(axis=1) / (total + 1e-30)
    return np.where(total > 0, position * grid.bin_bpm, np.nan), share


def _power(frames: Array, grid: Band) -> Array:
    centred = frames - frames.mean(axis=1, keepdims=True)
    return np.abs(scipy.fft.rfft(centred, grid.size)[:, grid.bins]).astype(np.float64) ** 2
