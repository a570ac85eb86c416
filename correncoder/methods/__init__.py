"""The table of methods. `base` has their interface, and `pipeline` runs them."""

from dataclasses import dataclass

from correncoder.errors import ConfigError


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes:
        module: The module of this package that holds the method's `run`.
        summary: One line for the command's help.
        context_s: How far outside a window the method looks, each way, unless its model says.
        window_s: The default window.
        step_s: The default time between windows.
        weights: For a learned method, its shipped file in `checkpoints/`.
        needs_accel: It takes an accelerometer and every PPG channel, and so can't be streamed.
        each_channel: It rates each of several PPG channels, and the most confident one is used.
    """

    module: str
    summary: str
    context_s: float
    window_s: float = 30.6
    step_s: float = 1.0
    weights: str | None = None
    needs_accel: bool = False
    each_channel: bool = False


DEFAULT_METHOD = "robust"

METHODS = {
    "robust": Method(
        "robust", "our network, for any sensor", 22, weights="robust.onnx", each_channel=True
    ),
    "correncoder": Method(
        "corr_encoder", "the corr-encoder (Davies and Mandic)", 10, weights="correncoder.onnx"
    ),
    "pls": Method("pls", "partial least squares (Davies and Mandic)", 10, weights="pls.npz"),
    "welch": Method("welch", "Welch spectrum of the beat intervals (Iqbal)", 30),
    "ar-fusion": Method("ar_fusion", "median of autoregressive spectra (Pimentel)", 30),
    "smart-fusion": Method("smart_fusion", "mean of three modulations' rates (Karlen)", 30),
    "pulse-decomposition": Method("pulse_decomposition", "shape of each pulse (Lazaro)", 30),
    "pulse-interval": Method("pulse_interval", "intervals between pulses (Hartmann)", 30),
    "motion": Method(
        "motion", "PPG and accelerometer, in motion (Jarchi)", 96, 64.0, 4.0, needs_accel=True
    ),
}


def get_method(name: str) -> Method:
    """Look a method up by name."""
    if name not in METHODS:
        raise ConfigError(f"Unknown method {name!r}: choose one of {', '.join(METHODS)}.")
    return METHODS[name]
