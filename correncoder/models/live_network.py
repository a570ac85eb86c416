"""The live graph's twin of `methods.robust`: the steps that run the network a second at a time."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp import breaths
from correncoder.methods import robust
from correncoder.methods.robust import FRAME_FS, HOP_S
from correncoder.models.live_input import HUGE, SECOND
from correncoder.models.live_pulse import NOVELTY_SAMPLES, moving_average
from correncoder.models.memory_net import Encoded, MemoryNet, fade
from correncoder.recording import WaveformKind

_WAVEFORM_FS = round(robust.WAVEFORM_FS)
_SETTLE_S, _OPEN_S = 8, 10


class Timing:
    """The stretches that the steps work on. Each ends with the last sample.

    Attributes:
        open_s: The frames that are still revised. Older ones are kept as they last stood.
        encoded_s: What the network runs on. It settles during the part that isn't open.
        kept_s: All that is kept. The window ends `end_s` into it.
        due_s: How long after its start a window is given.
    """

    def __init__(self, window_s: float, delay_s: int) -> None:
        self.window_s, self.delay_s = window_s, delay_s
        self.open_s = max(_OPEN_S, delay_s + round(breaths.LEVEL_S / 2) + 1)
        self.encoded_s = _SETTLE_S + HOP_S + self.open_s
        judged_s = max(window_s + HOP_S, NOVELTY_SAMPLES / SECOND + 1)
        self.kept_s = 2 * math.ceil(max(self.encoded_s, judged_s + delay_s) / 2)
        self.end_s = self.kept_s - delay_s
        self.due_s = math.ceil(window_s + delay_s)

    def window(self, kept: Tensor, fs: int) -> Tensor:
        """The window's part of all the values that are kept."""
        return kept[self.end_s * fs - round(self.window_s * fs) : self.end_s * fs]


class Age(NamedTuple):
    """The seconds since the start, and the finished ones since then or since a long gap."""

    since_start_s: Tensor
    since_gap_s: Tensor


class LiveClock(nn.Module):
    """Its state is the `Age`, which is kept bounded and on the grid of `HOP_S`."""

    sizes = (2,)

    def forward(self, present: Tensor, state: Tensor) -> tuple[Age, Tensor]:
        is_alive = present[:-SECOND][-robust.FORGET_AFTER_S * SECOND :].amax(0, True)
        state = (state + 1).where(state + 1 < 251 * HOP_S, 250.0 * HOP_S)
        state = state * torch.tensor([1.0, 0]).maximum(is_alive)
        return Age(*state.split(1)), state


class LiveEncoder(nn.Module):
    """Its state is the LSTM's, and the channels of the frames that are no longer open."""

    def __init__(self, network: MemoryNet, time: Timing) -> None:
        super().__init__()
        self.network, self.time = network, time
        blank = torch.zeros(1, max(1, network.state_sizes[0]))  # C has no empty arrays
        self.width = network.encode(torch.zeros(1, 4 * SECOND), blank).channels.shape[2]
        self.sizes = [blank.numel(), (time.kept_s - time.open_s) * FRAME_FS * self.width]

    def forward(self, steps: Tensor, age: Age, state: Tensor) -> tuple[Encoded, Tensor, Tensor]:
        """Gives the channels and the chance of breathing for all frames that are kept."""
        lstm, closed = state.split(self.sizes)
        lstm = lstm.where(age.since_gap_s >= self.time.open_s + HOP_S, 0.0)
        signal = steps[-self.time.encoded_s * SECOND :].cumsum(0)
        encoded = self.network.encode(signal[None], lstm[None], torch.tensor([0, 1]) + _SETTLE_S)
        channels = torch.cat(
            [closed, encoded.channels[:, -self.time.open_s * FRAME_FS :].flatten()]
        )
        encoded = encoded._replace(channels=channels.reshape(1, -1, self.width))
        breathing = torch.sigmoid(encoded.breathing_odds).flatten()
        if not self.network.arguments["pauses"]:
            breathing = torch.ones_like(breathing)
        closed = channels[FRAME_FS * self.width :][: self.sizes[1]]
        return encoded, breathing, torch.cat([encoded.lstm_state.flatten(), closed])


