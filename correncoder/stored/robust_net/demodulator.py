"""The fixed front end of `robust`: a PPG to features that don't depend on the sensor's scale.

It follows the heart rate and splits the signal into its baseline and the first two harmonics of
the pulse. The height and frequency of those harmonics are the modulations that classical methods
get by finding beats; here they come from filters alone, so they export as standard operators.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp.segments import NETWORK_FS
from correncoder.recording import Array
from correncoder.stored.robust_method import FRAME

MODULATIONS = 5
"""Baseline, pulse height, pulse frequency, and the second harmonic's height and frequency."""

_TAPS = 128
_BAND_HZ = np.arange(2, 28) * NETWORK_FS / _TAPS  # the two lowest bins belong to the baseline
_HEART_HZ = np.geomspace(0.6, 3.6, 40)
_TRACK_FRAMES = 19  # 5 s
_LEVEL_FRAMES = 15  # applied twice: a triangle of 7.7 s
_DEPTH_FRAMES = 43  # 11 s, which holds a slow breath
_FLOORS = (0.01, 0.004, 0.002, 0.008, 0.004)  # weaker modulation than this is not amplified
_TINY = 1e-12
_BINS = len(_BAND_HZ)


class Demodulator(nn.Module):
    """Has no parameters. An output depends on the samples within 13 s of it, nearly alone.

    Signals have shape (batch, channels, frames). Sums over channels are written as matrix
    products, which run several times as fast in ONNX Runtime.

    Args:
        depth: Also give the modulations against their size over a longer time, which shows a
            deep breath, a slow one and a pause for what they are.
    """

    def __init__(self, depth: bool = False) -> None:
        super().__init__()
        self.depth = depth
        self.features = (2 + depth) * MODULATIONS + 3

        def constant(values: Array) -> nn.Buffer:
            return nn.Buffer(torch.tensor(values, dtype=torch.float32), persistent=False)

        bank, slow = _filters()
        low_pass = np.sinc(np.arange(-7.5, 8) * 13 / NETWORK_FS) * np.kaiser(16, 4)
        # The low-pass at four phases of a frame rides along in the bank's convolution.
        phases = [np.pad(low_pass, (53 + 2 * phase, 59 - 2 * phase)) for phase in range(4)]
        self.bank = constant(_by_frame(np.vstack([bank, phases])))
        self.slow = constant(_by_frame(slow[None]).swapaxes(0, 1))
        self.templates, self.masks = constant(_templates()), constant(_masks())
        self.band_hz = constant(_BAND_HZ[:, None])
        self.over_bins = constant(np.array([np.ones(len(_BAND_HZ)), _BAND_HZ]))
        self.over_rates = constant(np.array([np.ones(len(_HEART_HZ)), _HEART_HZ]))
        self.floors = constant(np.array(_FLOORS)[:, None])

    def forward(self, ppg: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, 8 × frames) to the pulse, (batch, 1, 4 × frames), and the features.

        The features have shape (batch, features, frames), and begin with the modulations.
        """
        # Every filter works on differences: an offset then costs no precision, and zero padding
        # holds the end values.
        steps = ppg - torch.cat([ppg[:, :1], ppg[:, :-1]], 1)
        steps = steps / (steps.abs().amax(-1, keepdim=True) + 1e-30)
        steps = steps.unflatten(1, (-1, FRAME)).transpose(1, 2)  # (batch, 8, frames)
        real, imaginary, slope = _at_frames(steps, self.bank).split([_BINS, _BINS, 4], 1)
        pulse, polarity = self._pulse(slope)
        heart, heart_hz, salience = self._track(real * real + imaginary * imaginary)
        below_pulse = self.over_bins[:1] @ (self.masks[0] @ heart * real)
        baseline = _at_frames(steps, self.slow, groups=FRAME).sum(1, keepdim=True) + below_pulse

        energy, turning = [], []
        for harmonic in (1, 2):
            gain = self.masks[harmonic] @ heart
            x, x_hz = (self.over_bins @ (gain * real)).split(1, 1)  # an analytic signal
            y, y_hz = (self.over_bins @ (gain * imaginary)).split(1, 1)
            energy.append(x * x + y * y)
            turning.append((x * x_hz + y * y_hz) / harmonic)
        usual = self._mean(energy[0] + energy[1], _TRACK_FRAMES) + _TINY
        ballast = 0.01 * usual  # keeps a vanishing harmonic from giving wild values

        def logs(index: int) -> Tensor:
            """Of a harmonic's height and frequency."""
            steadied = energy[index] + ballast
            frequency = (turning[index] + ballast * heart_hz) / steadied
            return torch.cat([0.5 * steadied.log(), frequency.clamp(0.3, 5.0).log()], 1)

        first, second = logs(0), logs(1)
        swings = torch.cat([first, second - first], 1)
        swings = torch.cat([baseline / usual.sqrt(), swings - self._level(swings)], 1)
        squares = swings * swings + self.floors**2
        size = self._level(squares).sqrt()
        levelled = swings / size
        features = [
            levelled,
            0.5 * torch.log(size / self.floors) - 1,
            levelled[:, :1] * polarity,
            2 * torch.log(heart_hz / 1.4),
            4 * salience - 1,
        ]
        if self.depth:
            # Taking out the level weakened slow breathing, which this restores.
            restored = 0.6 * swings + 1.5 * self._level(swings)
            features.append(restored / self._mean(squares, _DEPTH_FRAMES, _LEVEL_FRAMES).sqrt())
        return pulse, torch.cat(features, 1)

    def _pulse(self, slope: Tensor) -> tuple[Tensor, Tensor]:
        """The slope at 15 Hz, scaled to unit power and turned so that its steep side is up."""
        square = slope * slope
        moments = torch.stack([square.mean(1), (square * slope).mean(1)], 1)
        second, third = self._level(moments).split(1, 1)
        scale = (second + _TINY).sqrt()
        skew = third / (scale * scale * scale)
        polarity = skew / (skew * skew + 0.01).sqrt()
        return (slope * (polarity / scale)).transpose(1, 2).flatten(1)[:, None], polarity

    def _track(self, power: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A weight for each candidate heart rate, their mean rate, and how well the best fit."""
        loudness = (power * self.band_hz**2 + _TINY**2).sqrt()
        loudness = (loudness / (self.over_bins[:1] @ loudness)).sqrt()
        fit = (60 * self.templates) @ self._mean(loudness, _TRACK_FRAMES)
        odds = fit.relu().exp()  # a fit is at most 60, so this can't overflow
        weights = odds / (self.over_rates[:1] @ odds) + 1e-7  # denormal numbers would be slow
        return weights, self.over_rates[1:] @ weights, self.over_rates[:1] @ (weights * fit) / 60

    def _level(self, x: Tensor) -> Tensor:
        return self._mean(x, _LEVEL_FRAMES, _LEVEL_FRAMES)

    def _mean(self, x: Tensor, *spans: int) -> Tensor:
        """Running means, one after another; near the ends, over the frames that exist."""
        x = x[:, :, None]
        for span in spans:
            x = functional.avg_pool2d(x, (1, span), 1, (0, span // 2), count_include_pad=False)
        return x.squeeze(2)


def _at_frames(steps: Tensor, kernels: Tensor, groups: int = 1) -> Tensor:
    """For a single filter, a group for each sample of a frame is several times as fast."""
    padding = 0, kernels.shape[-1] // 2
    images = steps[:, :, None], kernels[:, :, None]
    return functional.conv2d(*images, padding=padding, groups=groups).squeeze(2)


def _by_frame(kernels: Array) -> Array:
    """Centred kernels (count, taps) as (count, 8, an odd number of frames): far faster to run."""
    padded = np.pad(kernels, [(0, 0), [(FRAME - kernels.shape[1]) % (2 * FRAME) // 2] * 2])
    return padded.reshape(len(kernels), -1, FRAME).swapaxes(1, 2).copy()


def _filters() -> tuple[Array, Array]:
    """A Hann-windowed Fourier bank (cosines, then sines), and the slow band that it leaves."""
    lag = np.arange(_TAPS) - (_TAPS - 1) / 2
    taper = np.cos(np.pi * lag / _TAPS) ** 2 / _TAPS
    angle = 2 * np.pi * _BAND_HZ[:, None] / NETWORK_FS * lag
    bank = 2 * taper * np.vstack([np.cos(angle), -np.sin(angle)])
    lowest = np.pad(taper * (1 + 2 * np.cos(2 * np.pi * lag / _TAPS)), 52)
    level = np.hanning(len(lowest))
    slow = lowest / lowest.sum() - level / level.sum()
    # A kernel that sums to zero gives the same on differences once it is summed from the end.
    return np.cumsum(bank[:, ::-1], 1)[:, ::-1].copy(), np.cumsum(slow[::-1])[::-1].copy()


def _templates() -> Array:
    """For each heart rate, a comb that rewards its harmonics and punishes what lies between."""
    order = _BAND_HZ / _HEART_HZ[:, None]
    comb = np.cos(2 * np.pi * order) * (order > 0.25) / np.maximum(order, 1)
    return comb / np.linalg.norm(np.maximum(comb, 0), axis=1, keepdims=True)


def _masks() -> Array:
    """For each heart rate, the bins nearest its harmonics 0, 1 and 2: (3, bins, candidates)."""
    distance = np.abs(_BAND_HZ[:, None] / _HEART_HZ - np.arange(3)[:, None, None])
    return np.clip((0.5 - distance) / 0.2 + 0.5, 0, 1)
