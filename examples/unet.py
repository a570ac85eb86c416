"""A plain U-Net from PPG to breathing, to copy and to change.

    cp examples/unet.py mine.py
    correncoder train experiment=custom_cv model._target_=mine.UNet model.segment_s=32
    correncoder evaluate runs/custom_cv --trust mine.UNet

A network takes segments of PPG at 30 Hz, each scaled from -1 to 1: (batch, samples). It gives
the breathing waveform from 0 to 1 in the same shape, or the rate in breaths/min as (batch,).
`+model.NAME=VALUE` goes to its constructor.
"""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


def layer(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Sequential:
    """Keeps the length, or divides it by `stride`."""
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, kernel, stride, padding=kernel // 2, bias=False),
        nn.BatchNorm1d(outputs),
        nn.ReLU(),
    )


def stretch(x: Tensor, like: Tensor) -> Tensor:
    """(batch, channels, any length) to the length of `like`."""
    return functional.interpolate(x, size=like.shape[-1], mode="linear")


class Down(nn.Sequential):
    """Halves the sampling rate."""

    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__(layer(inputs, outputs, kernel, stride=2), layer(outputs, outputs, kernel))


class Up(nn.Module):
    """Doubles the sampling rate, and joins what the way down found at that rate."""

    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__()
        self.join = layer(inputs + outputs, outputs, kernel)

    def forward(self, x: Tensor, skipped: Tensor) -> Tensor:
        return self.join(torch.cat([stretch(x, skipped), skipped], 1))


class UNet(nn.Module):
    """Takes segments of any length.

    Args:
        widths: The channels of each level. The first runs at 7.5 Hz, which is ample for
            breathing, and each further one at half the rate of the one before.
        kernel: The length of the convolutions, an odd number.
    """

    def __init__(self, widths: Sequence[int] = (16, 24, 32, 48), kernel: int = 5) -> None:
        super().__init__()
        self.stem = layer(2, widths[0], 15, stride=4)
        self.down = nn.ModuleList(Down(a, b, kernel) for a, b in pairwise(widths))
        self.up = nn.ModuleList(Up(b, a, kernel) for a, b in reversed(list(pairwise(widths))))
        self.head = nn.Conv1d(widths[0], 1, 1)

    def forward(self, ppg: Tensor) -> Tensor:
        # Drift can dwarf the pulses, so the network also gets the slope, on a scale of its own.
        slope = functional.pad(ppg[:, 1:] - ppg[:, :-1], (1, 0))
        slope = slope / (slope.abs().mean(1, keepdim=True) + 1e-6)
        x = self.stem(torch.stack([ppg, slope / 4], 1))  # (batch, 16, samples / 4)
        skipped = []
        for down in self.down:
            skipped.append(x)
            x = down(x)  # in the end, (batch, 48, samples / 32)
        for up in self.up:
            x = up(x, skipped.pop())
        return torch.sigmoid(stretch(self.head(x), ppg))[:, 0]

    def training_loss(self, output: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """Optional. This is the loss that a waveform gets without it.

        Args:
            output: What `forward` made of `batch["ppg"]`.
            batch: Also holds `breathing` and its `weight`, each (batch, samples), and `rate_bpm`,
                (batch,). The weight is 0, and the rate NaN, where they are unknown. On crops,
                `breathing` has been shifted by up to 2.7 s to fit `output`, since references lag.
        """
        return (batch["weight"] * (output - batch["breathing"]) ** 2).mean()
