"""A checkpoint as one self-contained ONNX file, checked against torch."""

import json
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor

from correncoder.dsp.gaps import close_gaps
from correncoder.dsp.resample import resample
from correncoder.dsp.segments import NETWORK_FS
from correncoder.errors import ConfigError, InputWarning
from correncoder.files import atomic_path, atomic_paths
from correncoder.methods.analyser import WINDOW_RANGE_S
from correncoder.methods.base import to_float32
from correncoder.methods.checks import check_number, check_signal
from correncoder.methods.pipeline import estimate
from correncoder.methods.weights import METADATA_KEY, onnx_session
from correncoder.models import c_export
from correncoder.models.checkpoint import Checkpoint
from correncoder.models.live_export import live_graph
from correncoder.models.network import as_list
from correncoder.models.quantise import (
    judge,
    moved_share,
    quantise,
    varied_signals,
    without_batch_norms,
)
from correncoder.models.standalone import Standalone
from correncoder.models.tracing import OPSET, check_outputs, trace
from correncoder.recording import Array, Recording, WaveformKind
from correncoder.results import Estimate

_WINDOW_S = 30.6
_STANDALONE_OUTPUTS = ("waveform", "rate_bpm", "confidence")


@dataclass(frozen=True)
class Form:
    """Which graph to write.

    Attributes:
        standalone: From a window of 30 Hz PPG to waveform, rate and confidence, for devices.
            Otherwise just the network, as `estimate` runs it.
        window_s: The window of a standalone or live graph.
        plain: The corr-encoder as ordinary convolutions, as other networks always are.
        int8: The learned layers in 8-bit integers. Implies `plain`.
        live_fs: Write the live graph for a sensor of this rate, and its test vectors beside it.
            A name that ends in .c gives it as C, with a header.
        delay_s, waveform: For the live graph, as for `Stream`.
    """

    standalone: bool = False
    window_s: float = _WINDOW_S
    plain: bool = False
    int8: bool = False
    live_fs: float | None = None
    delay_s: float = 3
    waveform: WaveformKind | None = None

    @property
    def samples(self) -> int:
        return round(self.window_s * NETWORK_FS)


@dataclass(frozen=True)
class Exported:
    """What the checks found.

    Attributes:
        difference: The float graph's largest difference from torch's waveform.
        moved_share: For int8, the share of windows whose rate it moves by over 2 breaths/min.
    """

    difference: float
    moved_share: float | None = None


def export(
    checkpoint: Checkpoint,
    path: str | os.PathLike[str],
    form: Form | None = None,
    check_on: Sequence[Recording] = (),
    force: bool = False,
) -> Exported:
    """Write a graph, by default the one that `estimate` runs, if it passes its checks.

    Args:
        check_on: Recordings on which to compare int8 with float, in place of simulated signals.
        force: Write an int8 graph even if it is clearly worse.
    """
    form = form or Form()
    if Path(path).suffix.lower() not in ((".onnx",) if form.live_fs is None else (".onnx", ".c")):
        raise ConfigError(f"The file's name must end in .onnx, or with --live in .c, got {path}.")
    if form.live_fs is not None:
        return _export_live(checkpoint, Path(path), form, form.live_fs)
    model = _float_graph(checkpoint, form)
    difference, share = _compare(model, checkpoint, form), None
    if form.int8:
        exact, model = model, to_int8(model, checkpoint, form)
        signals = [_at_30_hz(recording, form) for recording in check_on] or varied_signals(24, 1)
        share = moved_share(*(_rates(m, checkpoint, form, signals) for m in (exact, model)))
        judge(share, "your recordings" if check_on else "simulated signals", force)
    with atomic_path(path) as partial:
        partial.write_bytes(model.SerializeToString())
    return Exported(difference, share)


def _export_live(checkpoint: Checkpoint, path: Path, form: Form, fs: float) -> Exported:
    """Write the graph or its C, and the test vectors: all of them, or none."""
    if form.standalone or form.int8:
        raise ConfigError("--live goes with neither --standalone nor --int8: leave them out.")
    if is_c := path.suffix.lower() == ".c":
        c_export.check_replaceable(path)
    model, vectors, difference = live_graph(
        checkpoint, fs, form.window_s, form.delay_s, form.waveform
    )
    files = c_export.c_files(model, path) if is_c else {path: model.SerializeToString()}
    files[vectors_path(path)] = vectors.encode()
    with atomic_paths(list(files), path.parent) as partials:
        for partial, contents in zip(partials, files.values(), strict=True):
            partial.write_bytes(contents)
    return Exported(difference)


def vectors_path(path: str | os.PathLike[str]) -> Path:
    """Where a live graph's test vectors lie."""
    return Path(path).with_suffix(".vectors.csv")


def build_graph(checkpoint: Checkpoint, form: Form) -> onnx.ModelProto:
    """The graph that `export` writes, with no test of what int8 does to the rates."""
    model = _float_graph(checkpoint, form)
    return to_int8(model, checkpoint, form) if form.int8 else model


