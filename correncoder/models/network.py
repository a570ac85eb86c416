"""What every network brings, so that saving, running and exporting need not know its type."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self

from torch import Tensor, nn

from correncoder.recording import Array, WaveformKind

Predict = Callable[..., Sequence[Array]]
"""A network's `forward` on arrays, in torch or in ONNX Runtime, with its outputs in a list."""


class Network(nn.Module):
    """The base of the networks.

    Attributes:
        name: Its `model.name` in a training config.
        method: The method of `estimate` that runs it.
        format_version: Of its files: the oldest that can describe it.
        arguments: Those of its constructor, as plain values.
        preprocessing: The signal that it takes.
        declared: What else its files state for the code that runs it, such as its look-ahead.
        input_axes: For each input of `forward`, the axes whose size may vary, with their names.
        output_names: For the outputs of `forward`, in order.
        float_layers: The layers that an int8 export leaves alone.
        waveform_fs, reliable_from, longest_window_s: What holds for the results of `window`.
    """

    name: ClassVar[str]
    method: ClassVar[str]
    format_version: int
    arguments: dict[str, Any]
    preprocessing: dict[str, Any]
    declared: Mapping[str, Any] = MappingProxyType({})
    input_axes: ClassVar[dict[str, dict[int, str]]]
    output_names: tuple[str, ...]
    float_layers: ClassVar[tuple[str, ...]] = ()
    waveform_fs: ClassVar[float]
    reliable_from: ClassVar[float]
    longest_window_s: ClassVar[float]

    def runnable(self, predict: Predict, kind: WaveformKind) -> Any:
        """`predict` as `estimate` takes it for `weights`."""
        raise NotImplementedError

    def example(self, ppg: Tensor) -> tuple[Tensor, ...]:
        """Inputs of `forward` that cover PPGs of 40 s or more at 30 Hz, (batch, 8 × frames)."""
        raise NotImplementedError

    def window(self, ppg: Tensor, samples: int, kind: WaveformKind) -> tuple[Tensor, ...]:
        """The waveform, rate and confidence of each lone window of PPG, (batch, samples)."""
        raise NotImplementedError

    def muon_kernels(self) -> list[Tensor]:
        """The weights that `optimizer.muon` is for: the matrices of the hidden layers."""
        return [w for w in self.parameters() if w.ndim > 1 and min(w.flatten(1).shape) >= 15]

    def for_export(self, plain: bool) -> Self:
        """Itself, or a copy with layers that suit a graph: ordinary ones if `plain`."""
        return self


def as_list(outputs: Tensor | Sequence[Tensor]) -> list[Tensor]:
    """The outputs of a `forward`, be they one or several."""
    return [outputs] if isinstance(outputs, Tensor) else list(outputs)
