"""The `robust` network: a convolutional encoder-decoder with a memory and a rate head."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp.segments import NETWORK_FS
from correncoder.errors import ConfigError
from correncoder.methods import robust
from correncoder.methods.robust import FRAME, FRAME_FS, HOP_S, WAVEFORM_FS
from correncoder.models.demodulator import FEATURE_ROWS, Demodulator
from correncoder.models.network import Network, Predict
from correncoder.models.rate_head import RATES_BPM, SPANS_S, RateHead, RateMemory
from correncoder.recording import WaveformKind

_LEARNED = 6  # channels for the head: two of phase, the odds of breathing, and three free ones
_DIRECT = 5  # features that reach the head as they are
_DEMODULATOR_S = 14  # its reach, with that of the first layers
_MOST_REACH = 30  # frames, of the residual layers
_PER_FRAME = round(WAVEFORM_FS / FRAME_FS)
_LIMITS = {
    "reliable_from": 0.8,
    "irregular_from": 0.85,
    "slowest_pulse_bpm": 38.0,
    "most_per_beat": 0.8,
    "fastest_pulse_bpm": 216.0,
    "least_novelty": 0.0001,
    "most_locking": 0.8,
}


class Encoded(NamedTuple):
    """What the network makes of a signal before it rates any window.

    Attributes:
        waveforms: Shape (batch, 3, 5 × frames), from about 0 to 1: a capnogram, a volume trace,
            and the chance of breathing in.
        channels: Shape (batch, frames, channels), for the head.
        lstm_state: Shape (batch, 2 × memory).
    """

    waveforms: Tensor
    channels: Tensor
    lstm_state: Tensor

    @property
    def phase(self) -> Tensor:
        """The cosine and sine of the breathing phase, (batch, frames, 2)."""
        return self.channels[..., :2]

    @property
    def breathing_odds(self) -> Tensor:
        """The log-odds, (batch, frames), that breathing shows in the pulse."""
        return 3 * self.channels[..., 2] + 2


class Outputs(NamedTuple):
    """The results of `MemoryNet.forward`, in the order of the exported graph.

    Attributes:
        waveforms: As in `Encoded`, but flat where no breathing shows.
        rate_bpm, confidence: Shape (batch, windows).
        breathing: Shape (batch, frames): the chance that breathing shows.
        next_state: Shape (batch, state_size).
    """

    waveforms: Tensor
    rate_bpm: Tensor
    confidence: Tensor
    breathing: Tensor
    next_state: Tensor


def _layer(inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    """Two-dimensional only because channels-last Conv2d trains faster on a CPU."""
    padding = (dilation * (size - 1) + 1 - stride) // 2
    convolution = nn.Conv2d(
        inputs, outputs, (1, size), (1, stride), (0, padding), (1, dilation), bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Memory(nn.Module):
    """An LSTM that takes one step a second, and gives a correction to that second's frames."""

    def __init__(self, width: int, units: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(FRAME_FS * width, units)
        self.out = nn.Linear(units, FRAME_FS * width)
        with torch.no_grad():  # the units start with memories from a second to two minutes
            kept = torch.linspace(0, math.log(120), units)
            self.lstm.get_parameter("bias_hh_l0")[: 2 * units] = torch.cat([-kept / 2, kept])

    def forward(self, x: Tensor, state: Tensor, span_s: Tensor | None) -> tuple[Tensor, Tensor]:
        """(batch, width, 1, frames) to a correction of that shape, and the next state."""
        batch, width = x.shape[:2]
        seconds = x.permute(0, 2, 3, 1).reshape(batch, -1, self.lstm.input_size).transpose(0, 1)
        seconds = seconds / 3  # the sum of the residual layers has about this size
        before = tuple(part.contiguous() for part in state[None].split(self.lstm.hidden_size, 2))
        if span_s is None:
            y, after = self.lstm(seconds, before)
        else:
            first, stop = span_s
            y, after = self.lstm(seconds[first:stop], before)
            ahead, _ = self.lstm(seconds[stop:], after)
            y = torch.cat([torch.zeros_like(seconds[:first, :, :1]) * y[:1], y, ahead])
        y = self.out(y.transpose(0, 1)).reshape(batch, 1, -1, width).permute(0, 3, 1, 2)
        return y, torch.cat(after, 2)[0]


class MemoryNet(Network):
    """Maps whole seconds of PPG at 30 Hz to breathing waveforms and the rates of chosen windows.

    Args:
        width: Channels of the residual layers.
        dilations: One a residual layer; together at most 30.
        gates: The residual layers, counted from 0, before which the channels weigh each other.
            Those that `dilations` doesn't have are passed over.
        memory: Units of the LSTM. With 0, neither it nor the head remembers anything.
        head_width: Of the rate head's hidden layers.
        harmonics: The multiples of a candidate rate at which the head sees the spectra.
        count, modulations, depth, pauses: False blanks, for an ablation: the turns of the phase,
            all the demodulator's features, its depths, or the fading of the outputs in a pause.
        generation: Tells this class from the earlier `robust` in a file.
    """

    name = method = "robust"
    format_version = 3
    input_axes: ClassVar = {
        "ppg": {1: "samples"},
        "frames": {0: "windows", 1: "length"},
        "state": {},
        "span_s": {},
    }
    output_names = Outputs._fields
    float_layers = ("channels", "decoder", "head", "memory", "rate_memory")
    waveform_fs, reliable_from = WAVEFORM_FS, _LIMITS["reliable_from"]
    longest_window_s = robust.LONGEST_WINDOW_S

    def __init__(
        self,
        width: int = 48,
        dilations: Sequence[int] = (1, 2, 4, 6, 1, 2, 3, 5),
        gates: Sequence[int] = (2, 4),
        memory: int = 64,
        head_width: int = 16,
        harmonics: Sequence[float] = (0.5, 1, 2, 3),
        count: bool = True,
        modulations: bool = True,
        depth: bool = True,
        pauses: bool = True,
        generation: int = 2,
    ) -> None:
        super().__init__()
        gates = [index for index in gates if index in range(len(dilations))]
        sizes = width, head_width, memory + 1, len(harmonics), len(dilations), *dilations
        if min(sizes) < 1 or sum(dilations) > _MOST_REACH:
            raise ConfigError(
                "model.width, model.head_width and model.dilations must be at least 1 and "
                f"model.memory at least 0, the dilations must sum to at most {_MOST_REACH}, and "
                "model.harmonics needs a value."
            )
        self.arguments: dict[str, Any] = {
            "generation": generation,
            "width": width,
            "dilations": list(dilations),
            "gates": gates,
            "memory": memory,
            "head_width": head_width,
            "harmonics": list(harmonics),
            "count": count,
            "modulations": modulations,
            "depth": depth,
            "pauses": pauses,
        }
        self.preprocessing = {"fs": NETWORK_FS, "frame": FRAME, "waveform_fs": WAVEFORM_FS}
        self.state_sizes = [2 * memory, len(SPANS_S) * len(RATES_BPM)]
        self.declared = {
            "look_ahead_s": _DEMODULATOR_S + math.ceil(sum(dilations) / FRAME_FS),
            "state_size": sum(self.state_sizes),
            "limits": dict(_LIMITS),
        }
        self.demodulator = Demodulator()
        self.pulse = nn.Sequential(_layer(5, 24, 3), _layer(24, width, 4, stride=2))
        self.features = _layer(FEATURE_ROWS, width, 3)
        self.blocks = nn.ModuleList(_layer(width, width, 3, dilation=d) for d in dilations)
        self.gates = nn.ModuleDict({str(index): nn.Conv2d(width, width, 1) for index in gates})
        self.memory = Memory(width, memory) if memory else None
        # The layers after the memory may reach back one hop, which is all that a piece gives them.
        later = max(n for n in range(3) if sum(dilations[::-1][:n]) < HOP_S * FRAME_FS)
        self.memory_after = max(0, len(dilations) - 1 - later)
        self.channels = nn.Conv2d(width, _LEARNED, 1)
        self.decoder = nn.Conv2d(width, 3 * _PER_FRAME, (1, 3), padding=(0, 1))
        self.head = RateHead(_LEARNED + _DIRECT, head_width, harmonics, count)
        self.rate_memory = RateMemory(head_width) if memory else None
        for block in self.blocks:
            nn.init.constant_(block.get_parameter("1.weight"), 0.5)
        nn.init.normal_(self.decoder.weight, std=0.004)
        nn.init.normal_(self.channels.weight, std=0.02)

    def encode(
        self, ppg: Tensor, lstm_state: Tensor, span_s: Tensor | None = None, half: bool = False
    ) -> Encoded:
        """The arguments are as for `forward`. `half` trains faster, in half precision."""
        batch = ppg.shape[0]
        slope, found = self.demodulator(ppg)  # (batch, rows, frames)
        if not self.arguments["depth"]:
            found = found._replace(depths=0 * found.depths)
        if not self.arguments["modulations"]:
            found = found._make(0 * rows for rows in found)
        pulse = slope.transpose(1, 2).reshape(batch, 1, -1, 5).permute(0, 3, 1, 2)  # at 6 Hz
        features = torch.cat(found, 1).transpose(1, 2).contiguous()[:, None].permute(0, 3, 1, 2)
        with torch.autocast(ppg.device.type, enabled=half):
            x = self.pulse(pulse) + self.features(features)  # (batch, width, 1, frames)
            for index, block in enumerate(self.blocks):
                if str(index) in self.gates:
                    x = 2 * x * torch.sigmoid(self.gates[str(index)](x))
                x = x + block(x)
                if self.memory is not None and index == self.memory_after:
                    remembered, lstm_state = self.memory(x, lstm_state, span_s)
                    x = x + remembered
            traces, learned = self.decoder(x).squeeze(2), self.channels(x).squeeze(2)
        traces = traces.float().reshape(batch, 3, _PER_FRAME, -1)
        waveforms = traces.transpose(2, 3).flatten(2) + 0.5
        direct = found.modulations[:, :3], found.wide_baseline, found.heart_rate
        channels = torch.cat([learned.float(), *direct], 1).transpose(1, 2)
        return Encoded(waveforms, channels, lstm_state)

    def forward(
        self, ppg: Tensor, frames: Tensor, state: Tensor, span_s: Tensor | None = None
    ) -> Outputs:
        """The waveforms of a piece of signal, the rates of some windows in it, and the next state.

        Args:
            ppg: Shape (batch, 30 × seconds), in any units.
            frames: Shape (windows, length): the consecutive frames of each window.
            state: Shape (batch, state_size): what is remembered, or zeros.
            span_s: Two whole seconds of the piece: where `state` holds, and a later one where
                `next_state` is to hold, before the end. By default its start and its end.
                The memory of rates holds a hop after each.
        """
        lstm_state, means = state.split(self.state_sizes, 1)
        encoded = self.encode(ppg, lstm_state, span_s)
        logits, hidden = self.head(encoded.channels, frames)  # (batch, windows, rates)
        if self.rate_memory is not None:
            if span_s is None:
                span_s = frames.new_tensor([0, 1]) * (ppg.shape[1] // round(NETWORK_FS))
            start_s = frames[:, 0] / FRAME_FS - (span_s[0] + HOP_S)
            at_s = torch.cat([start_s, (span_s[1:] - span_s[:1]).float()])
            means = means.reshape(-1, len(SPANS_S), len(RATES_BPM))
            recalled = self.rate_memory.recall(means, logits, start_s, at_s)
            logits = self.rate_memory(logits, hidden, recalled[:, :, :-1])
            means = recalled[:, :, -1].flatten(1)
        rate_bpm, confidence = self.head.read(logits)

        breathing = torch.sigmoid(encoded.breathing_odds)
        if not self.arguments["pauses"]:
            breathing = torch.ones_like(breathing)
        shown = functional.interpolate(fade(breathing)[:, None], None, _PER_FRAME, "linear")
        return Outputs(
            waveforms=0.5 + (encoded.waveforms - 0.5) * shown,
            rate_bpm=rate_bpm,
            confidence=confidence * fade(breathing[:, frames].mean(2)),
            breathing=breathing,
            next_state=torch.cat([encoded.lstm_state, means], 1),
        )

    def training_pass(
        self, ppg: Tensor, frames: Tensor, in_loss: Tensor, half: bool
    ) -> tuple[Tensor, Tensor, Tensor, list[tuple[float, Tensor]]]:
        """The waveforms, the phase, the odds of breathing, and each set of logits with its weight.

        The logits are those of the windows `in_loss`. The memory needs the other windows too, but
        no gradient through them.
        """
        lstm_state, means = self.blank_state(ppg).split(self.state_sizes, 1)
        encoded = self.encode(ppg, lstm_state, half=half)
        chosen, others = frames[in_loss], frames[~in_loss]
        with torch.autocast(ppg.device.type, enabled=half, cache_enabled=False):
            logits, hidden = self.head(encoded.channels, chosen)
            ratings = [(0.5, logits)]
            if (memory := self.rate_memory) is not None:
                with torch.no_grad():
                    every = torch.cat([logits, self.head(encoded.channels, others)[0]], 1)
                    start_s = torch.cat([chosen[:, 0], others[:, 0]]) / FRAME_FS
                    means = means.unflatten(1, (len(SPANS_S), -1))
                    means = memory.recall(means, every.to(means), start_s, chosen[:, 0] / FRAME_FS)
                ratings = [(0.25, logits), (0.4, memory(logits, hidden, means))]
        return encoded.waveforms, encoded.phase, encoded.breathing_odds, ratings

    def blank_state(self, ppg: Tensor) -> Tensor:
        """The state at the start of each signal of a batch."""
        return ppg.new_zeros(ppg.shape[0], sum(self.state_sizes))

    def runnable(self, predict: Predict, kind: WaveformKind) -> robust.MemoryModel:
        return robust.MemoryModel(predict, kind, **self.declared)

    def example(self, ppg: Tensor) -> tuple[Tensor, ...]:
        seconds = ppg.shape[1] // round(NETWORK_FS)
        frames = torch.arange(seconds * FRAME_FS).unfold(0, seconds * FRAME_FS // 2, 6)
        ppg = ppg[:1, : seconds * round(NETWORK_FS)]
        return ppg, frames, self.blank_state(ppg) + 0.01, torch.tensor([seconds // 20, seconds - 9])

    def window(self, ppg: Tensor, samples: int, kind: WaveformKind) -> tuple[Tensor, ...]:
        padded = torch.cat([ppg, *[ppg[:, -1:]] * (-samples % round(NETWORK_FS))], 1)
        found = self(padded, torch.arange(round(samples / FRAME))[None], self.blank_state(ppg))
        length = math.ceil(samples * WAVEFORM_FS / NETWORK_FS)
        waveform = found.waveforms[:, robust.WAVEFORMS.index(kind), :length]
        return waveform, found.rate_bpm[:, 0], found.confidence[:, 0]


def fade(breathing: Tensor) -> Tensor:
    """1 where breathing is likely, and 0 where a pause is."""
    return ((breathing - 0.35) / 0.3).clamp(0, 1)
