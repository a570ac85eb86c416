"""The rate head of `robust`: the channels of a window to a distribution over breathing rates."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.evaluation.metrics import TOLERANCE_BPM
from correncoder.stored.robust_method import FRAME_FS

RATES_BPM = torch.arange(3.0, 66.0)

_TOP_BPM = 80  # of the spectra, which have a line at every whole rate


class RateHead(nn.Module):
    """One small network, shared by all candidate rates, weighs the evidence for each.

    Args:
        channels: How many signals it gets. The first two are the breathing phase, as a point
            that circles the origin once a breath.
        width: Of the hidden layers.
        harmonics: It sees each spectrum at these multiples of the candidate rate.
        count: Whether it also sees the number of turns of the phase.
        means: Whether it also sees each channel's mean, which can tell it when to doubt.
    """

    def __init__(
        self, channels: int, width: int, harmonics: list[float], count: bool, means: bool = False
    ) -> None:
        super().__init__()
        self.count = count
        lines = (RATES_BPM[:, None] * torch.tensor(harmonics)).round().long()
        # Line 0 is always empty, and stands in for those past the top.
        self.lines = nn.Buffer(lines * (lines <= _TOP_BPM), persistent=False)
        beside = torch.arange(len(RATES_BPM))[:, None] + torch.tensor([-1, 0, 1])
        self.beside = nn.Buffer(beside.clamp(0, len(RATES_BPM) - 1), persistent=False)
        self.rates_bpm = nn.Buffer(RATES_BPM.clone()[:, None], persistent=False)
        self.calibration = nn.Buffer(torch.tensor([1.0, 0.0]))  # slope and offset, on log-odds
        self.evidence = nn.Linear(channels * len(harmonics) + 3 * count, width, bias=False)
        self.prior = nn.Linear(3, width)
        self.neighbours = nn.Linear(3 * width, width)
        self.rivals = nn.Linear(width, width, bias=False)
        self.means = nn.Linear(channels, width, bias=False) if means else None
        self.score = nn.Linear(width, 1)

    def forward(self, channels: Tensor, frames: Tensor) -> Tensor:
        """Channels (frames, channels) and indices (windows, length) to logits (rates, windows).

        A window's frames are consecutive. Inside, tensors are (features, rates, windows), so that
        every copy is a long one.
        """
        spectra, means = self._spectra(channels, frames.T)
        spectral = len(spectra) * self.lines.shape[1]
        length = torch.ones_like(frames[0], dtype=channels.dtype).sum()
        where = [self.rates_bpm / 20 - 1, torch.log(self.rates_bpm / 15)]
        where.append(torch.log(length / 115).expand_as(self.rates_bpm))
        x = _mix_at(self.evidence.weight[:, :spectral], spectra, self.lines)
        if self.count:
            counts = self._counts(channels[:, :2].detach(), frames)
            x = x + _mix(self.evidence.weight[:, spectral:], counts)
        x = torch.relu(x + self.prior(torch.cat(where, 1)).T[:, :, None])
        around = _mix_at(self.neighbours.weight, x, self.beside)
        shared = self.rivals.weight @ x.amax(1) + self.neighbours.bias[:, None]
        if self.means is not None:
            shared = shared + self.means(means).T
        x = torch.relu(around + shared[:, None])
        return 4 * (_mix(self.score.weight, x)[0] + self.score.bias)

    def read(self, logits: Tensor) -> tuple[Tensor, Tensor]:
        """Each window's rate, and the calibrated probability that it is within 2 breaths/min."""
        chance = torch.softmax(logits, 0)
        below = chance.cumsum(0)
        median_bpm = (
            self.rates_bpm[0] - 0.5 + ((0.5 - below) / (chance + 1e-12) + 1).clamp(0, 1).sum(0)
        )
        # The median picks the mode; the mean around it is free of the pull of other modes.
        near = chance * (3.5 - (self.rates_bpm - median_bpm).abs()).clamp(0, 1) + 1e-12
        rate_bpm = (near * self.rates_bpm).sum(0) / near.sum(0)
        within = (TOLERANCE_BPM + 0.5 - (self.rates_bpm - rate_bpm).abs()).clamp(0, 1)
        mass = (chance * within).sum(0).clamp(1e-4, 1 - 1e-4)
        odds = torch.log(mass / (1 - mass))
        return rate_bpm, torch.sigmoid(self.calibration[0] * odds + self.calibration[1])

    def _spectra(self, channels: Tensor, index: Tensor) -> tuple[Tensor, Tensor]:
        """Amplitudes at whole rates, (channels, rates, windows), and means, (windows, channels)."""
        windows = functional.embedding(index, channels).flatten(1)  # (length, windows × channels)
        time = torch.ones_like(index[:, 0], dtype=channels.dtype).cumsum(0)
        lines = torch.arange(_TOP_BPM + 1, device=channels.device)[:, None]
        angle = lines * (time - time.mean()) * (2 * math.pi / 60 / FRAME_FS)
        means = windows.mean(0)
        cos, sin = (2 / time[-1] * part @ (windows - means) for part in (angle.cos(), angle.sin()))
        amplitude = (cos * cos + sin * sin + 1e-4).sqrt().view(-1, channels.shape[1])
        spectra = amplitude.T.unflatten(1, (_TOP_BPM + 1, -1)).contiguous()
        return spectra, means.view(-1, channels.shape[1])

    def _counts(self, phase: Tensor, frames: Tensor) -> Tensor:
        """Bumps at the rate at which the phase turns: (3, rates, windows)."""
        (x0, y0), (x1, y1) = phase[:-1].unbind(1), phase[1:].unbind(1)
        along, across = x0 * x1 + y0 * y1, x0 * y1 - y0 * x1
        weight = (along * along + across * across + 1e-12).sqrt()
        step_bpm = torch.atan(across / (weight + along + 1e-9)) * (60 * FRAME_FS / math.pi)
        steps = torch.stack([step_bpm, step_bpm * weight, weight], 1)
        plain, weighted, strength = functional.embedding(frames.T[:-1], steps).mean(0).unbind(1)
        off_plain, off_weighted = self.rates_bpm - plain, self.rates_bpm - weighted / strength
        distances = torch.stack([off_plain / 1.2, off_plain / 4, off_weighted / 1.5])
        return 2 * strength.sqrt() / (1 + distances * distances)


def _mix(weight: Tensor, x: Tensor) -> Tensor:
    """A linear layer along the first axis."""
    return (weight @ x.flatten(1)).unflatten(1, (len(RATES_BPM), -1))


def _mix_at(weight: Tensor, x: Tensor, rows: Tensor) -> Tensor:
    """A linear layer that sees, for each rate, all features of `x` at each of its `rows`."""
    taps = rows.shape[1]
    taken = x.index_select(1, rows.T.flatten()).unflatten(1, (taps, -1)).flatten(0, 1)
    return _mix(weight.unflatten(1, (taps, -1)).transpose(1, 2).flatten(1), taken)
