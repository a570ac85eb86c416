"""Networks that run in the paper's pipeline: segments in, overlap-average, spectral readout."""

import math
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from correncoder.dsp.readout import Band, spectral_band
from correncoder.dsp.segments import HOP, NETWORK_FS, SEGMENT
from correncoder.errors import ModelError
from correncoder.methods.corr_encoder import RELIABLE_FROM, SegmentModel, network_model
from correncoder.models.network import Network, Predict
from correncoder.recording import WaveformKind


class SegmentNetwork(Network):
    """`forward` maps PPG in any units, (batch, `segment`), to breathing of that shape.

    Attributes:
        segment, hop: The samples of a segment, and those from one segment's start to the next.
    """

    method = "correncoder"
    input_axes: ClassVar = {"ppg": {0: "batch"}}
    output_names: tuple[str, ...] = ("waveform",)
    waveform_fs, reliable_from, longest_window_s = NETWORK_FS, RELIABLE_FROM, 120.0

    def __init__(self, segment: int = SEGMENT) -> None:
        super().__init__()
        # Long segments overlap enough at 4 s, the grid on which the pieces of a signal start.
        self.segment, self.hop = segment, HOP if segment < 16 * HOP else 4 * HOP
        self.preprocessing = {
            "fs": NETWORK_FS,
            "segment": self.segment,
            "hop": self.hop,
            "input_range": [-1, 1],
        }

    @property
    def gives_rate(self) -> bool:
        """Whether `forward` gives breaths/min, (batch,), in place of a waveform."""
        return self.output_names == ("rate_bpm",)

    def loss(self, output: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Its named terms: for a waveform the paper's squared error, and for a rate its error."""
        if self.gives_rate:
            return {"mae_bpm": (output - batch["rate_bpm"]).abs().mean()}
        return {"mse": (batch["weight"] * (output - batch["breathing"]) ** 2).mean()}

    def runnable(self, predict: Predict, kind: WaveformKind) -> SegmentModel:
        return network_model(predict, kind, self.preprocessing, *self.output_names)

    def example(self, ppg: Tensor) -> tuple[Tensor, ...]:
        ppg = ppg.tile(math.ceil(self.segment / ppg.shape[1]))
        return (ppg.unfold(1, self.segment, self.segment // 2).flatten(0, 1).contiguous(),)

    def window(self, ppg: Tensor, samples: int, kind: WaveformKind) -> tuple[Tensor, ...]:
        """As `SegmentModel.run`."""
        segment, hop = self.segment, self.hop
        if self.gives_rate:
            raise ModelError("This network's graph gives the rate already: leave out --standalone.")
        if samples < segment:
            waveform = self(ppg[:, torch.arange(segment) % samples])[:, :samples]
            return waveform, *_fft_rate(waveform, samples)
        starts = np.arange(0, samples - segment + 1, hop)
        count, covered = len(starts), int(starts[-1]) + segment
        firsts = np.unique([*starts, samples - segment]).tolist()
        segments = torch.stack([ppg[:, first : first + segment] for first in firsts], 1)
        predicted = self(segments.reshape(-1, segment)).reshape(-1, len(firsts), segment)
        # Read back in rows that are a hop shorter, each padded segment starts a hop later.
        rows = functional.pad(predicted[:, :count], (0, covered + hop - segment))
        rows = rows.flatten(1)[:, : count * covered].reshape(-1, count, covered)
        cover = np.bincount((starts[:, None] + np.arange(segment)).ravel())
        waveform = rows.sum(1) / ppg.new_tensor(cover)
        if covered < samples:
            waveform = torch.cat([waveform, predicted[:, -1, covered - samples :]], 1)
        return waveform, *_fft_rate(waveform, samples)


def _fft_rate(waveform: Tensor, samples: int) -> tuple[Tensor, Tensor]:
    """`dsp.readout.fft_rate`, with the few bins that it reads computed as products."""
    grid = spectral_band(samples, NETWORK_FS)
    power = _power(waveform - waveform.mean(1, keepdim=True), samples, grid)
    band = power[:, 1:-1]
    peak = band.argmax(1, keepdim=True)
    left, top, right = (power.gather(1, peak + step) for step in range(3))
    shift = 0.5 * (left - right) / (left - 2 * top + right).clamp(max=-1e-30)
    position = peak.float()
    near = (position - torch.arange(len(grid.bins) - 2.0)).abs() <= grid.lobe_bins
    rate_bpm = (position + grid.low + shift.clamp(-0.5, 0.5)) * grid.bin_bpm
    return rate_bpm[:, 0], (band * near).sum(1) / (band.sum(1) + 1e-30)


def _power(signal: Tensor, samples: int, grid: Band) -> Tensor:
    """The power in `grid.bins`, second by second: one Fourier matrix would take a megabyte."""

    def basis(times: Tensor) -> tuple[Tensor, Tensor]:
        turns = (times[:, None] * signal.new_tensor(grid.bins)).fmod(grid.size)
        angle = turns * (2 * math.pi / grid.size)
        return angle.cos(), angle.sin()

    seconds = functional.pad(signal, (0, -samples % HOP)).reshape(-1, math.ceil(samples / HOP), HOP)
    count, hop = seconds[0].shape  # traced sizes, or the exporter would store the matrices
    x, y = (seconds @ part for part in basis(torch.arange(hop)))
    cos, sin = basis(HOP * torch.arange(count))  # turns each second's spectrum to its start
    real, imaginary = (x * cos - y * sin).sum(1), (x * sin + y * cos).sum(1)
    return real * real + imaginary * imaginary
