"""From what a file holds to a `Recording`."""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import timedelta, tzinfo
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from correncoder.errors import ChannelError, FileError, InputError, SamplingRateError
from correncoder.io.accel_file import read_accel
from correncoder.io.channels import values
from correncoder.io.channels.choose import Chooser, accel_channels, candidates, find_channel
from correncoder.io.channels.wearer import take_turns
from correncoder.io.file_contents import NO_DATE, Channel, Contents, warn
from correncoder.io.mne_raw import raw_to_contents
from correncoder.io.search import opened
from correncoder.io.timing.find import time_columns
from correncoder.io.timing.summer_time import in_zone, to_zone
from correncoder.io.timing.timeline import Timeline, Timing
from correncoder.recording import FS_RANGE_HZ, Array, Recording

if TYPE_CHECKING:
    import pandas as pd
    from mne.io import BaseRaw

_PULSE_RANGE_BPM = (30.0, 230.0)
_USUAL_PULSE_BPM = (40.0, 150.0)
_SLOWED_SHARE = 0.06
_MOST_PPG_CHANNELS = 8


def read(
    path: "str | os.PathLike[str] | pd.DataFrame | pd.Series | BaseRaw",
    channel: str | int | None = None,
    fs: float | None = None,
    *,
    accel: str | os.PathLike[str] | None = None,
    reference: str | int | None = None,
    timezone: str | tzinfo | None = None,
) -> Recording:
    """Read the PPG in a file, as evenly spaced samples with NaN where some are missing.

    Args:
        path: A table, JSON, WFDB, EDF, MATLAB, NumPy, BIDS physio or a vendor's export, also
            compressed. "-" is standard input. A pandas DataFrame or Series is read as its CSV would
            be. In an MNE-Python `Raw`, the annotations that start with BAD are gaps.
        channel: The PPG's name, or its index among all the file's columns from 0. By default it
            is found by its name, or else by its pulse.
        fs: The sampling rate in Hz, for a file that doesn't hold it. It overrules one that
            does, with a warning if they differ.
        accel: A second file with the accelerometer, which is aligned by time.
        reference: The name or index of a measured breathing channel.
        timezone: Where it was recorded, such as "Europe/Berlin". Clock times are then that zone's.

    Raises:
        InputError: A `ValueError` that names what is wrong with the file, and the fix.
    """
    with _opened(path) as contents:
        return to_recording(
            contents, channel, fs, accel=accel, reference=reference, timezone=timezone
        )


def _opened(source: Any) -> AbstractContextManager[Contents]:
    if hasattr(source, "iloc"):
        from correncoder.io.typed_table import frame_to_contents  # Arrow is slow to import

        return nullcontext(frame_to_contents(source))
    # Neither MNE's `Epochs` nor its `Evoked` has `n_times`.
    return nullcontext(raw_to_contents(source)) if hasattr(source, "n_times") else opened(source)


