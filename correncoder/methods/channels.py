"""One answer from several PPG channels, each of which a method has rated by itself."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correncoder.dsp.breaths import LEVEL_S, moving_average
from correncoder.dsp.windows import inside, runs
from correncoder.errors import InputWarning
from correncoder.methods.base import Output, Signal
from correncoder.recording import Array
from correncoder.results import Breaths

_SHARPNESS = 6  # a waveform with nine tenths of the best one's power gets half of its weight


def one_wearer(channels: Array, fs: float) -> list[int]:
    """The columns that show one heart, with a warning if there are others."""
    if channels.shape[1] == 1:
        return [0]
    from correncoder.io.channels.wearer import same_wearer  # the readers are slow to import

    kept = same_wearer(channels, fs)
    for other in set(range(channels.shape[1])) - set(kept):
        message = (
            f"The beats of PPG channel {other} (counted from 0) don't coincide with those before "
            "it, so it is left out as another person's: pass each person's channels by themselves."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return kept


def best_windows(verdicts: Sequence[dict[str, Array]]) -> dict[str, Any]:
    """For each window, the columns of the most confident channel; a reliable one comes first."""
    columns = {name: np.array([each[name] for each in verdicts]) for name in verdicts[0]}
    has_rate = np.isfinite(columns["rate_bpm"])
    channel = (2.0 * columns["reliable"] + has_rate + columns["confidence"]).argmax(axis=0)
    chosen = channel, np.arange(len(channel))
    return {name: values[chosen] for name, values in columns.items()} | {"channel": channel}


def shared_gaps(signals: Sequence[Signal]) -> Array:
    """The stretches in which every channel has a gap."""
    edges_s = np.unique(np.concatenate([signal.gaps_s for signal in signals]))
    in_all = np.all([inside(edges_s, signal.gaps_s) for signal in signals], axis=0)
    return edges_s[runs(in_all)]


def blend(signals: Sequence[Signal], outputs: Sequence[Output]) -> Output:
    """The waveform and the breaths of the channels that draw the breathing most clearly.

    A network draws a flatter waveform where it is less sure, so each channel counts by its
    waveform's power nearby. That changes slowly, and leaves no step where another takes over.
    """
    first = outputs[0]
    if len(outputs) == 1:
        return first
    waveforms = np.array([output.waveform for output in outputs])
    time_s = np.arange(waveforms.shape[1]) / first.waveform_fs + 1e-6
    present = ~np.array([inside(time_s, signal.gaps_s) for signal in signals])
    span = round(LEVEL_S * first.waveform_fs)
    swings = [(row - moving_average(row, span)) ** 2 for row in waveforms] * present
    weights = (np.array([moving_average(row, span) for row in swings]) + 1e-6) ** _SHARPNESS
    weights = weights * present + 1e-200
    waveform = np.average(waveforms, 0, weights)
    volume = np.average(np.array([output.volume for output in outputs]), 0, weights)

    rows, leader = [], weights.argmax(axis=0)
    for channel, output in enumerate(outputs):
        assert output.breaths is not None
        found = output.breaths
        found = found[leader[(found.start_s * first.waveform_fs).astype(np.int64)] == channel]
        rows.append([found.start_s, found.inspiration_s, found.expiration_s])
    table = np.hstack(rows)
    breaths = Breaths(*table[:, table[0].argsort()])
    # Where the lead changes, two channels may both give a breath.
    is_new = breaths.start_s + breaths.end_s > 2 * np.append(-np.inf, breaths.end_s)[:-1]
    return replace(first, waveform=waveform, volume=volume, breaths=breaths[is_new])
