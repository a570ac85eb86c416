"""The model for live use: a second of a sensor's samples and a state, to results and a state."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp import breaths
from correncoder.methods import reliability, robust
from correncoder.methods.reliability import Evidence, Limits, objections
from correncoder.methods.robust import FRAME_FS, HOP_S
from correncoder.models.live_input import HUGE, SECOND, SWINGS, LiveInput
from correncoder.models.live_pulse import LiveRhythm
from correncoder.models.memory_net import MemoryNet, fade
from correncoder.recording import WaveformKind

_DRAWN = round(robust.WAVEFORM_FS)
# The network runs on the last seconds alone. It settles during the first of them, and what it
# makes of the rest is open to revision. Older frames are kept in the state as they last stood.
_SETTLE_S, _OPEN_S = 8, 10


class Results(NamedTuple):
    """The live graph's outputs, in order. docs/deployment.md describes them."""

    rate_bpm: Tensor
    confidence: Tensor
    reliable: Tensor
    reason: Tensor
    pulse_bpm: Tensor
    irregular_pulse: Tensor
    waveform: Tensor
    breath_starts: Tensor
    next_state: Tensor


class Live(nn.Module):
    """Gives nearly what `Stream` gives with the same delay, from tensors of fixed shapes.

    Attributes:
        sizes: Of the parts of the state, in order.
        reasons: What each code in `Results.reason` means.
    """

    def __init__(
        self, network: MemoryNet, fs: int, window_s: float, delay_s: int, kind: WaveformKind
    ) -> None:
        super().__init__()
        self.network, self.window_s, self.delay_s, self.kind = network, window_s, delay_s, kind
        self.limits = Limits(**network.declared["limits"])
        self.open_s = max(_OPEN_S, delay_s + round(breaths.LEVEL_S / 2) + 1)
        self.encoded_s = _SETTLE_S + HOP_S + self.open_s
        self.kept_s = 2 * math.ceil(max(self.encoded_s, window_s + delay_s + HOP_S) / 2)
        self.due_s = math.ceil(window_s + delay_s)  # after its start, a window is given
        self.end_s = self.kept_s - delay_s
        self.input = LiveInput(fs)
        self.rhythm = LiveRhythm(self.kept_s // 2, self.end_s - window_s, self.end_s)
        blank = network.blank_state(torch.zeros(1))[:, : network.state_sizes[0]]
        self.width = network.encode(torch.zeros(1, 4 * SECOND), blank).channels.shape[2]
        self.sizes = {
            "recent": 2 * fs,
            "swings": SWINGS - 1,
            "steps": (self.kept_s - 2) * SECOND,
            "present": (self.kept_s - 2) * SECOND,
            "spikes": self.kept_s - 2,
            "channels": (self.kept_s - self.open_s) * FRAME_FS * self.width,
            "lstm": network.state_sizes[0],
            "means": network.state_sizes[1],
            "clocks": 2,
            "side": 1,
        }
        nothing = Evidence(*[torch.zeros(1, dtype=torch.bool)] * 8)
        self.reasons = ["", "starting", *objections(nothing, self.limits, window_s)]

    def forward(self, ppg: Tensor, state: Tensor) -> Results:
        old = dict(zip(self.sizes, state.split(list(self.sizes.values())), strict=True))
        new = self.input(ppg, old["recent"], old["swings"])._asdict()
        steps, present, spikes = (
            torch.cat([old[name], new[name]]) for name in ("steps", "present", "spikes")
        )
        new |= {"steps": steps[SECOND:-SECOND], "present": present[SECOND:-SECOND]}
        new["spikes"] = spikes[1:-1]

        # The seconds since the start, and the finished ones since then or since a long gap.
        is_alive = new["present"][-robust.FORGET_AFTER_S * SECOND :].amax(0, True)
        clocks = old["clocks"] + 1
        clocks = clocks.where(clocks < 251 * HOP_S, 250.0 * HOP_S)  # bounded, and still on the grid
        new["clocks"] = clocks * torch.tensor([1.0, 0]).maximum(is_alive)
        age_s, alive_s = new["clocks"].split(1)

        lstm = old["lstm"].where(alive_s >= self.open_s + HOP_S, 0.0)
        signal = steps[-self.encoded_s * SECOND :].cumsum(0)
        encoded = self.network.encode(signal[None], lstm[None], torch.tensor([0, 1]) + _SETTLE_S)
        opened = encoded.channels[:, -self.open_s * FRAME_FS :].flatten()
        channels = torch.cat([old["channels"], opened])
        new["channels"] = channels[FRAME_FS * self.width :][: self.sizes["channels"]]
        new["lstm"] = encoded.lstm_state.flatten()
        encoded = encoded._replace(channels=channels.reshape(1, -1, self.width))
        breathing = torch.sigmoid(encoded.breathing_odds)
        if not self.network.arguments["pauses"]:
            breathing = torch.ones_like(breathing)

        rate_bpm, confidence, means = self._rate(encoded.channels, old["means"], age_s)
        new["means"] = means.where(alive_s >= self.due_s + HOP_S - 2, 0.0)
        shown = self._in_window(breathing.flatten(), FRAME_FS).mean(0, True)
        confidence = confidence * fade(shown)
        signal_share = self._in_window(present, SECOND).mean(0, True)
        rhythm = self.rhythm(steps, signal_share.clamp(min=0.5))
        spikes = self._in_window(spikes, 1).sum(0, True)
        seen = Evidence(rate_bpm, confidence, shown < 0.5, 1 - signal_share, spikes, *rhythm)
        found = objections(seen, self.limits, self.window_s)
        is_starting = age_s < self.due_s
        reason = torch.cat([torch.tensor([False]), is_starting, *found.values()]).float()
        reason = reason.argmax(0, True)
        is_blank = is_starting | found[reliability.GAP_REASON] | found[reliability.NO_PULSE_REASON]

        waveform, starts, new["side"] = self._draw(encoded.waveforms, breathing, old["side"])
        last_second = slice((self.end_s - 1) * SECOND, self.end_s * SECOND, SECOND // _DRAWN)
        is_drawn = present[last_second] > 0
        state = torch.cat([new[name] for name in self.sizes])
        return Results(
            rate_bpm=rate_bpm.masked_fill(is_blank, math.nan),
            confidence=confidence.masked_fill(is_blank, 0),
            reliable=(reason == 0).float(),
            reason=reason.float(),
            pulse_bpm=seen.pulse_bpm.masked_fill(is_blank, math.nan),
            irregular_pulse=seen.is_irregular.float().masked_fill(is_blank, 0),
            waveform=waveform.where(is_drawn, math.nan),
            breath_starts=(starts & is_drawn).float(),
            next_state=state.where(state.abs() < 10 * HUGE, 0.0),
        )

    def _in_window(self, values: Tensor, fs: int) -> Tensor:
        return values[self.end_s * fs - round(self.window_s * fs) : self.end_s * fs]

    def _rate(self, channels: Tensor, means: Tensor, age_s: Tensor) -> tuple[Tensor, ...]:
        """The window's rate and confidence, and the next means.

        As in `robust.run`, they are interpolated between the windows on the grid of `HOP_S`,
        unless the window is short or the later of those isn't whole yet.
        """
        head, memory = self.network.head, self.network.rate_memory
        hops = self.delay_s >= HOP_S - 1 and self.window_s >= robust.SHORTEST_HOPPING_S
        # Tables with a row for each second of a hop.
        past_s = (torch.arange(HOP_S) - self.due_s)[:, None] % HOP_S
        starts_s = torch.cat([-past_s, hops * (HOP_S - past_s) * (past_s > 0)], 1)
        frames = self._in_window(torch.arange(self.kept_s * FRAME_FS), FRAME_FS)
        share = past_s / HOP_S if hops else torch.ones(HOP_S, 1)
        row = age_s.long()[0] % HOP_S

        logits, hidden = head(channels, (frames + FRAME_FS * starts_s[..., None])[row])
        if memory is not None:
            before, at_s = means.reshape(1, -1, logits.shape[2]), torch.tensor([0.0, HOP_S])
            recalled = memory.recall(before, logits, at_s, at_s)
            logits = memory(logits, hidden, recalled[:, :, [0, int(hops)]])
            means = recalled[:, :, 1].flatten().where((past_s == HOP_S - 1)[row], means)
        before, after = torch.cat(head.read(logits)).split(1, 1)  # each a rate and a confidence
        change = after - before
        is_jump = change.abs() > torch.tensor([[robust.JUMP_BPM], [HUGE]])
        return *(before + change * share.round()[row].where(is_jump, share[row])).unbind(), means

    def _draw(self, waveforms: Tensor, breathing: Tensor, side: Tensor) -> tuple[Tensor, ...]:
        """The window's last second of waveform, where breaths start in it, and its last side.

        As in `find_breaths`, a breath starts where the waveform passes from clearly above its
        running mean (side 1) to clearly below (-1). A volume's trough is where its fall does so.
        """
        faded = fade(breathing[None, :, -self.encoded_s * FRAME_FS :])
        faded = functional.interpolate(faded, None, _DRAWN // FRAME_FS, "linear")
        waveform = (waveforms[:, robust.WAVEFORMS.index(self.kind)] - 0.5) * faded
        first = (self.encoded_s - self.delay_s - 1) * _DRAWN
        drawn = waveform.flatten()[first : first + _DRAWN] + 0.5
        if self.kind == "volume":
            fall = torch.tensor([[[1.0, 1, 1, 0, 0, 0, 0, 0, -1, -1, -1]]]) / 3
            waveform = functional.conv1d(waveform, fall, padding=5)
        time = torch.arange(self.encoded_s * _DRAWN)
        span = round(breaths.LEVEL_S * _DRAWN) // 2
        level = functional.avg_pool1d(waveform, 2 * span + 1, 1, span, count_include_pad=False)
        centred = (waveform - level).flatten()
        is_near = ((time - first - _DRAWN // 2).abs() <= span).float()[:, None]
        least = robust.LEAST_SWING + centred.abs() @ (breaths.CLEAR * is_near / is_near.sum())
        first += 2 * (self.delay_s > 0)  # it is clear about two samples after it has crossed
        centred = centred[first : first + _DRAWN]
        sides = torch.cat([side, centred.sign().where(centred.abs() > least, 0.0)])
        # Each side outweighs all before it, so the sum's sign is that of the last clear one.
        weights = (2.0 ** time[: _DRAWN + 1, None]).expand(-1, _DRAWN + 1).triu()
        sides = (sides @ weights).sign()
        return drawn, sides[:-1] - sides[1:] > 1, sides[-1:]
