"""A whole signal to an estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from correncoder.errors import ConfigError, SamplingRateError, SignalError
from correncoder.methods import get_method
from correncoder.methods.analyser import Analyser
from correncoder.methods.channels import one_wearer
from correncoder.methods.checks import as_columns, check_signal, explain_missing_pulse
from correncoder.methods.reliability import GAP_REASON, NO_PULSE_REASON
from correncoder.methods.weights import choose_method
from correncoder.recording import Array, Record, Recording
from correncoder.results import Estimate


def estimate(
    ppg: ArrayLike | Recording | Record,
    fs: float | None = None,
    method: str | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    *,
    weights: Any = None,
    accel: ArrayLike | None = None,
    context: bool = True,
    channel: str | int | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the breathing waveform and rate of a PPG.

    Args:
        ppg: Shape (n,), in any units; NaN marks missing samples. For `robust` and `motion`,
            also (n, channels). Or a `Recording`, which brings its rate and its other signals. Or
            a pandas DataFrame or Series or an MNE `Raw`, which is taken as `read` takes it.
        fs: Sampling rate in Hz. Input that has times or a rate of its own needs none.
        method: A name in `correncoder.methods.METHODS`. By default `robust`, or the method
            that `weights` were trained for.
        window_s: Length of a window: by default 30.6 s (64 s for `motion`).
        step_s: Time between windows: by default 1 s (4 s for `motion`).
        weights: The path of your own exported model, in place of the shipped one. With `method`
            given, also a model in memory, such as `Checkpoint.runnable()`.
        accel: For `motion`: shape (n, axes), sampled like `ppg`.
        context: If False, each rate uses only the samples of its own window.
        channel: Of a DataFrame or a `Raw`, the PPG's name or index, as for `read`.
        **options: The method's own options.

    Raises:
        InputError: A `ValueError` that names what is wrong with the input, and the fix.
    """
    method = choose_method(method, weights)
    if hasattr(ppg, "iloc") or hasattr(ppg, "get_channel_types"):
        ppg, fs, accel = _read(ppg, channel, fs, accel)
    elif channel is not None:
        raise ConfigError("channel is for a DataFrame or an MNE Raw: give it to correncoder.read.")
    channels, fs, axes = _signals(ppg, fs, accel, method)
    analyser = Analyser(fs, method, window_s, step_s, weights, context, options)
    if channels.shape[1] > 1 and not (analyser.method.needs_accel or analyser.method.each_channel):
        raise SignalError(
            f"The method {method} takes one PPG channel, got shape {channels.shape}: "
            "pass one column."
        )
    check_signal(_first_alive(channels, analyser), analyser.fs, analyser.window_s)
    columns = list(range(channels.shape[1]))
    # A recording's channels are known to be one person's, and strides hide the beats from `motion`.
    if analyser.method.each_channel and not isinstance(ppg, Recording | Record):
        columns = one_wearer(channels, analyser.fs)
        channels = channels[:, columns] if len(columns) < channels.shape[1] else channels
    total = analyser.windows_in(len(channels) / analyser.fs)
    result = analyser.advance(channels, 0, total, True, axes)
    if set(result.reason) - {GAP_REASON} == {NO_PULSE_REASON}:
        explain_missing_pulse(channels[:, 0], analyser.fs)
    result = replace(result, channel=np.take(columns, result.channel))
    if isinstance(ppg, Recording):
        return replace(result, start_time=ppg.start_time, clock_changes=ppg.clock_changes)
    return result


def _read(table: Any, channel: Any, fs: Any, accel: Any) -> tuple[Recording, None, Any]:
    """A table as a recording. An accelerometer that shares its rows goes through the same grid."""
    from correncoder.io import read  # the readers are slow to import

    if getattr(table, "ndim", None) == 1:  # a Series is the PPG, whatever its name
        table, channel = table.rename("ppg"), "ppg"
    if accel is not None and hasattr(table, "iloc") and np.shape(accel) == (len(table), 3):
        axes = zip(("accel_x", "accel_y", "accel_z"), np.asarray(accel).T, strict=True)
        table = table.to_frame() if table.ndim == 1 else table
        table, accel = table.assign(**dict(axes)), None
    return read(table, channel, fs), None, accel


def _first_alive(channels: Array, analyser: Analyser) -> Array:
    """The channel to check: a dead one does no harm while the method can take another."""
    if analyser.method.each_channel and len(channels):
        alive = (each for each in channels.T[:-1] if np.fmin.reduce(each) < np.fmax.reduce(each))
        return next(alive, channels[:, -1])
    return channels[:, 0]


def _signals(ppg: Any, fs: Any, accel: Any, method: str) -> tuple[Array, float, Array | None]:
    """The PPG's channels, their rate and the accelerometer's axes, on one even grid."""
    if isinstance(ppg, Recording | Record):
        if fs is not None and fs != ppg.fs:
            raise SamplingRateError(
                f"The recording has its own rate, {ppg.fs:g} Hz, and fs is {fs!r}: leave fs out "
                "and give the other arguments by name, or give the true rate to correncoder.read."
            )
        accel = ppg.accel if accel is None and get_method(method).needs_accel else accel
        ppg, fs = channels_for(method, ppg), ppg.fs
    channels = as_columns("ppg", ppg)
    axes = None if accel is None else as_columns("accel", accel)
    if axes is not None and len(axes) != len(channels):
        raise SignalError(
            f"accel has {len(axes)} samples and ppg has {len(channels)}: "
            "resample the accelerometer to the PPG's times."
        )
    return channels, fs, axes


def channels_for(method: str, source: Recording | Record) -> Array:
    """The PPG that `method` gets: all channels if it takes several, unless the user named one."""
    is_named = isinstance(source, Recording) and source.channel_named
    takes_all = get_method(method).needs_accel or (get_method(method).each_channel and not is_named)
    return source.ppg_channels if takes_all and source.ppg_channels is not None else source.ppg
