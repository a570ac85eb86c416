"""The live graph of a checkpoint, and the test vectors that a port must reproduce."""

import copy
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
import torch

from correncoder.errors import ConfigError, ModelError
from correncoder.methods.analyser import WINDOW_RANGE_S
from correncoder.methods.checks import FS_RANGE_HZ, check_number
from correncoder.methods.robust import WAVEFORMS
from correncoder.methods.weights import METADATA_KEY, onnx_session
from correncoder.models.checkpoint import Checkpoint
from correncoder.models.folding import fold
from correncoder.models.live import Live, Results
from correncoder.models.memory_net import MemoryNet
from correncoder.models.quantise import without_batch_norms
from correncoder.models.tracing import OPSET, check_outputs, trace
from correncoder.recording import Array, WaveformKind
from correncoder.simulation import simulate

LIVE_VERSION = 2
"""Of the inputs and outputs. Version 1, which stated none, had no `has_signal` and no `paused`."""

_MANY_WEIGHTS = 8_000  # a layer with more is rounded to 16 bits, which halves its part of the file


@torch.no_grad()
def live_graph(
    checkpoint: Checkpoint, fs: float, window_s: float, delay_s: float, kind: WaveformKind | None
) -> tuple[onnx.ModelProto, str, float]:
    """The graph, the text of its test vectors, and its waveform's difference from torch's."""
    kind = kind or checkpoint.waveform_kind
    live = _module(checkpoint, fs, window_s, delay_s, kind)
    size = sum(live.sizes)
    seconds = _test_signal(int(fs), max(60, round(window_s + delay_s) + 10))
    expected, state = _feed(
        lambda *inputs: [x.numpy() for x in live(*map(torch.tensor, inputs))], seconds, size
    )
    example = torch.tensor(seconds[0]), torch.tensor(state)
    model = fold(trace(live, {"ppg": {}, "state": {}}, Results._fields, [example]))
    about = checkpoint.describe() | {"graph": "live", "precision": "float32", "opset": OPSET}
    about |= {"fs": int(fs), "window_s": window_s, "delay_s": int(delay_s), "state_size": size}
    about |= {"waveform_fs": checkpoint.network.waveform_fs, "waveform_kind": kind}
    text = json.dumps(about | {"live_version": LIVE_VERSION, "reasons": live.reasons})
    onnx.helper.set_model_props(model, {METADATA_KEY: text})
    onnx.checker.check_model(model)

    found = run_live(onnx_session(model.SerializeToString()), seconds.ravel())
    del expected["breath_starts"]  # rounding alone can move one by a sample
    check_outputs([found[name] for name in expected], expected)
    columns = {"ppg": seconds} | found
    names = [
        f"{name}_{index}" if values.shape[1] > 1 else name
        for name, values in columns.items()
        for index in range(values.shape[1])
    ]
    rows = [[f"{value:.9g}" for value in row] for row in np.hstack(list(columns.values()))]
    vectors = "".join(",".join(row) + "\n" for row in [[f"# {text}"], names, *rows])
    return model, vectors, float(np.nanmax(np.abs(found["waveform"] - expected["waveform"])))


def run_live(session: Any, ppg: Array) -> dict[str, Array]:
    """Each output of a live graph in ONNX Runtime, with a row for each whole second of `ppg`."""
    (fs,), (size,) = (value.shape for value in session.get_inputs())
    seconds = ppg[: len(ppg) // fs * fs].reshape(-1, fs).astype(np.float32)
    return _feed(lambda ppg, state: session.run(None, {"ppg": ppg, "state": state}), seconds, size)[
        0
    ]


def _feed(
    step: Callable[[Array, Array], Sequence[Array]], seconds: Array, size: int
) -> tuple[dict[str, Array], Array]:
    state, rows = np.zeros(size, np.float32), []
    for second in seconds:
        *outputs, state = step(second, state)
        rows.append(outputs)
    return dict(zip(Results._fields, map(np.array, zip(*rows, strict=True)), strict=False)), state


def _module(
    checkpoint: Checkpoint, fs: float, window_s: float, delay_s: float, kind: WaveformKind
) -> Live:
    network = copy.deepcopy(without_batch_norms(checkpoint.network)).cpu().eval()
    if not isinstance(network, MemoryNet):
        raise ModelError(
            "Only robust from version 0.3 on has a live form: export the shipped "
            "robust or a model fine-tuned from it, or use --standalone for this one."
        )
    if not (FS_RANGE_HZ[0] <= fs <= FS_RANGE_HZ[1] and fs % 1 == 0):
        raise ConfigError(
            f"--live takes a whole number of samples a second from {FS_RANGE_HZ[0]:g} to "
            f"{FS_RANGE_HZ[1]:g}, got {fs:g}: set the sensor to such a rate, or resample to one."
        )
    check_number("The window", window_s, WINDOW_RANGE_S[0], network.longest_window_s, "s")
    if check_number("The delay", delay_s, 0, network.declared["look_ahead_s"], "s") % 1:
        raise ConfigError(f"The delay must be whole seconds, got {delay_s:g}: round it.")
    if kind not in WAVEFORMS:
        raise ConfigError(f"waveform must be one of {', '.join(WAVEFORMS)}, got {kind!r}.")
    live = Live(network, int(fs), window_s, int(delay_s), kind).eval()
    for weights in live.parameters():
        if weights.numel() > _MANY_WEIGHTS:
            weights.copy_(weights.half())
    return live


def _test_signal(fs: int, duration_s: int) -> Array:
    """Raw counts with a few lost samples, a row a second."""
    seconds = np.round(200_000 + 2_000 * simulate(duration_s, fs).ppg).reshape(-1, fs)
    seconds[12::20, fs // 2 : fs // 2 + fs // 10] = np.nan
    return seconds.astype(np.float32)
