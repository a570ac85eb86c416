"""The rate head of `robust`: the channels of a window to a distribution over breathing rates."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from correncoder.evaluation.metrics import TOLERANCE_BPM
from correncoder.methods.robust import FRAME_FS, HOP_S

RATES_BPM = torch.arange(3.0, 66.0)
SPANS_S = (8.0, 24.0, 80.0)
"""The time constants of the running means of earlier windows' distributions."""

_TOP_BPM = 80  # of the spectra, which have a line at every whole rate
# Slope and offset on the confidence's log-odds, fitted on the design patients. The training's
# crops are harder than real recordings, which leaves the network too doubtful.
_CALIBRATION = (1.2, 0.3)


class RateHead(nn.Module):
    """One small network, shared by all candidate rates, weighs the evidence for each.

    Args:
        channels: How many signals it gets. The first two are the cosine and sine of the
            breathing phase, and the last is the logarithm of the heart rate.
        width: Of the hidden layers.
        harmonics: It sees each spectrum at these multiples of the candidate rate.
        count: Whether it also sees how fast the phase turns.
    """

    def __init__(self, channels: int, width: int, harmonics: Sequence[float], count: bool) -> None:
        super().__init__()
        self.count = count
        lines = (RATES_BPM[:, None] * torch.tensor(harmonics)).round().long()
        # Line 0 is always empty, and stands in for those past the top.
        self.lines = nn.Buffer(lines * (lines <= _TOP_BPM), persistent=False)
        self.rates_bpm = nn.Buffer(RATES_BPM.clone(), persistent=False)
        self.calibration = nn.Buffer(torch.tensor(_CALIBRATION))
        self.evidence = nn.Linear((channels - 1) * len(harmonics), width, bias=False)
        self.counted = nn.Linear(5, width, bias=False)
        self.prior = nn.Linear(3, width)
        self.neighbours = AlongRates(width, width, 3)
        self.rivals = nn.Linear(width + channels, width, bias=False)
        self.score = nn.Linear(width, 1)

    def forward(self, channels: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        """Rate the windows `frames`, (windows, length), of `channels`, (batch, frames, channels).

        Returns:
            The logits, (batch, windows, rates), and the last hidden layer, (..., width).
        """
        with torch.autocast(channels.device.type, enabled=False):
            spectra, means = self.spectra(channels, frames)
        at_harmonics = spectra.index_select(2, self.lines.flatten())
        at_harmonics = at_harmonics.reshape(*means.shape[:2], len(RATES_BPM), -1)
        length = torch.ones_like(frames[0], dtype=channels.dtype).sum() / (30 * FRAME_FS)
        where = [self.rates_bpm / 20 - 1, torch.log(self.rates_bpm / 15)]
        where.append(length.log().expand_as(self.rates_bpm))
        # Past half the heart rate, the beats show the breathing only as a slower alias.
        per_beat = self.rates_bpm / (84 * means[..., -1:].exp())
        counted = [*self.turns(channels[..., :2].detach(), frames), 2 * per_beat - 1]
        counted.append((8 * per_beat - 4).clamp(-1, 1))
        x = self.evidence(at_harmonics) + self.counted(torch.stack(counted, 3))
        x = torch.relu(x + self.prior(torch.stack(where, 1)))  # (batch, windows, rates, width)
        # Each rate learns of the strongest evidence for any other.
        rivals = self.rivals(torch.cat([x.max(2).values, means], 2))
        x = torch.relu(self.neighbours(x) + _for_each_rate(rivals))
        return _score(self.score, x), x

    def spectra(self, channels: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        """Amplitudes at whole rates, (batch, windows, lines, channels - 1), and all the means."""
        windows = channels.transpose(0, 1).index_select(0, frames.T.flatten())
        windows = windows.reshape(frames.shape[1], -1)  # (length, windows × batch × channels)
        time = torch.ones_like(frames[0], dtype=channels.dtype).cumsum(0)
        lines = torch.arange(_TOP_BPM + 1, device=channels.device)[:, None]
        angle = lines * time * (2 * math.pi / 60 / FRAME_FS)
        basis = torch.cat([angle.cos(), angle.sin()])
        basis = torch.cat([2 * (basis - basis.mean(1, keepdim=True)), basis[:1]]) / time[-1]
        cos, sin, means = (basis @ windows).split([_TOP_BPM + 1, _TOP_BPM + 1, 1])
        shape = -1, frames.shape[0], channels.shape[0], channels.shape[2]
        amplitude = (cos * cos + sin * sin + 1e-4).sqrt().view(shape).permute(2, 1, 0, 3)
        return amplitude[..., :-1].contiguous(), means.view(shape)[0].transpose(0, 1)

    def turns(self, phase: Tensor, frames: Tensor) -> list[Tensor]:
        """How near each rate is to that of the phase, measured in three ways.

        Each has shape (batch, windows, rates). They follow a rate that changes in the window.
        """
        (x0, y0), (x1, y1) = phase[:, :-1].unbind(2), phase[:, 1:].unbind(2)
        along, across = x0 * x1 + y0 * y1, x0 * y1 - y0 * x1
        weight = (along * along + across * across + 1e-12).sqrt()
        step_bpm = torch.atan(across / (weight + along + 1e-9)) * (60 * FRAME_FS / math.pi)
        steps = torch.stack([step_bpm, step_bpm * weight, weight], 2)
        plain, weighted, strength = steps[:, frames[:, :-1]].mean(2).split(1, 2)
        off_plain, off_weighted = self.rates_bpm - plain, self.rates_bpm - weighted / strength
        height = 2 * self.count * strength.sqrt()
        return [height / (1 + d * d) for d in (off_plain / 1.2, off_plain / 4, off_weighted / 1.5)]

    def read(self, logits: Tensor) -> tuple[Tensor, Tensor]:
        """Each window's rate, and the calibrated probability that it is within 2 breaths/min."""
        chance = torch.softmax(logits, 2)
        under_half = ((0.5 - chance.cumsum(2)) / (chance + 1e-12) + 1).clamp(0, 1)
        median_bpm = self.rates_bpm[0] - 0.5 + under_half.sum(2, keepdim=True)
        # The median picks the mode; the mean around it is free of the pull of other modes.
        near = chance * (3.5 - (self.rates_bpm - median_bpm).abs()).clamp(0, 1) + 1e-12
        rate_bpm = (near * self.rates_bpm).sum(2) / near.sum(2)
        within = (TOLERANCE_BPM + 0.5 - (self.rates_bpm - rate_bpm[..., None]).abs()).clamp(0, 1)
        mass = (chance * within).sum(2).clamp(1e-4, 1 - 1e-4)
        odds = torch.log(mass / (1 - mass))
        return rate_bpm, torch.sigmoid(self.calibration[0] * odds + self.calibration[1])


class RateMemory(nn.Module):
    """Corrects each rate's score by what the windows of the last minutes said."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spans_s = nn.Buffer(torch.tensor(SPANS_S)[:, None, None], persistent=False)
        self.present = nn.Linear(width, width)
        self.past = AlongRates(len(SPANS_S) + 1, width, 5)
        self.rivals = nn.Linear(width + len(SPANS_S), width, bias=False)
        self.score = nn.Linear(width, 1)

    def forward(self, logits: Tensor, hidden: Tensor, means: Tensor) -> Tensor:
        """The head's outputs and the means, (batch, spans, windows, rates), to better logits."""
        means = means / (means.sum(3, keepdim=True) + 0.02)
        chance = torch.softmax(logits.detach(), 2)[:, None]
        roots = (torch.cat([chance, means], 1) + 1e-4).sqrt()
        agreement = (roots[:, :1] * roots[:, 1:]).sum(3).transpose(1, 2)  # with each mean
        rivals = torch.cat([hidden.max(2).values, agreement], 2)
        # The bias of `present` is the same for all rates, so it is added once a window.
        rivals = nn.functional.linear(rivals, self.rivals.weight, self.present.bias)
        x = hidden @ self.present.weight.T + self.past(3 * roots.permute(0, 2, 3, 1))
        x = torch.relu(x + _for_each_rate(rivals))
        return logits + _score(self.score, x)

    def recall(self, means: Tensor, logits: Tensor, start_s: Tensor, at_s: Tensor) -> Tensor:
        """The running means that a window would see if it started at each of `at_s`.

        They take in the windows that start on the grid of `HOP_S`, from a hop before time 0
        to a hop before that window.

        Args:
            means: As they stand at time 0, (batch, spans, rates).
            logits: The head's, (batch, windows, rates), for windows that start at `start_s`.

        Returns:
            Shape (batch, spans, times, rates).
        """

        def left_after(age_s: Tensor) -> Tensor:
            return torch.exp((age_s * (-1 / self.spans_s)).clamp(-30, 0))

        age_s = at_s[:, None] - start_s - HOP_S  # (times, windows)
        on_grid = (torch.cos(start_s * (2 * math.pi / HOP_S)) > 0.99) & (start_s > -1.5 * HOP_S)
        counts = on_grid & (age_s > -0.1)
        chance = torch.softmax(logits.detach(), 2)[:, None]
        added = (left_after(age_s) * counts) @ (chance * (HOP_S / self.spans_s))
        return left_after(at_s[:, None]) * means[:, :, None] + added


def _for_each_rate(rivals: Tensor) -> Tensor:
    """ONNX Runtime copies short rows faster than it broadcasts them."""
    return rivals[:, :, None].expand(-1, -1, len(RATES_BPM), -1)


def _score(layer: nn.Linear, hidden: Tensor) -> Tensor:
    """A logit for each rate. ONNX Runtime is slow to add a bias along a last axis of size 1."""
    return 4 * ((hidden @ layer.weight.T).squeeze(3).float() + layer.bias)


class AlongRates(nn.Conv2d):
    """A convolution along the rates of (batch, windows, rates, features)."""

    def __init__(self, inputs: int, outputs: int, size: int) -> None:
        super().__init__(inputs, outputs, (1, size), padding=(0, size // 2))

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