def runnable_graph(model: onnx.ModelProto, checkpoint: Checkpoint) -> Any:
    """A graph of just the network, as `estimate` takes it for `weights`."""
    session, names = onnx_session(model.SerializeToString()), checkpoint.network.input_axes
    return checkpoint.network.runnable(
        lambda *inputs: session.run(None, dict(zip(names, inputs, strict=True))),
        checkpoint.waveform_kind,
    )


def to_int8(model: onnx.ModelProto, checkpoint: Checkpoint, form: Form) -> onnx.ModelProto:
    """A plain float graph with its learned layers in int8."""
    feeds = (_feed(model, _inputs(checkpoint, form, ppg)) for ppg in varied_signals(12, 0))
    result = quantise(model, checkpoint.network, feeds)
    about = json.loads(model.metadata_props[0].value) | {"precision": "int8"}
    onnx.helper.set_model_props(result, {METADATA_KEY: json.dumps(about)})
    return result


def _float_graph(checkpoint: Checkpoint, form: Form) -> onnx.ModelProto:
    network = checkpoint.network.cpu().eval().for_export(form.plain or form.int8)
    network = without_batch_norms(network)
    if form.standalone:
        check_number("The window", form.window_s, WINDOW_RANGE_S[0], network.longest_window_s, "s")
    about = checkpoint.describe() | {"graph": "network", "precision": "float32", "opset": OPSET}
    first, second = varied_signals(2, 2)
    signals = np.stack([first, second]), np.zeros(1200, np.float32), first[:1600]
    examples = [_inputs(checkpoint, form, ppg) for ppg in signals]
    free = [True] if form.standalone else [0 in axes for axes in network.input_axes.values()]
    examples.append(tuple(x[:1] if cut else x for x, cut in zip(examples[-1], free, strict=True)))
    if form.standalone:
        about |= {
            "graph": "standalone",
            "window_samples": form.samples,
            "waveform_fs": network.waveform_fs,
            "reliable_from": network.reliable_from,
        }
        module = Standalone(network, form.samples, checkpoint.waveform_kind)
        model = trace(module, {"ppg": {0: "batch"}}, _STANDALONE_OUTPUTS, examples)
    else:
        model = trace(network, network.input_axes, network.output_names, examples)
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(about)})
    onnx.checker.check_model(model)
    return model


def _inputs(checkpoint: Checkpoint, form: Form, ppg: Array) -> tuple[Tensor, ...]:
    """A graph's inputs for some windows or segments of one or more 30 Hz signals."""
    rows = torch.tensor(np.atleast_2d(ppg))
    if not form.standalone:
        return checkpoint.network.example(rows)
    rows = rows.tile(math.ceil(form.samples / rows.shape[1]))
    return (rows.unfold(1, form.samples, form.samples // 2).flatten(0, 1).contiguous(),)


def _feed(model: onnx.ModelProto, inputs: tuple[Tensor, ...]) -> dict[str, Array]:
    return {value.name: x.numpy() for value, x in zip(model.graph.input, inputs, strict=True)}


@torch.no_grad()
def _compare(model: onnx.ModelProto, checkpoint: Checkpoint, form: Form) -> float:
    """The waveform's largest difference from that of the network as it was trained."""
    inputs = _inputs(checkpoint, form, varied_signals(1, 5)[0])
    found = onnx_session(model.SerializeToString()).run(None, _feed(model, inputs))
    if form.standalone:
        window_s, weights = form.samples / NETWORK_FS, checkpoint.runnable()
        alone = [_estimate(ppg, checkpoint, window_s, 1.0, weights) for ppg in inputs[0].numpy()]
        expected = [np.array([one.waveform for one in alone])]
        if np.ptp(expected[0], axis=1).min() > 1e-3:  # a flat waveform has no clear peak
            expected += [np.concatenate([one.rate_bpm for one in alone])]
            expected += [np.concatenate([one.confidence for one in alone])]
    else:
        expected = [output.numpy() for output in as_list(checkpoint.network(*inputs))]
    check_outputs(found, {v.name: x for v, x in zip(model.graph.output, expected, strict=False)})
    return float(np.abs(found[0] - expected[0]).max())


def _at_30_hz(recording: Recording, form: Form) -> Array:
    check_signal(recording.ppg, recording.fs, form.window_s)
    return to_float32(
        resample(close_gaps(recording.ppg, recording.fs)[0], recording.fs, NETWORK_FS)
    )


def _rates(
    model: onnx.ModelProto, checkpoint: Checkpoint, form: Form, signals: list[Array]
) -> Array:
    if form.standalone:
        run = onnx_session(model.SerializeToString()).run
        windows = [row for ppg in signals for row in _inputs(checkpoint, form, ppg)[0].numpy()]
        return np.concatenate([run(["rate_bpm"], {"ppg": window[None]})[0] for window in windows])
    weights = runnable_graph(model, checkpoint)
    return np.concatenate(
        [_estimate(ppg, checkpoint, _WINDOW_S, 4.0, weights).rate_bpm for ppg in signals]
    )


def _estimate(
    ppg: Array, checkpoint: Checkpoint, window_s: float, step_s: float, weights: Any
) -> Estimate:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return estimate(ppg, NETWORK_FS, checkpoint.method, window_s, step_s, weights=weights)
