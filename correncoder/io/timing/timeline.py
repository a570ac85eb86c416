"""A channel's sampling rate and start: the steps of this package in their order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import partial

import numpy as np

from correncoder.dsp.resample import fill_missing
from correncoder.dsp.windows import runs
from correncoder.errors import ChannelError, SamplingRateError
from correncoder.io.channels import names
from correncoder.io.channels.values import is_constant
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.long_columns import keep_in_place, pieces
from correncoder.io.timing.find import find_clocks, find_counter
from correncoder.io.timing.repair import continuous_stamps, is_even_once_sorted, rising_stamps
from correncoder.io.timing.resample import Grid, align, fit_grid
from correncoder.io.timing.steps import head
from correncoder.io.timing.summer_time import undo_changes
from correncoder.io.timing.units import UNIT_NAMES, Clock, wall_time
from correncoder.recording import Array

_SAME_RATE = 0.01
_CLOCKS_AGREE_S = 60.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """The even samples of one channel, and of those that share its rows.

    Attributes:
        place: Takes one value a row to one a sample.
        clock: The time column used, and `start_s` its reading at the first sample.
        rate_is_sure: False if the rate is the user's word alone, or rests on a guessed unit.
        clock_changes: As in `Recording`.
    """

    fs: float
    place: Callable[[Array], Array]
    start_time: datetime | None
    clock: Clock | None = None
    start_s: float = 0.0
    rate_is_sure: bool = True
    clock_changes: tuple[tuple[float, float], ...] = ()


class Timing:
    """What a file, and the user's `fs` and time `zone`, say about time."""

    def __init__(self, contents: Contents, fs: float | None, zone: tzinfo | None = None) -> None:
        self.contents, self.given_fs, self.zone = contents, fs, zone
        self._column_fs = _rate_column(contents)
        stated = next((channel.fs for channel in contents.channels if channel.fs), None)
        self._clocks = find_clocks(contents, stated or self._column_fs or fs)

    def rough_rate(self, channel: Channel) -> float | None:
        """The rows a second, well enough to look for a pulse."""
        return self.given_fs or self.own_rate(channel)

    def own_rate(self, channel: Channel) -> float | None:
        """The same by the file alone."""
        clocks = self.clocks_of(channel)
        return clocks[0].fs if clocks else channel.fs or self._column_fs

    def in_order(self, channel: Channel) -> Array:
        """The values to judge a channel by. If many rows are swapped, the first ones by time."""
        for clock in self.clocks_of(channel)[:1]:
            stamps = head(clock.channel.values)
            if 0.001 < np.mean(stamps[1:] < stamps[:-1]) < 0.5 and is_even_once_sorted(stamps):
                return head(channel.values)[np.argsort(stamps, kind="stable")]
        return channel.values

    def guess(self, channel: Channel) -> str:
        """The guess that the channel's rate rests on, in words; empty if there is none."""
        clocks = self.clocks_of(channel)
        if self.given_fs or not clocks or not clocks[0].guessed:
            return ""
        name, unit = clocks[0].channel.name, UNIT_NAMES[clocks[0].unit_s]
        return f"the unit of its time column {name!r} is not stated, and was guessed to be {unit}"

    def timeline(self, channel: Channel, beside: Sequence[Channel] = ()) -> Timeline:
        """The timeline of `channel`. Never assumes a rate.

        Ask once: this uses up the time column, unless it is among the channels `beside`, whose
        values are still needed.
        """
        notes, clocks = self.contents.notes, self.clocks_of(channel)
        stated_fs = channel.fs or self._column_fs
        counter = find_counter(self.contents, len(channel.values))  # before a column is used up
        problem = None
        for clock in clocks:
            try:
                return self._from_stamps(channel, clock, stated_fs, beside)
            except SamplingRateError as error:
                problem = problem or error
        if problem and not self.given_fs:
            raise problem
        if problem:
            warn(notes, "The time column does not rise and was ignored, so gaps may be missed.")
        fs = self._overrule(stated_fs, "its header") if stated_fs else self.given_fs
        if fs is None:
            raise SamplingRateError(
                f"{self.contents.source} holds no sampling rate and no usable time column: give "
                f"the samples per second with --fs (fs= in Python).{self._hint()}"
            )
        start_time = wall_time(self.contents, clocks, 0.0)
        if counter is None:
            own = ~foreign if (foreign := foreign_rows(channel, beside)).any() else slice(None)
            place = partial(_own_values, channel=channel, kept=own, fs=fs)
            return Timeline(fs, place, start_time, rate_is_sure=fs == stated_fs)
        grid = fit_grid(counter[1] / fs, channel.values)
        self._note_jumps(grid, f"The count in {counter[0]!r}")
        return Timeline(fs, grid.place, start_time, rate_is_sure=fs == stated_fs)

    def place_beside(self, other: Channel, ppg: Channel, timeline: Timeline, length: int) -> Array:
        """Another channel of the file on the `length` samples of the PPG, which has `timeline`."""
        if shares_rows(other, ppg):
            return timeline.place(other.values)
        clocks = [clock.channel for clock in self.clocks_of(other)]
        if timeline.clock and clocks and len(other.values) != len(ppg.values):
            alone = Contents([*clocks, other], source=self.contents.source)
            own = Timing(alone, None, self.zone).timeline(other, beside=clocks)
            start_s = start_after(timeline, own)[0]
            return align(own.place(other.values), own.fs, start_s, timeline.fs, length)
        has_own_times = other.fs != ppg.fs or other.start_s != ppg.start_s or other.known_role
        if other.fs and ppg.fs and has_own_times:
            return align(other.values, other.fs, other.start_s - ppg.start_s, ppg.fs, length)
        raise ChannelError(
            f"The channel {other.name!r} has {len(other.values):,} samples and the PPG has "
            f"{len(ppg.values):,}, with no rate of its own: save both at one rate."
        )

    def clocks_of(self, channel: Channel) -> list[Clock]:
        rows = len(channel.values)
        return [
            clock for clock in self._clocks if clock.rows == rows and clock.channel is not channel
        ]

    def _hint(self) -> str:
        for channel in self.contents.channels:
            is_time = channel.kind == "number" and channel.role == "time"
            if is_time and np.mean(np.diff(channel.values[:1000], prepend=np.nan) == 1) > 0.9:
                return f" If {channel.name!r} counts milliseconds, that is --fs 1000."
        return self.contents.rate_hint

    def _overrule(self, file_fs: float, where: str, doubt: str = "") -> float:
        advice = (
            f"which is right if {doubt}" if doubt else "so leave --fs out unless the file is wrong"
        )
        if self.given_fs and abs(self.given_fs / file_fs - 1) > _SAME_RATE:
            warn(
                self.contents.notes,
                f"--fs {self.given_fs:g} disagrees with {self.contents.source}, where {where} "
                f"gives {file_fs:.6g} Hz: {self.given_fs:g} Hz was used, {advice}.",
            )
        return self.given_fs or file_fs

    def _from_stamps(
        self, channel: Channel, clock: Clock, stated_fs: float | None, beside: Sequence[Channel]
    ) -> Timeline:
        notes, name = self.contents.notes, clock.channel.name
        stamps = clock.channel.values.copy() if clock.channel in beside else clock.channel.take()
        kept = _own_rows(channel, stamps, beside)
        stamps_s = stamps if isinstance(kept, slice) else keep_in_place(stamps, kept)
        stamps_s *= clock.unit_s
        for piece in pieces(len(stamps_s)):
            stamps_s[piece][~(np.abs(stamps_s[piece]) < 1e13)] = np.nan
        still = SamplingRateError(f"The time in {name!r} stands still: give the rate with --fs.")
        if is_constant(stamps_s):
            raise still
        stamps_s, forward = continuous_stamps(stamps_s, clock.unit_s, notes)
        first = wall_time(self.contents, self.clocks_of(channel), stamps_s[0] - clock.first_s)
        is_local = clock.epoch_s is not None or (
            clock.channel.kind != "number" and clock.first_s >= 1
        )
        changes = undo_changes(stamps_s, first if is_local else None, self.zone)
        for _, by_s in changes:
            way, end = ("forward", "start") if by_s > 0 else ("back", "end")
            notes.append(f"The clock went {way}, which was taken as the {end} of summer time.")
        values = channel.values[kept]
        stamps_s, rows = rising_stamps(stamps_s, values, forward, name, notes)
        for dated in self.clocks_of(channel):
            changes = changes or [(s - dated.first_s, by) for s, by in dated.channel.zone_changes]
        if not stamps_s[-1] - stamps_s[0] > 1e-6:
            raise still
        grid = fit_grid(stamps_s, values[rows])
        unit = f", read as {UNIT_NAMES[clock.unit_s]}," if clock.guessed else ""
        notes.append(f"The time column {name!r}{unit} gives {grid.fs:.6g} Hz.")
        fs = grid.fs
        if stated_fs and abs(stated_fs / fs - 1) > _SAME_RATE and not self.given_fs:
            warn(
                notes,
                f"The header of {self.contents.source} says {stated_fs:g} Hz, but its time column "
                f"gives {fs:.6g} Hz, which was used: give --fs if the header is right.",
            )
        if grid.times_s is not None:
            notes.append("The samples were unevenly spaced, and were resampled.")
        self._note_jumps(grid, "Time")

        def place(values: Array) -> Array:
            return grid.place(_own_values(values, channel, kept, clock.fs)[rows])

        doubt = f"it does not count {UNIT_NAMES[clock.unit_s]}" if clock.guessed else ""
        fs = self._overrule(fs, f"the time column {name!r}", doubt)
        after_s = grid.start_s - clock.first_s
        start_time = wall_time(self.contents, self.clocks_of(channel), after_s)
        is_sure = not clock.guessed and abs(fs / grid.fs - 1) <= _SAME_RATE
        return Timeline(fs, place, start_time, clock, grid.start_s, is_sure, tuple(changes))

    def _note_jumps(self, grid: Grid, what: str) -> None:
        if jumps := len(grid.offsets) - 1:
            times = "once" if jumps == 1 else f"{jumps:,} times"
            self.contents.notes.append(f"{what} jumps {times}; the samples there count as missing.")


