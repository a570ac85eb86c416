"""Checks on what `estimate` and `Stream` are given."""

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from correncoder.errors import ConfigError, InputWarning, SamplingRateError, SignalError
from correncoder.methods import get_method
from correncoder.recording import FS_RANGE_HZ, Array

Word = TypeVar("Word", bound=str)

MAX_SAMPLES = 2**31
MAX_CHANNELS = 16
_KINDS = {bool: "true or false", float: "a number", str: "a word"}


def check_number(name: str, value: Any, low: float, high: float, unit: str) -> float:
    """Return `value` as a float if it is a number from `low` to `high`."""
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ConfigError(f"{name} must be from {low:g} to {high:g} {unit}, got {value!r}.")
    return float(value)


def check_choice(name: str, value: Word, choices: Sequence[Word]) -> Word:
    """Return `value` if it is one of `choices`."""
    if value not in choices:
        raise ConfigError(f"{name} must be one of {', '.join(choices)}, got {value!r}.")
    return value


def check_options(method: str, options: dict[str, Any]) -> None:
    """Refuse what the method does not declare. None stands for a default, except in a switch."""
    declared = {**get_method(method).options, "context": bool}
    for name, value in options.items():
        if name not in declared:
            known = ", ".join(declared)
            raise ConfigError(f"The method {method} has no option {name!r}; it has: {known}.")
        is_switch = isinstance(value, bool | np.bool_)
        kind = bool if is_switch else float if isinstance(value, Real) else type(value)
        if not issubclass(kind, declared[name]) and (value is not None or declared[name] is bool):
            raise ConfigError(f"The option {name} takes {_KINDS[declared[name]]}, got {value!r}.")


def check_fs(fs: Any) -> float:
    """Return a sampling rate at which a pulse can be seen."""
    low, high = FS_RANGE_HZ
    if not isinstance(fs, Real) or not 0 < float(fs) <= high:
        raise SamplingRateError(
            f"The sampling rate must be a number from {low:g} to {high:g} Hz, got {fs!r}: "
            "give the sensor's samples per second as fs (--fs)."
        )
    if float(fs) < low:
        raise SamplingRateError(
            f"The signal is sampled too slowly to show pulses ({float(fs):g} Hz; at least "
            f"{low:g} Hz is needed): export the raw PPG waveform, not a trend such as heart rate."
        )
    return float(fs)


def as_columns(name: str, values: Any) -> Array:
    """Real numbers as an array of shape (samples, channels). Masked values become NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiuO":
            raise TypeError
        if np.ma.isMaskedArray(values):
            array = np.ma.filled(values.astype(np.float64), np.nan)
        elif array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise SignalError(
            f"{name} must be an array of real numbers, got {type(values).__name__}: "
            "for a file, pass correncoder.read(path)."
        ) from None
    if array.ndim < 2:
        return array.reshape(-1, 1)
    if array.ndim > 2 or min(array.shape) > MAX_CHANNELS:
        raise SignalError(
            f"{name} must have shape (samples,) or (samples, channels), got {array.shape}."
        )
    return array.T if array.shape[1] > array.shape[0] > 0 else array


def check_signal(ppg: Array, fs: float, window_s: float) -> None:
    """Refuse a whole signal, of shape (n,), from which no rate can come."""
    if len(ppg) > MAX_SAMPLES:
        raise SignalError(
            f"The signal has {len(ppg):,} samples, over the limit of {MAX_SAMPLES:,}: split it."
        )
    if len(ppg) / fs < window_s - 1e-9:
        raise SignalError(
            f"The signal is too short: it lasts {len(ppg) / fs:.1f} s at {fs:g} Hz, and a window "
            f"is {window_s:g} s. Record for longer, check the sampling rate, or choose a shorter "
            "window (--window, at least 10 s)."
        )
    low, high = np.fmin.reduce(ppg), np.fmax.reduce(ppg)
    if np.isnan(low):
        raise SignalError("Every sample is missing (NaN): check the channel and the export.")
    if low == high:
        raise SignalError(
            f"The signal is flat (every sample is {low:g}): check that the sensor was on, or "
            "choose another channel (--channel)."
        )


def explain_missing_pulse(ppg: Array, fs: float) -> None:
    """For a signal with no pulse in any window, say what it may be instead."""
    known = ppg[np.isfinite(ppg)][:1_000_000].astype(np.float64)
    if len(known) > 1 and known.min() >= 30 and known.max() <= 230:
        step = np.abs(np.diff(known))
        if np.all(known == np.round(known)) and np.median(step) <= 3:
            raise SignalError(
                "The values look like a list of heart rates, not a pulse waveform: "
                "export the raw PPG signal instead."
            )
    warnings.warn(
        f"No window holds a pulse at {fs:g} Hz: check the channel and the sampling rate.",
        InputWarning,
        stacklevel=3,
    )
