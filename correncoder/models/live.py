"""The model for live use: a second of a sensor's samples and a state, to results and a state."""

import math
from dataclasses import fields
from typing import NamedTuple

import torch
from torch import Tensor, nn

from correncoder.dsp.false_rhythms import LOSSES_FS
from correncoder.methods import reliability
from correncoder.methods.reliability import Evidence, Limits, objections
from correncoder.methods.robust import FRAME_FS
from correncoder.models import live_pulse
from correncoder.models.live_input import HUGE, SECOND, LiveInput, Repaired
from correncoder.models.live_network import LiveClock, LiveEncoder, LiveRate, LiveWaveform, Timing
from correncoder.models.memory_net import MemoryNet, fade
from correncoder.recording import WaveformKind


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
    has_signal: Tensor
    paused: Tensor
    next_state: Tensor


class Live(nn.Module):
    """Gives nearly what `Stream` gives with the same delay, from tensors of fixed shapes.

    Each step takes its own piece of the state last, and returns the next one last.

    Attributes:
        sizes: Of those pieces, and then of a checksum.
        reasons: What each code in `Results.reason` means.
    """

    def __init__(
        self, network: MemoryNet, fs: int, window_s: float, delay_s: int, kind: WaveformKind
    ) -> None:
        super().__init__()
        self.time = time = Timing(window_s, delay_s)
        self.input = LiveInput(fs, time.kept_s)
        self.clock = LiveClock()
        self.encoder = LiveEncoder(network, time)
        self.rate = LiveRate(network, time)
        self.waveform = LiveWaveform(kind, time)
        steps = self.input, self.clock, self.encoder, self.rate, self.waveform
        self.sizes = [*(sum(step.sizes) for step in steps), 1]
        self.signs = live_pulse.PulseSigns()
        self.rhythm = live_pulse.LiveRhythm(time.kept_s // 2, time.end_s - window_s, time.end_s)
        self.limits = Limits(**network.declared["limits"])
        nothing = Evidence(*[torch.zeros(1, dtype=torch.bool)] * len(fields(Evidence)))
        self.reasons = ["", "starting", *objections(nothing, self.limits, window_s)]

    def forward(self, ppg: Tensor, state: Tensor) -> Results:
        pieces = _checked(state).split(self.sizes)
        for_input, for_clock, for_encoder, for_rate, for_waveform, _ = pieces
        signal, for_input = self.input(ppg, for_input)
        age, for_clock = self.clock(signal.present, for_clock)
        encoded, breathing, for_encoder = self.encoder(signal.steps, age, for_encoder)
        rate_bpm, confidence, for_rate = self.rate(encoded.channels, age, for_rate)
        signs = self.signs(signal.steps.reshape(1, 1, -1))
        paused, in_pause = live_pulse.find_pauses(breathing, signs, signal.present)
        waveform, starts, for_waveform = self.waveform(
            encoded.waveforms, breathing * (1 - in_pause), signal.present, for_waveform
        )
        evidence = self._evidence(signal, signs, breathing, in_pause, rate_bpm, confidence)
        return Results(
            **self._judge(evidence, is_starting=age.since_start_s < self.time.due_s),
            waveform=waveform,
            breath_starts=starts * (1 - self.time.window(in_pause, FRAME_FS)[-1:]),
            has_signal=live_pulse.has_signal(signal.steps).float(),
            paused=self.time.window(paused, FRAME_FS)[-1:],
            next_state=_sealed(for_input, for_clock, for_encoder, for_rate, for_waveform),
        )

    def _evidence(
        self,
        signal: Repaired,
        signs: live_pulse.Signs,
        breathing: Tensor,
        in_pause: Tensor,
        rate_bpm: Tensor,
        confidence: Tensor,
    ) -> Evidence:
        def mean(values: Tensor, fs: int) -> Tensor:
            return self.time.window(values, fs).mean(0, True)

        breathing, signal_share = mean(breathing, FRAME_FS), mean(signal.present, SECOND)
        has_pulse, pulse_bpm, is_irregular = self.rhythm(signs, signal_share.clamp(min=0.5))
        return Evidence(
            rate_bpm,
            confidence * fade(breathing),
            (breathing < 0.5) | (mean(in_pause, FRAME_FS) > 0.5),
            1 - signal_share,
            self.time.window(signal.spikes, 1).sum(0, True),
            has_pulse,
            pulse_bpm,
            is_irregular,
            live_pulse.novelty(signal.steps[: -max(1, self.time.delay_s) * SECOND]),
            live_pulse.locking(self.time.window(signal.losses, LOSSES_FS), rate_bpm),
        )

    def _judge(self, evidence: Evidence, is_starting: Tensor) -> dict[str, Tensor]:
        """The twin of `reliability.judge`."""
        found = objections(evidence, self.limits, self.time.window_s)
        reason = torch.cat([torch.tensor([False]), is_starting, *found.values()]).float()
        reason = reason.argmax(0, True)
        no_pulse = is_starting | found[reliability.GAP_REASON] | found[reliability.NO_PULSE_REASON]
        no_rate = no_pulse | evidence.is_rejected
        return {
            "rate_bpm": evidence.rate_bpm.masked_fill(no_rate, math.nan),
            "confidence": evidence.confidence.masked_fill(no_rate, 0),
            "reliable": (reason == 0).float(),
            "reason": reason.float(),
            "pulse_bpm": evidence.pulse_bpm.masked_fill(no_pulse, math.nan),
            "irregular_pulse": evidence.is_irregular.float().masked_fill(no_pulse, 0),
        }


def _sealed(*pieces: Tensor) -> Tensor:
    """The pieces as one finite state that ends in its checksum."""
    state = torch.cat(pieces)
    state = state.where(state.abs() < 10 * HUGE, 0.0)
    return torch.cat([state, _checksum(state)])


def _checked(state: Tensor) -> Tensor:
    """The state, or zeros if no call gave it: the memories would hold a wrong one for minutes."""
    return state.where((_checksum(state[:-1]) - state[-1:]).abs() < 0.05, 0.0)


def _checksum(values: Tensor) -> Tensor:
    """Raw counts don't swamp the rest, and neither rounding nor the order of the sum matters."""
    return (values / (1 + values.abs())).sum(0, True)