def start_after(ppg: Timeline, accel: Timeline) -> tuple[float, str]:
    """How long after the PPG the accelerometer starts, and what tells it."""
    by_wall_s = None
    if ppg.start_time and accel.start_time:
        first, second = ppg.start_time, accel.start_time
        if (first.tzinfo is None) != (second.tzinfo is None):
            first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
        by_wall_s = (second - first).total_seconds()
    if ppg.clock and accel.clock:
        by_column_s = accel.start_s - ppg.start_s
        # A sensor's own clock is exact, and the phone's is late by the radio link. Timers that
        # start anew with each file tell nothing, though.
        if by_wall_s is None or (
            ppg.start_s > _CLOCKS_AGREE_S and abs(by_column_s - by_wall_s) < _CLOCKS_AGREE_S
        ):
            return by_column_s, f"its column {accel.clock.channel.name!r}"
    return (0.0, "") if by_wall_s is None else (by_wall_s, "its start time")


def shares_rows(other: Channel, channel: Channel) -> bool:
    same_times = other.start_s == channel.start_s and other.fs in (channel.fs, None)
    return same_times and len(other.values) == len(channel.values)


def _rate_column(contents: Contents) -> float | None:
    """The value of a column that repeats the sampling rate."""
    for channel in contents.channels:
        if channel.kind == "number" and names.is_rate(channel.name):
            lowest = np.fmin.reduce(channel.values, initial=np.inf)
            if 0 < lowest == np.fmax.reduce(channel.values, initial=-np.inf):
                return float(lowest)
    return None


