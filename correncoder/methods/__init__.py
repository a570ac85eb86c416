"""The table of methods. `base` has their interface, and `analyser` runs them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from correncoder.errors import ConfigError
from correncoder.files import bundled

if TYPE_CHECKING:  # `correncoder --help` reads the table, and must not wait for NumPy
    from correncoder.methods.base import Model


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes:
        module: The module of this package that has its `run`, or with `weights` its `load`.
        summary: One line for the command's help.
        context_s: How far outside a window the method looks, each way, unless its model says.
        options: The type of each of its own options.
        reliable_from: The least confidence of a reliable window. With `weights`, the model says.
        window_s: The default window.
        step_s: The default time between windows.
        weights: For a learned method, its shipped file in `checkpoints/`.
        needs_accel: It takes an accelerometer and every PPG channel, and so can't be streamed.
        each_channel: It rates each of several PPG channels, and the most confident one is used.
    """

    module: str
    summary: str
    context_s: float
    options: Mapping[str, type] = field(default_factory=dict)
    reliable_from: float | None = None
    window_s: float = 30.6
    step_s: float = 1.0
    weights: str | None = None
    needs_accel: bool = False
    each_channel: bool = False

    def load(self, weights: Any = None) -> Model:
        """The method, ready to run. `weights` is a file or a model; by default the shipped one."""
        from correncoder.methods.base import Classical

        module = import_module(f"{__name__}.{self.module}")
        if self.weights is None:
            if weights is not None:
                raise ConfigError("This method learns nothing: leave the weights out.")
            limits = {"reliable_from": self.reliable_from} if self.reliable_from else {}
            return Classical(module.run, math.ceil(self.context_s), self.context_s, limits)
        weights = bundled("checkpoints") / self.weights if weights is None else weights
        model: Model = module.load(weights) if isinstance(weights, str | os.PathLike) else weights
        return model


DEFAULT_METHOD = "robust"
_SEGMENT_OPTIONS = {"readout": str, "context": bool}

METHODS = {
    "robust": Method(
        "robust",
        "our network, for any sensor",
        context_s=22,
        options={"waveform": str},
        weights="robust.onnx",
        each_channel=True,
    ),
    "correncoder": Method(
        "corr_encoder",
        "the corr-encoder (Davies and Mandic)",
        context_s=10,
        options=_SEGMENT_OPTIONS,
        weights="correncoder.onnx",
    ),
    "pls": Method(
        "pls", "partial least squares (Davies and Mandic)", 10, _SEGMENT_OPTIONS, weights="pls.npz"
    ),
    "welch": Method(
        "welch", "Welch spectrum of the beat intervals (Iqbal)", 30, {"quality_index": bool}, 0.8
    ),
    "ar-fusion": Method("ar_fusion", "median of autoregressive spectra (Pimentel)", 30, {}, 0.4),
    "smart-fusion": Method("smart_fusion", "mean of three modulations' rates (Karlen)", 30),
    "pulse-decomposition": Method(
        "pulse_decomposition",
        "shape of each pulse (Lazaro)",
        context_s=30,
        options={"feature": str, "expected_bpm": float, "cutoff_hz": float},
        reliable_from=0.7,
    ),
    "pulse-interval": Method("pulse_interval", "intervals between pulses (Hartmann)", 30, {}, 0.5),
    "motion": Method(
        "motion",
        "PPG and accelerometer, in motion (Jarchi)",
        context_s=96,
        options={"dealias": bool},
        reliable_from=0.4,
        window_s=64.0,
        step_s=4.0,
        needs_accel=True,
    ),
}


def get_method(name: str) -> Method:
    """Look a method up by name."""
    if name not in METHODS:
        raise ConfigError(f"Unknown method {name!r}: choose one of {', '.join(METHODS)}.")
    return METHODS[name]