class LiveRate(nn.Module):
    """Gives the window's rate and confidence. Its state is the means of earlier windows' rates.

    As in `robust.run`, they are interpolated between the windows on the grid of `HOP_S`, unless
    the window is short or the later of those isn't whole yet.
    """

    def __init__(self, network: MemoryNet, time: Timing) -> None:
        super().__init__()
        self.head, self.memory, self.time = network.head, network.rate_memory, time
        self.sizes = [network.state_sizes[1]]
        self.hops = time.delay_s >= HOP_S - 1 and time.window_s >= robust.SHORTEST_HOPPING_S
        # Tables with a row for each second of a hop.
        past_s = (torch.arange(HOP_S) - time.due_s)[:, None] % HOP_S
        starts_s = torch.cat([-past_s, self.hops * (HOP_S - past_s) * (past_s > 0)], 1)
        frames = time.window(torch.arange(time.kept_s * FRAME_FS), FRAME_FS)
        self.frames = frames + FRAME_FS * starts_s[..., None]
        self.share = past_s / HOP_S if self.hops else torch.ones(HOP_S, 1)
        self.ends_hop = past_s == HOP_S - 1

    def forward(self, channels: Tensor, age: Age, means: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        row = age.since_start_s.long()[0] % HOP_S
        logits, hidden = self.head(channels, self.frames[row])
        if self.memory is not None:
            at_s = torch.tensor([0.0, HOP_S])
            before = means.relu().reshape(1, -1, logits.shape[2])
            recalled = self.memory.recall(before, logits, at_s, at_s)
            logits = self.memory(logits, hidden, recalled[:, :, [0, int(self.hops)]])
            means = recalled[:, :, 1].flatten().where(self.ends_hop[row], means)
        before, after = torch.cat(self.head.read(logits)).split(1, 1)  # a rate and a confidence
        change, share = after - before, self.share[row]
        is_jump = change.abs() > torch.tensor([[robust.JUMP_BPM], [HUGE]])
        rate_bpm, confidence = (before + change * share.round().where(is_jump, share)).unbind()
        return (
            rate_bpm,
            confidence,
            means.where(age.since_gap_s >= self.time.due_s + HOP_S - 2, 0.0),
        )


class LiveWaveform(nn.Module):
    """Gives the window's last second of waveform, and where breaths start in it.

    As in `find_breaths`, a breath starts where the waveform passes from clearly above its running
    mean (side 1) to clearly below (-1). A volume's trough is where its fall does so. Its state is
    the last clear side.
    """

    sizes = (1,)

    def __init__(self, kind: WaveformKind, time: Timing) -> None:
        super().__init__()
        self.kind, self.time = kind, time
        self.first = (time.encoded_s - time.delay_s - 1) * _WAVEFORM_FS

    def forward(
        self, waveforms: Tensor, breathing: Tensor, present: Tensor, side: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        faded = fade(breathing[None, None, -self.time.encoded_s * FRAME_FS :])
        faded = functional.interpolate(faded, None, _WAVEFORM_FS // FRAME_FS, "linear")
        waveform = (waveforms[:, robust.WAVEFORMS.index(self.kind)] - 0.5) * faded
        sides = self._sides(waveform, side)
        is_present = self.time.window(present, SECOND)[-SECOND :: SECOND // _WAVEFORM_FS] > 0
        second = waveform.flatten()[self.first : self.first + _WAVEFORM_FS] + 0.5
        starts = (sides[:-1] - sides[1:] > 1) & is_present
        return second.where(is_present, math.nan), starts.float(), sides[-1:]

    def _sides(self, waveform: Tensor, side: Tensor) -> Tensor:
        """The last clear side before the second, and at each of its samples."""
        if self.kind == "volume":
            fall = torch.tensor([[[1.0, 1, 1, 0, 0, 0, 0, 0, -1, -1, -1]]]) / 3
            waveform = functional.conv1d(waveform, fall, padding=5)
        index = torch.arange(self.time.encoded_s * _WAVEFORM_FS)
        span = round(breaths.LEVEL_S * _WAVEFORM_FS) // 2
        centred = waveform.flatten() - moving_average(waveform, 2 * span)
        is_near = ((index - self.first - _WAVEFORM_FS // 2).abs() <= span).float()[:, None]
        least = robust.LEAST_SWING + centred.abs() @ (breaths.CLEAR * is_near / is_near.sum())
        first = self.first + 2 * (self.time.delay_s > 0)  # it is clear two samples after crossing
        centred = centred[first : first + _WAVEFORM_FS]
        sides = torch.cat([side, centred.sign().where(centred.abs() > least, 0.0)])
        # Each side outweighs all before it, so the sum's sign is that of the last clear one.
        weights = (2.0 ** index[: _WAVEFORM_FS + 1, None]).expand(-1, _WAVEFORM_FS + 1).triu()
        return (sides @ weights).sign()
