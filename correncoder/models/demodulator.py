"""The fixed front end of `robust`: a PPG to features that don't depend on the sensor's scale.

It follows the heart rate and splits the signal into its baseline and the first two harmonics of
the pulse. The height and frequency of those harmonics are the modulations that classical methods
get by finding beats; here they come from filters alone, so they export as standard operators.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp.segments import NETWORK_FS
from correncoder.methods.robust import FRAME
from correncoder.recording import Array

_TAPS = 13 * FRAME
_BAND_HZ = np.arange(2, 28) * NETWORK_FS / _TAPS  # the two lowest bins belong to the baseline
_HEART_HZ = np.geomspace(0.6, 3.6, 40)
_FLOORS = (0.01, 0.004, 0.002, 0.008, 0.004)  # weaker modulation than this is not amplified
_TINY = 1e-12


class Features(NamedTuple):
    """Each has shape (batch, rows, frames).

    The five modulations are the baseline, the pulse's height and frequency, and the second
    harmonic's height and frequency against the first's.

    Attributes:
        modulations: The five, each divided by its size over 8 s.
        strengths: The logarithms of those sizes.
        depths: The five divided by their size over 16 s, which shows slow breaths and pauses.
        upright_baseline: The baseline, with the sign that makes the pulses point up.
        wide_baseline: All below 0.7 times the heart rate, which shows very fast breathing.
        heart_rate: Its logarithm, which is 0 at 84 beats/min.
        clarity: How well that rate fits the signal.
    """

    modulations: Tensor
    strengths: Tensor
    depths: Tensor
    upright_baseline: Tensor
    wide_baseline: Tensor
    heart_rate: Tensor
    clarity: Tensor


FEATURE_ROWS = 19


class RunningMean(nn.Module):
    """Centred means over each of `spans` frames in turn; near the ends, over those that exist."""

    def __init__(self, *spans: int) -> None:
        super().__init__()
        kernel = np.ones(1)
        for span in spans:
            kernel = np.convolve(kernel, np.ones(span))
        self.kernel = _constant(kernel[None, None, None])

    def forward(self, x: Tensor) -> Tensor:
        return self._sum(x) / self._sum(torch.ones_like(x[:1, :1]))

    def _sum(self, x: Tensor) -> Tensor:
        rows, reach = int(x.shape[1]), int(self.kernel.shape[3]) // 2
        groups = rows + -rows % 4 * (rows > 1)  # ONNX Runtime is fast only for multiples of 4
        x = torch.cat([x, *[x[:, :1]] * (groups - rows)], 1)
        image = x[:, :, None].contiguous(memory_format=torch.channels_last)  # faster in torch
        kernels = self.kernel.repeat(groups, 1, 1, 1)
        sums = functional.conv2d(image, kernels, padding=(0, reach), groups=groups)
        return sums[:, :rows, 0].contiguous()


class Demodulator(nn.Module):
    """Has no parameters. An output depends on the samples within 13 s of it, nearly alone."""

    def __init__(self) -> None:
        super().__init__()
        bank, slow = _filters()
        low_pass = np.sinc(np.arange(-7, 8) * 13 / NETWORK_FS) * np.kaiser(15, 4)
        self.bank, self.slow = _constant(_by_frame(bank)), _constant(_by_frame(slow[None]))
        # One filter for each sample of a frame.
        self.low_pass = _constant(_by_frame([np.pad(low_pass, (3 + i, 12 - i)) for i in range(10)]))
        self.templates, self.masks = _constant(_templates()), _constant(_masks())
        self.band_hz, self.heart_hz = _constant(_BAND_HZ[:, None]), _constant(_HEART_HZ[None])
        self.floors = _constant(np.array(_FLOORS)[:, None])
        self.over_5_s, self.over_8_s = RunningMean(15), RunningMean(12, 12)
        self.over_16_s = RunningMean(34, 12)

    def forward(self, ppg: Tensor) -> tuple[Tensor, Features]:
        """(batch, 10 × frames) to the pulse's slope, (batch, 10, frames), and the features."""
        # Every filter works on differences: an offset then costs no precision, and zero padding
        # holds the end values.
        steps = ppg - torch.cat([ppg[:, :1], ppg[:, :-1]], 1)
        steps = steps / (steps.abs().amax(1, keepdim=True) + 1e-30)
        steps = steps.reshape(ppg.shape[0], -1, FRAME).transpose(1, 2)  # (batch, 10, frames)
        slope, polarity = self._upright(_filter(steps, self.low_pass))
        real, imaginary = _filter(steps, self.bank).split(len(_BAND_HZ), 1)  # (batch, bins, frames)
        heart, clarity = self._track(real * real + imaginary * imaginary)
        heart_hz = self.heart_hz @ heart
        below, wide, first, second = (self.masks @ heart).split(len(_BAND_HZ), 1)  # of each bin

        energy, turning = self._harmonic(first * real, first * imaginary)
        energy_2, turning_2 = self._harmonic(second * real, second * imaginary)
        energy, turning = torch.cat([energy, energy_2], 1), torch.cat([turning, turning_2 / 2], 1)
        usual = self.over_5_s(_total(energy)) + _TINY
        ballast = 0.01 * usual  # keeps a vanishing harmonic from giving wild values
        height = 0.5 * (energy + ballast).log()  # (batch, 2 harmonics, frames)
        frequency = ((turning + ballast * heart_hz) / (energy + ballast)).clamp(0.3, 5.0).log()
        of_first, of_second = torch.stack([height, frequency], 1).unbind(2)
        swings = torch.cat([of_first, of_second - of_first], 1)

        slow, scale = _filter(steps, self.slow), usual.sqrt()
        baseline, wide = (slow + _total(below * real)) / scale, (slow + _total(wide * real)) / scale
        swings = torch.cat([baseline, swings - self.over_8_s(swings)], 1)  # (batch, 5, frames)
        squares = swings * swings + self.floors**2
        size = self.over_8_s(squares).sqrt()
        modulations = swings / size
        # Taking out the mean over 8 s weakened slow breathing, which this restores.
        restored = 0.6 * swings + 1.5 * self.over_8_s(swings)
        return slope, Features(
            modulations=modulations,
            strengths=0.5 * torch.log(size / self.floors) - 1,
            depths=restored / self.over_16_s(squares).sqrt(),
            upright_baseline=modulations[:, :1] * polarity,
            wide_baseline=wide / (self.over_8_s(wide * wide) + _FLOORS[0] ** 2).sqrt(),
            heart_rate=torch.log(heart_hz / 1.4),
            clarity=4 * clarity - 1,
        )

    def _upright(self, slope: Tensor) -> tuple[Tensor, Tensor]:
        """The slope at unit power with its steep side up, and the sign that turned it so."""
        square = slope * slope
        moments = torch.cat([_total(square), _total(square * slope)], 1) / FRAME
        second, third = self.over_8_s(moments).split(1, 1)
        scale = (second + _TINY).sqrt()
        skew = third / (scale * scale * scale)
        polarity = skew / (skew * skew + 0.01).sqrt()
        return slope * (polarity / scale), polarity

    def _track(self, power: Tensor) -> tuple[Tensor, Tensor]:
        """A weight for each candidate heart rate, and how well the best of them fit."""
        loudness = (power * self.band_hz**2 + _TINY**2).sqrt()
        fit = self.templates @ self.over_5_s((loudness / _total(loudness)).sqrt())
        odds = (60 * fit.relu()).exp()  # a fit is at most 1, so this can't overflow
        weights = odds / _total(odds) + 1e-7  # denormal numbers would be slow
        return weights, _total(weights * fit)

    def _harmonic(self, real: Tensor, imaginary: Tensor) -> tuple[Tensor, Tensor]:
        """The energy of the sum of some bins, and that energy times its frequency in Hz."""
        x, y = _total(real), _total(imaginary)
        return x * x + y * y, x * (self.band_hz.T @ real) + y * (self.band_hz.T @ imaginary)


