"""`figures/network_*.png`: a diagram of each shipped network, with sizes read from its layers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from correncoder.dsp.segments import NETWORK_FS, SEGMENT
from correncoder.methods.robust import FRAME_FS, HOP_S, WAVEFORM_FS
from studies.store import figure_path

_COLOURS = {"signal": "white", "fixed": "#e6e6e6", "learned": "#d3e7f5", "memory": "#fbe3b4"}
_WIDTH, _HEIGHT = 0.9, 0.72  # of a box, in columns and rows


@dataclass(frozen=True)
class Box:
    """One step of a network. `after` holds the titles of the boxes that feed it."""

    title: str
    text: str
    column: float
    row: float
    after: tuple[str, ...] = ()
    kind: str = "learned"
    parameters: int = 0


def count(*modules: Any) -> int:
    """The learned parameters of these torch modules."""
    return sum(weight.numel() for module in modules for weight in module.parameters())


def robust_boxes(net: Any) -> list[Box]:
    """The steps of a `MemoryNet`."""
    from correncoder.models.rate_head import RATES_BPM, SPANS_S

    width, split = net.arguments["width"], net.memory_after + 1
    features, learned = net.features[0].in_channels, net.channels.out_channels
    frames = f"{width} channels at {FRAME_FS} Hz"
    boxes = [Box("PPG", f"resampled to {NETWORK_FS:g} Hz, any length", 0.5, 0, kind="signal")]

    def add(title: str, text: str, column: float, *modules: Any, **others: Any) -> None:
        place: dict[str, Any] = {"row": boxes[-1].row + 1, "after": (boxes[-1].title,)} | others
        boxes.append(Box(title, text, column, parameters=count(*modules), **place))

    def add_residual(first: int, stop: int) -> None:
        gates = [gate for index, gate in net.gates.items() if first <= int(index) < stop]
        dilations = ", ".join(map(str, net.arguments["dilations"][first:stop]))
        title = f"Residual convolutions {first + 1} to {stop}"
        fed_by = ("Pulse layers", "Feature layer") if first == 0 else (boxes[-1].title,)
        layers = *net.blocks[first:stop], *gates
        add(title, f"{frames}, dilations {dilations}", 0.5, *layers, after=fed_by)

    add("Demodulator", "fixed filters that follow the heart rate", 0.5, kind="fixed")
    add("Pulse layers", f"the pulse's slope → {width} channels", 0, net.pulse)
    text = f"{features} features of the modulations → {width} channels"
    add("Feature layer", text, 1, net.features, row=2, after=("Demodulator",))
    add_residual(0, split)
    text = f"an LSTM of {net.memory.lstm.hidden_size} units, one step a second"
    add("Memory of the signal", text, 0.5, net.memory, kind="memory")
    add_residual(split, len(net.blocks))
    trunk = boxes[-1]
    add("Decoder", "one convolution", 0, net.decoder)
    text = f"capnogram, volume and inspiration, at {WAVEFORM_FS:g} Hz"
    add("Waveforms", text, 0, kind="signal")
    text = f"{learned} channels, among them the breathing phase"
    add("Breathing channels", text, 1, net.channels, row=trunk.row + 1, after=(trunk.title,))
    text = f"scores rates of {RATES_BPM[0]:g} to {RATES_BPM[-1]:g} a minute by their spectra"
    add("Rate head", text, 1, net.head)
    text = f"running means of the scores over {', '.join(f'{s:g}' for s in SPANS_S)} s"
    add("Memory of the rates", text, 1, net.rate_memory, kind="memory")
    add("Rate and confidence", f"for a window every {HOP_S} s, interpolated", 1, kind="signal")
    return boxes


def correncoder_boxes(net: Any) -> list[Box]:
    """The steps of a `CorrEncoder`: the encoder runs down, and the decoder back up."""
    depth, segment = len(net.encoder), f"{SEGMENT} samples: {SEGMENT / NETWORK_FS:g} s"
    lengths = [*net.lengths[1:], *net.lengths[-2::-1]]
    activations = ["ReLU"] * (depth - 1) + ["sigmoid"] * 2 + ["ReLU"] * (depth - 2) + ["linear"]
    boxes = [Box("PPG", f"{segment}, scaled from -1 to 1", 0, 0, kind="signal")]
    for index, layer in enumerate(net.layers):
        column, row = (0, index + 1) if index < depth else (1, 2 * depth - index)
        title = f"{index + 1}. {'Transposed convolution' if column else 'Convolution'}"
        text = f"kernels of {layer.kernel_size[0]}, {activations[index]}"
        text += f" → {layer.out_channels} × {lengths[index]} values"
        boxes.append(Box(title, text, column, row, (boxes[-1].title,), parameters=count(layer)))
    return [*boxes, Box("Capnogram", f"{segment}, from 0 to 1", 1, 0, (boxes[-1].title,), "signal")]


def draw(boxes: list[Box]) -> Figure:
    """The boxes on their grid, with an arrow from each box to those that it feeds."""
    rows = max(box.row for box in boxes) + 1
    figure = Figure(figsize=(8, 0.85 * rows + 0.3), layout="constrained")
    axes = figure.add_subplot(xlim=(-0.5, 1.5), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()
    axes.set_title(f"{sum(box.parameters for box in boxes):,} parameters in all", size=10)
    by_title = {box.title: box for box in boxes}
    for box in boxes:
        x, y = box.column, box.row
        style: dict[str, Any] = {
            "boxstyle": "round,pad=0,rounding_size=0.02",
            "mutation_aspect": 4.5,
        }
        style |= {"facecolor": _COLOURS[box.kind], "edgecolor": "0.35"}
        axes.add_patch(FancyBboxPatch((x - _WIDTH / 2, y - _HEIGHT / 2), _WIDTH, _HEIGHT, **style))
        title = f"{box.title} ({box.parameters:,})" if box.parameters else box.title
        axes.text(x, y - 0.13, title, ha="center", va="center", size=10, weight="bold")
        axes.text(x, y + 0.15, box.text, ha="center", va="center", size=9)
        for source in map(by_title.__getitem__, box.after):
            if source.row == y:
                ends = (x - _WIDTH / 2, y), (source.column + _WIDTH / 2, y)
            else:
                middle, half = (x + source.column) / 2, _HEIGHT / 2 * (y - source.row)
                ends = (middle, y - half), (middle, source.row + half)
            axes.annotate("", *ends, arrowprops={"arrowstyle": "-|>", "color": "0.2"})
    return figure


BOXES = {"robust": robust_boxes, "correncoder": correncoder_boxes}


def measure(results: Path, runs: Path) -> None:
    """The pictures have no result file behind them, so they are written here."""
    from correncoder.models.checkpoint import load_checkpoint

    for name, boxes_of in BOXES.items():
        figure = draw(boxes_of(load_checkpoint(name).network))
        figure.savefig(figure_path(results, f"network_{name}"), dpi=110)
