"""The model for devices: a window of PPG at 30 Hz to its waveform, rate and confidence."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp import quality
from correncoder.models.live_pulse import PulseSigns, has_pulse
from correncoder.models.network import Network
from correncoder.recording import WaveformKind


class Standalone(nn.Module):
    """Gives what `estimate` gives for a recording of just the window, but closes no gaps."""

    def __init__(self, network: Network, samples: int, kind: WaveformKind) -> None:
        super().__init__()
        self.network, self.samples, self.kind = network, samples, kind
        self.signs = PulseSigns()

    def forward(self, ppg: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(batch, samples) to the waveforms, and rates and confidences of shape (batch,)."""
        # A window with a NaN is made flat, so that it can't spoil the others in the batch.
        is_whole = (ppg - ppg).sum(1, keepdim=True) == 0
        ppg = torch.where(is_whole, ppg, 0.0)
        waveform, rate_bpm, confidence = self.network.window(ppg, self.samples, self.kind)
        is_pulse = has_pulse(*self._mean_signs(ppg))
        return (
            torch.where(is_whole, waveform, math.nan),
            torch.where(is_pulse, rate_bpm, math.nan),
            torch.where(is_pulse, confidence, 0.0),
        )

    def _mean_signs(self, ppg: Tensor) -> tuple[Tensor, Tensor]:
        """Each window's mean periodicity and skew."""
        share = ppg.new_tensor(np.bincount(np.arange(self.samples) // quality.HOP) / self.samples)
        steps = functional.pad(ppg[:, 1:] - ppg[:, :-1], (1, -self.samples % quality.HOP))
        match, skew, _ = self.signs(steps[:, None])
        return (match.amax(1) * share).sum(1), (skew[..., 0] * share).sum(1)
