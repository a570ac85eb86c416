"""Even channels from what recorders write: stretches with pauses, or samples with stamps."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.limits import check_span
from correncoder.io.timing.repair import continuous_stamps, rising_stamps
from correncoder.io.timing.resample import fit_grid
from correncoder.recording import Array

FEWEST_SAMPLES = 16
_UNKNOWN_PAUSE_S = 10.0


class Stretch(NamedTuple):
    """Samples that were recorded without a pause."""

    start_s: float
    fs: float
    values: Array


def block_starts_s(
    stated_s: Sequence[float], durations_s: Sequence[float], notes: list[str]
) -> list[float]:
    """When each block starts after the first. A stated time may be NaN, or impossible."""
    starts_s = [0.0]
    for step_s, duration_s in zip(np.diff(stated_s), durations_s, strict=False):
        if not step_s > duration_s - 1:
            step_s = duration_s + _UNKNOWN_PAUSE_S
            warn(
                notes,
                "The file does not say how long the recording was paused: "
                f"{_UNKNOWN_PAUSE_S:g} s stand in, so later times may be wrong.",
            )
        starts_s.append(starts_s[-1] + max(step_s, duration_s))
    if len(starts_s) > 1:
        notes.append(f"The recording has {len(starts_s):,} blocks; its pauses count as missing.")
    return starts_s


def segmented(
    begun: dict[float, datetime | None], contents: Contents
) -> Callable[[Array, float], Array]:
    """What puts the pauses back into samples, given their rate. Also sets the file's start.

    `begun` has the date of each segment, by the seconds of samples that lie before it.
    """
    bounds_s = sorted(begun)
    dates = [begun[bound_s] for bound_s in bounds_s]
    contents.start_time = dates[0]
    stated_s = [date.replace(tzinfo=UTC).timestamp() if date else np.nan for date in dates]
    starts_s = block_starts_s(stated_s, list(np.diff(bounds_s)), contents.notes)

    def with_pauses(values: Array, fs: float) -> Array:
        parts = np.split(values, [round(bound_s * fs) for bound_s in bounds_s[1:]])
        return join([Stretch(s, fs, part) for s, part in zip(starts_s, parts, strict=True)])

    return with_pauses


def join(stretches: Sequence[Stretch]) -> Array:
    """The stretches at the highest of their rates, from 0 s on, with NaN between them."""
    fs = max(stretch.fs for stretch in stretches)
    if len(stretches) == 1 and stretches[0].start_s == 0:
        return stretches[0].values
    length = np.max([(s.start_s + len(s.values) / s.fs) * fs for s in stretches])
    check_span(length, sum(len(stretch.values) for stretch in stretches), fs)
    joined = np.full(round(length), np.nan)
    for start_s, own_fs, values in stretches:
        if own_fs != fs and len(values):
            at = np.arange(round(len(values) * fs / own_fs)) * own_fs / fs
            values = np.interp(at, np.arange(len(values)), values)
        target = joined[round(start_s * fs) :][: len(values)]
        target[:] = values[: len(target)]
    return joined


def stamped(
    titles: Sequence[str], values: Array, stamps_s: Array, notes: list[str]
) -> list[Channel]:
    """Channels from `values` of shape (samples, titles). Their `start_s` is the stamps' own."""
    stamps_s, forward = continuous_stamps(np.array(stamps_s, float), 1e-3, notes)
    stamps_s, rows = rising_stamps(stamps_s, values[:, 0], forward, titles[0], notes)
    grid = fit_grid(stamps_s, values[rows, 0])

    def load(index: int) -> Array:
        if len(grid.offsets) > 1:
            notes.append("The time stamps jump; the samples there count as missing.")
        return grid.place(values[rows, index].astype(np.float64))

    return [
        Channel(title, partial(load, index), grid.fs, start_s=grid.start_s)
        for index, title in enumerate(titles)
    ]