@np.errstate(all="ignore")  # files hold infinities, and numbers near them
def to_recording(
    contents: Contents,
    channel: str | int | None = None,
    fs: float | None = None,
    *,
    accel: str | os.PathLike[str] | None = None,
    reference: str | int | None = None,
    timezone: str | tzinfo | None = None,
) -> Recording:
    """`read`, for a file that is already open. It uses up the time column, so call it once."""
    if fs is not None and not (isinstance(fs, Real) and 0 < float(fs) <= FS_RANGE_HZ[1]):
        raise SamplingRateError(
            f"The sampling rate must be a number from {FS_RANGE_HZ[0]:g} to "
            f"{FS_RANGE_HZ[1]:g} Hz, got {fs!r}: give the sensor's samples per second."
        )
    given, breathing = (
        None if key is None else find_channel(contents, key) for key in (channel, reference)
    )
    named, unnamed = candidates(contents)
    axes = [] if accel is not None else accel_channels(contents)
    asked = [c for c in (given, breathing) if c is not None]
    contents.prefetch([*time_columns(contents), *(named or unnamed), *axes, *asked])

    timing = Timing(contents, None if fs is None else float(fs), to_zone(timezone))
    chooser = Chooser(timing)
    try:
        chosen, *others = chooser.choose(given, breathing)
    except ChannelError as error:
        if guess := next(filter(None, map(timing.guess, named or unnamed)), ""):
            raise ChannelError(f"{error} Note that {guess}; --fs overrules that.") from None
        raise
    if not len(chosen.values):
        raise FileError(f"{contents.source} holds no samples: check the export.")
    more = chooser.same_wearer(chosen, others, given is not None)[: _MOST_PPG_CHANNELS - 1]
    if rivals := {other.device for other in others if other.role == "ppg"} - {chosen.device}:
        contents.notes.append(
            f"The file holds PPGs of {len(rivals) + 1} devices, and only {chosen.name!r} and its "
            "device's channels were read: choose another with --channel."
        )
    axes = axes and accel_channels(contents, chosen)
    timeline = timing.timeline(chosen, beside=[*others, *axes, *asked])
    ppg = timeline.place(chosen.values)
    if timeline.fs <= FS_RANGE_HZ[1] and take_turns(ppg, timeline.fs):
        raise ChannelError(
            f"The rows of {chosen.name!r} in {contents.source} take turns between the pulses of "
            "several people: give each person a column or a file."
        )
    _check_rate(ppg, timeline, chosen, timing)

    def on_grid(other: Channel) -> Array:
        return timing.place_beside(other, chosen, timeline, len(ppg))

    ppg_channels = np.array([ppg, *map(on_grid, more)]).T if more else None
    motion: Array | None
    if accel is not None:
        motion = read_accel(accel, timeline, len(ppg), timing)
    else:
        placed = []
        for axis in axes:
            with suppress(InputError):  # nobody asked for it, so it must not stop the reading
                placed += [] if axis is chosen else [on_grid(axis)]
        motion = np.array(placed).T if placed else None
    start_time, changes = timeline.start_time, list(timeline.clock_changes)
    if start_time:
        if start_time.date() == NO_DATE:
            contents.notes.append(f"The file has times of day but no date, so {NO_DATE} is used.")
        start_time += timedelta(seconds=chosen.start_s)
        start_time, changes = in_zone(start_time, len(ppg) / timeline.fs, changes, timing.zone)
    stretch = (chosen.fs or timeline.fs) / timeline.fs  # `fs` may have overruled the file
    return Recording(
        ppg=ppg if ppg_channels is None else ppg_channels[:, 0],
        fs=timeline.fs,
        accel=motion,
        ppg_channels=ppg_channels,
        reference=None if breathing is None else on_grid(breathing),
        reference_channel=breathing.name if breathing else "",
        channel=chosen.name,
        other_channels=tuple(other.name for other in dict.fromkeys([*others, *more])),
        channel_named=given is not None,
        ppg_channel_names=tuple(c.name for c in (chosen, *more)) if more else (),
        annotations=tuple((s * stretch, d * stretch, text) for s, d, text in contents.annotations),
        start_time=start_time,
        clock_changes=tuple(changes),
        start_offset_s=contents.start_offset_s,
        source=contents.source,
        format=contents.format,
        notes=tuple(dict.fromkeys(contents.notes)),
    )


def _check_rate(ppg: Array, timeline: Timeline, channel: Channel, timing: Timing) -> None:
    fs, source = timeline.fs, timing.contents.source
    guess = timing.guess(channel)
    if guess and not FS_RANGE_HZ[0] <= fs <= FS_RANGE_HZ[1]:
        source += f" ({guess})"
    if fs < FS_RANGE_HZ[0]:
        raise SamplingRateError(
            f"The channel {channel.name!r} of {source} is sampled too slowly to show pulses "
            f"({fs:.4g} Hz; at least {FS_RANGE_HZ[0]:g} Hz is needed): export the raw PPG "
            "waveform, not a trend such as heart rate, or give the true rate with --fs."
        )
    if not fs <= FS_RANGE_HZ[1]:
        raise SamplingRateError(
            f"{source} gives a sampling rate of {fs:.4g} Hz, which no PPG has: "
            "give the true rate with --fs."
        )
    pulse_bpm = None if timeline.rate_is_sure else values.pulse_rate_bpm(ppg, fs)
    if pulse_bpm is None:
        return
    if pulse_bpm < _USUAL_PULSE_BPM[0] and values.slow_share(ppg, fs) < _SLOWED_SHARE:
        return  # the beats are as quick as ever, and what repeats is a group with an early one
    problem = f"At {fs:.6g} Hz the pulse in {source} would be {pulse_bpm:.0f} a minute"
    may_be_ticks = timeline.clock is not None and timeline.clock.unit_s < 1
    if not _PULSE_RANGE_BPM[0] <= pulse_bpm <= _PULSE_RANGE_BPM[1]:
        if timing.given_fs is None:
            raise SamplingRateError(f"{problem}; {guess}: give the rate with --fs.")
        warn(timing.contents.notes, f"{problem}, which is not possible: check --fs.")
    elif guess and may_be_ticks and not _USUAL_PULSE_BPM[0] <= pulse_bpm <= _USUAL_PULSE_BPM[1]:
        warn(timing.contents.notes, f"{problem}; {guess}: if that is wrong, give --fs.")