def _constant(values: Array) -> Tensor:
    return nn.Buffer(torch.tensor(values, dtype=torch.float32), persistent=False)


def _total(rows: Tensor) -> Tensor:
    return rows.sum(1, keepdim=True)


def _filter(steps: Tensor, kernels: Tensor) -> Tensor:
    """One output a frame for each kernel: (batch, 10, frames) to (batch, kernels, frames)."""
    return functional.conv1d(steps, kernels, padding=int(kernels.shape[2]) // 2)


def _by_frame(kernels: Array | list[Array]) -> Array:
    """Kernels that span an odd number of frames, as (kernels, 10, frames)."""
    return np.reshape(kernels, (len(kernels), -1, FRAME)).swapaxes(1, 2).copy()


def _filters() -> tuple[Array, Array]:
    """A Hann-windowed Fourier bank (cosines, then sines), and the slow band that it leaves."""
    lag = np.arange(_TAPS) - (_TAPS - 1) / 2
    taper = np.cos(np.pi * lag / _TAPS) ** 2 / _TAPS
    angle = 2 * np.pi * _BAND_HZ[:, None] / NETWORK_FS * lag
    bank = 2 * taper * np.vstack([np.cos(angle), -np.sin(angle)])
    lowest = np.pad(taper * (1 + 2 * np.cos(2 * np.pi * lag / _TAPS)), 5 * FRAME)
    level = np.hanning(len(lowest))
    slow = lowest / lowest.sum() - level / level.sum()
    # A kernel that sums to zero gives the same on differences once it is summed from the end.
    return np.cumsum(bank[:, ::-1], 1)[:, ::-1], np.cumsum(slow[::-1])[::-1]


def _templates() -> Array:
    """For each heart rate, a comb that rewards its harmonics and punishes what lies between."""
    order = _BAND_HZ / _HEART_HZ[:, None]
    comb = np.cos(2 * np.pi * order) * (order > 0.25) / np.maximum(order, 1)
    return comb / np.linalg.norm(np.maximum(comb, 0), axis=1, keepdims=True)


def _masks() -> Array:
    """For each heart rate, the bins of the baseline, the wide baseline and two harmonics."""
    order = _BAND_HZ[:, None] / _HEART_HZ
    bands = [(-1, 0.5), (-1, 0.7), (0.5, 1.5), (1.5, 2.5)]  # in multiples of the heart rate
    inside = np.vstack([np.minimum(order - low, high - order) for low, high in bands])
    return np.clip(inside / 0.2 + 0.5, 0, 1)
