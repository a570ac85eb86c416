"""The corr-encoder of Davies and Mandic (Biomed. Signal Process. Control 85, 2023)."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn

from correncoder.dsp.segments import SEGMENT, scale_segments
from correncoder.errors import ConfigError
from correncoder.models.export_layers import FourierLayer, PlainLayer
from correncoder.models.segment_network import SegmentNetwork
from correncoder.models.spectral_conv import SpectralConv1d, SpectralConvTranspose1d


class CorrEncoder(SegmentNetwork):
    """Maps 9.6 s of PPG at 30 Hz to 9.6 s of breathing. The defaults are the paper's.

        layer                 kernel  padding  output   then
        1  convolution           150       20  8 × 179  ReLU, dropout
        2  convolution            75       20  8 × 145  ReLU, dropout
        3  convolution            50       10  8 × 116  sigmoid, dropout
        4  transposed             50       10  8 × 145  sigmoid
        5  transposed             75       20  8 × 179  ReLU
        6  transposed            150       20  1 × 288

    Args:
        channels: Kernels in each encoder layer: one number for all, or one a layer.
        kernel_sizes: One a layer; their number is the depth. The decoder mirrors them.
        paddings: One a layer.
        dropout: After each encoder layer.
        spectral: On a CPU, convolve in the frequency domain: the same results, much faster.
    """

    name, format_version = "correncoder", 1

    def __init__(
        self,
        channels: int | Sequence[int] = 8,
        kernel_sizes: Sequence[int] = (150, 75, 50),
        paddings: Sequence[int] = (20, 20, 10),
        dropout: float = 0.5,
        spectral: bool = True,
    ) -> None:
        super().__init__()
        widths = [channels] * len(kernel_sizes) if isinstance(channels, int) else list(channels)
        self.lengths = _encoder_lengths(widths, kernel_sizes, paddings)
        if not 0 <= dropout < 1:
            raise ConfigError(f"model.dropout must be at least 0 and under 1, got {dropout}.")
        self.arguments: dict[str, Any] = {
            "channels": widths,
            "kernel_sizes": list(kernel_sizes),
            "paddings": list(paddings),
            "dropout": dropout,
            "spectral": spectral,
        }
        shapes = list(zip([1, *widths], widths, kernel_sizes, paddings, strict=False))
        self.encoder = nn.ModuleList(SpectralConv1d(i, o, k, padding=p) for i, o, k, p in shapes)
        self.decoder = nn.ModuleList(
            SpectralConvTranspose1d(o, i, k, padding=p) for i, o, k, p in reversed(shapes)
        )
        self.dropout, self.spectral = nn.Dropout(dropout), spectral

    def forward(self, ppg: Tensor) -> Tensor:
        """Segments in any units, (batch, 288), to breathing on a scale of 0 to 1, (batch, 288)."""
        *encoder, to_latent = self.encoder
        *decoder, to_breathing = self.decoder
        x = scale_segments(ppg)[:, None]
        for layer in encoder:  # 1 and 2
            x = self.dropout(torch.relu(layer(x)))
        x = self.dropout(torch.sigmoid(to_latent(x)))  # 3
        for layer in decoder[:1]:  # 4
            x = torch.sigmoid(layer(x))
        for layer in decoder[1:]:  # 5
            x = torch.relu(layer(x))
        return to_breathing(x)[:, 0]  # 6

    @property
    def layers(self) -> list[Any]:
        return [*self.encoder, *self.decoder]

    @property
    def spectral(self) -> bool:
        return all(layer.spectral for layer in self.layers)

    @spectral.setter
    def spectral(self, spectral: bool) -> None:
        for layer in self.layers:
            layer.spectral = spectral

    def for_export(self, plain: bool) -> Self:
        lengths, last = [*self.lengths, *self.lengths[-2::-1]], len(self.layers) - 1
        layers = [
            PlainLayer(layer) if plain else FourierLayer(layer, lengths[i], i == 0, i == last)
            for i, layer in enumerate(self.layers)
        ]
        result, depth = copy.deepcopy(self), len(self.encoder)
        result.encoder = nn.ModuleList(layers[:depth])
        result.decoder = nn.ModuleList(layers[depth:])
        return result


def _encoder_lengths(
    widths: Sequence[int], kernel_sizes: Sequence[int], paddings: Sequence[int]
) -> list[int]:
    if not len(widths) == len(kernel_sizes) == len(paddings) > 0:
        raise ConfigError(
            "model.channels, model.kernel_sizes and model.paddings need one value a layer, got "
            f"{len(widths)}, {len(kernel_sizes)} and {len(paddings)}."
        )
    if min(*widths, *kernel_sizes) < 1 or min(paddings) < 0:
        raise ConfigError("Channels and kernel sizes must be at least 1, and paddings at least 0.")
    lengths = [SEGMENT]
    for kernel, padding in zip(kernel_sizes, paddings, strict=True):
        lengths.append(lengths[-1] + 2 * padding - kernel + 1)
        if lengths[-1] < 1:
            raise ConfigError(
                f"A kernel of {kernel} doesn't fit the {lengths[-2]} samples that reach it: "
                "choose smaller model.kernel_sizes or larger model.paddings."
            )
    return lengths
