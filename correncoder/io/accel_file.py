"""Accelerometer axes from a second file, aligned by time."""

import os

import numpy as np

from correncoder.errors import ChannelError, FileError, SamplingRateError
from correncoder.io.channels import values
from correncoder.io.channels.choose import accel_channels, listing
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.search import opened
from correncoder.io.timing.find import time_columns
from correncoder.io.timing.resample import align
from correncoder.io.timing.timeline import Timeline, Timing, start_after
from correncoder.recording import Array


def read_accel(
    path: str | os.PathLike[str], ppg: Timeline, length: int, ppg_timing: Timing
) -> Array:
    """Shape (length, axes), on the PPG's samples; NaN where the file doesn't reach."""
    notes = ppg_timing.contents.notes
    with opened(path, for_accel=True) as contents:
        axes = _axes(contents)
        timing = Timing(contents, None, ppg_timing.zone)
        own = timing.timeline(axes[0], beside=axes) if timing.rough_rate(axes[0]) else None
        notes += [f"{contents.source}: {note}" for note in contents.notes]
        if own is None:
            if len(axes[0].values) != length:
                raise SamplingRateError(
                    f"{contents.source} has no sampling rate or time column, and not one row for "
                    "each PPG sample: add a time column to it."
                )
            notes.append(f"{contents.source} has no times; its rows were paired with the PPG's.")
            return np.column_stack([axis.values for axis in axes])
        start_s, basis = start_after(ppg, own)
        aligned = np.empty((length, len(axes)), order="F")
        for column, axis in zip(aligned.T, axes, strict=True):
            column[:] = align(own.place(axis.values), own.fs, start_s, ppg.fs, length)
    covered = float(np.isfinite(aligned[:, 0]).mean())
    if not covered:
        raise FileError(
            f"{contents.source} starts {start_s:+,.0f} s from the PPG and does not overlap it: "
            "give the accelerometer file of the same recording."
        )
    if basis:
        notes.append(f"The times in {contents.source} were matched to the PPG's by {basis}.")
    else:
        warn(
            notes,
            f"{contents.source} shares no clock with the PPG: both were taken to start together.",
        )
    if covered < 0.9:
        warn(notes, f"{contents.source} covers only {covered:.0%} of the PPG.")
    return aligned


def _axes(contents: Contents) -> list[Channel]:
    axes = accel_channels(contents)
    contents.prefetch([*time_columns(contents), *axes])
    if not axes:
        unnamed = [c for c in contents.channels if c.kind == "number" and c.role == "unknown"]
        contents.prefetch(unnamed)
        axes = [channel for channel in unnamed if not values.is_counter(channel.values)]
        axes = axes if len(axes) == 3 else []
    if not axes or len({len(axis.values) for axis in axes}) > 1:
        raise ChannelError(
            f"{contents.source} has no accelerometer axes among {listing(contents)}: "
            "name them acc_x, acc_y and acc_z."
        )
    # One axis without values would leave no sample at which all are known.
    filled = [axis for axis in axes if not np.isnan(axis.values).all()]
    if not filled:
        raise ChannelError(f"The axes in {contents.source} hold no samples: check the export.")
    contents.notes += [f"{a.name!r} is empty, and was left out." for a in axes if a not in filled]
    return filled