def _own_rows(channel: Channel, stamps: Array, beside: Sequence[Channel]) -> Array | slice:
    """The rows of a channel: not the empty ones, nor those of another sensor in the table."""
    missing = np.isnan(channel.values)
    if not missing.any() or missing.all():
        return slice(None)
    holes = runs(missing)
    if len(holes) > 0.02 * len(missing) and missing.mean() > 0.25:
        return ~missing
    # Another sensor's rows take no time from this one's, as a lost sample does.
    steps = np.abs(np.diff(head(stamps)[~head(missing)]))
    is_across = np.diff(np.flatnonzero(~head(missing))) > 1
    if 0 < is_across.mean() < 1 and np.median(steps[is_across]) < 1.5 * np.median(
        steps[~is_across]
    ):
        return ~missing
    missing &= np.isnan(stamps) | foreign_rows(channel, beside)
    return ~missing if missing.any() else slice(None)


def foreign_rows(channel: Channel, beside: Sequence[Channel]) -> Array:
    """The rows of an accelerometer that never shares one with `channel`."""
    foreign = np.zeros(len(channel.values), bool)
    for axis in (c for c in beside if c.role != "ppg" and shares_rows(c, channel)):
        filled = np.isfinite(axis.values)
        foreign |= filled & np.isnan(channel.values[filled]).all()
    return foreign


def _own_values(values: Array, channel: Channel, kept: Array | slice, fs: float) -> Array:
    """Values on the rows `kept` for `channel`. Another sensor's are bridged, up to a second."""
    if isinstance(kept, slice) or values is channel.values or np.isnan(values).all():
        return values[kept]
    bridged, holes = fill_missing(values), runs(np.isnan(values))
    for first, stop in holes[holes[:, 1] - holes[:, 0] > fs]:
        bridged[first:stop] = np.nan
    return bridged[kept]
