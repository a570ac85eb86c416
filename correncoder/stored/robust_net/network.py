"""The `robust` network: a fully convolutional encoder-decoder with a rate head."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from correncoder.dsp.segments import NETWORK_FS
from correncoder.models.network import Network, Predict
from correncoder.recording import WaveformKind
from correncoder.stored import robust_method as robust
from correncoder.stored.robust_method import FRAME, WAVEFORM_FS
from correncoder.stored.robust_net.demodulator import Demodulator
from correncoder.stored.robust_net.rate_head import RateHead

_LEARNED = 5  # channels for the head: two of phase, and three free ones
_DIRECT = 3  # modulations that reach the head as they are


def _layer(inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    padding = (dilation * (size - 1) + 1 - stride) // 2
    convolution = nn.Conv2d(
        inputs, outputs, (1, size), (1, stride), (0, padding), (1, dilation), bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _fade(breathing: Tensor) -> Tensor:
    """1 where breathing is likely, and 0 where a pause is."""
    return ((breathing - 0.35) / 0.3).clamp(0, 1)


def _upsample(x: Tensor) -> Tensor:
    """(batch, frames) to four values a frame, on straight lines."""
    before, after = torch.cat([x[:, :1], x[:, :-1]], 1), torch.cat([x[:, 1:], x[:, -1:]], 1)
    shares = x.new_tensor([[3, 5, 0], [1, 7, 0], [0, 7, 1], [0, 5, 3]]) / 8
    return (shares @ torch.stack([before, x, after], 1)).transpose(1, 2).flatten(1)


class RobustNet(Network):
    """Maps any length of PPG at 30 Hz to breathing waveforms and the rates of chosen windows.

    The arguments are as for `MemoryNet`. The defaults give the network of version 0.1, whose
    files name none of the last three.
    """

    name = method = "robust"
    format_version = 2
    input_axes: ClassVar = {
        "ppg": {0: "batch", 1: "samples"},
        "frames": {0: "windows", 1: "length"},
    }
    output_names = ("waveforms", "rate_bpm", "confidence", "breathing")
    float_layers = ("channels", "decoder", "head")
    waveform_fs, reliable_from = WAVEFORM_FS, robust.RELIABLE_FROM
    longest_window_s = robust.LONGEST_WINDOW_S

    def __init__(
        self,
        width: int = 32,
        dilations: Sequence[int] = (1, 2, 4, 8, 1, 2, 4, 8),
        head_width: int = 16,
        harmonics: Sequence[float] = (0.5, 1, 2, 3),
        count: bool = True,
        modulations: bool = True,
        pauses: bool = False,
        depth: bool = False,
        gates: Sequence[int] = (),
    ) -> None:
        super().__init__()
        gates = [index for index in gates if index in range(len(dilations))]
        self.arguments: dict[str, Any] = {
            "generation": 1,
            "width": width,
            "dilations": list(dilations),
            "head_width": head_width,
            "harmonics": list(harmonics),
            "count": count,
            "modulations": modulations,
            "pauses": pauses,
            "depth": depth,
            "gates": list(gates),
        }
        self.preprocessing = {"fs": NETWORK_FS, "frame": FRAME, "waveform_fs": WAVEFORM_FS}
        self.modulations, self.pauses = modulations, pauses
        self.demodulator = Demodulator(depth)
        self.pulse = nn.Sequential(_layer(1, 16, 12, stride=2), _layer(16, width, 4, stride=2))
        self.features = _layer(self.demodulator.features, width, 3)
        self.blocks = nn.ModuleList(_layer(width, width, 3, dilation=d) for d in dilations)
        self.gates = nn.ModuleDict({str(index): nn.Conv2d(width, width, 1) for index in gates})
        self.channels = nn.Conv2d(width, _LEARNED + pauses, 1)
        self.decoder = nn.ConvTranspose2d(width, 2, (1, 8), (1, 4), (0, 2))
        self.head = RateHead(
            _LEARNED + pauses + _DIRECT, head_width, list(harmonics), count, pauses
        )
        for block in self.blocks:
            nn.init.constant_(block.get_parameter("1.weight"), 0.5)
        nn.init.normal_(self.decoder.weight, std=0.005)
        nn.init.normal_(self.channels.weight, std=0.02)

    def encode(self, ppg: Tensor, half: bool = False) -> tuple[Tensor, Tensor]:
        """PPG in any units, (batch, 8 × frames), to waveforms and the channels for the head.

        Args:
            half: Run the learned layers in half precision, to train faster.

        Returns:
            A capnogram and a volume trace from about 0 to 1, (batch, 2, 4 × frames), and the
            channels, (batch, frames, channels).
        """
        pulse, features = self.demodulator(ppg)
        if not self.modulations:
            features = torch.zeros_like(features)
        with torch.autocast(ppg.device.type, enabled=half):
            x = self.pulse(pulse[:, :, None]) + self.features(features[:, :, None])
            for index, block in self.blocks.named_children():
                if index in self.gates:
                    x = (x + x) * torch.sigmoid(self.gates[index](x))
                x = x + block(x)
            waveforms, learned = self.decoder(x), self.channels(x)
        channels = torch.cat([learned[:, :, 0].float(), features[:, :_DIRECT]], 1)
        return waveforms[:, :, 0].float() + 0.5, channels.transpose(1, 2)

    def breathing_odds(self, channels: Tensor) -> Tensor:
        """With `pauses`: the log-odds, (batch, frames), that breathing shows in the pulse."""
        return 3 * channels[..., _LEARNED] + 2

    def forward(self, ppg: Tensor, frames: Tensor) -> tuple[Tensor, ...]:
        """The waveforms, each window's rate and confidence, and with `pauses` each frame's chance
        of breathing.

        Args:
            ppg: Shape (batch, 8 × frames).
            frames: Shape (windows, length): the frames of each window, counted through the batch.
        """
        waveforms, channels = self.encode(ppg)
        rate_bpm, confidence = self.head.read(self.head(channels.flatten(0, 1), frames))
        if not self.pauses:
            return waveforms, rate_bpm, confidence
        breathing = torch.sigmoid(self.breathing_odds(channels))
        shown = _upsample(_fade(breathing))[:, None]
        in_window = breathing.flatten()[frames[:, ::4]].mean(1)
        return 0.5 + (waveforms - 0.5) * shown, rate_bpm, confidence * _fade(in_window), breathing

    def training_pass(self, ppg: Tensor, frames: Tensor, in_loss: Tensor, half: bool) -> Any:
        """As `MemoryNet.training_pass`."""
        waveforms, channels = self.encode(ppg, half)
        firsts = channels.shape[1] * torch.arange(len(ppg), device=ppg.device)
        frames = (firsts[:, None, None] + frames[in_loss]).flatten(0, 1)
        logits = self.head(channels.flatten(0, 1), frames).T.unflatten(0, (len(ppg), -1))
        odds = self.breathing_odds(channels) if self.pauses else channels[..., 0]  # unused
        return waveforms, channels[..., :2], odds, [(0.5, logits)]

    def muon_kernels(self) -> list[Tensor]:
        """As its saved optimisers have them."""
        return [block.get_parameter("0.weight") for block in self.blocks]

    def runnable(self, predict: Predict, kind: WaveformKind) -> robust.RobustModel:
        return robust.RobustModel(predict, kind, hops=self.pauses)

    def example(self, ppg: Tensor) -> tuple[Tensor, ...]:
        count = ppg.shape[1] // FRAME
        frames = torch.arange(len(ppg) * count).view(-1, count)
        return ppg, frames.unfold(1, count // 2, 7).flatten(0, 1)

    def window(self, ppg: Tensor, samples: int, kind: WaveformKind) -> tuple[Tensor, ...]:
        padded = torch.cat([ppg, *[ppg[:, -1:]] * (-samples % FRAME)], 1)
        first = torch.arange(ppg.shape[0])[:, None] * math.ceil(samples / FRAME)
        frames = first + torch.arange(round(samples / FRAME))
        waveforms, rate_bpm, confidence, *_ = self(padded, frames)
        length = math.ceil(samples * WAVEFORM_FS / NETWORK_FS)
        return waveforms[:, robust.WAVEFORMS.index(kind), :length], rate_bpm, confidence
