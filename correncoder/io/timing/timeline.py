"""A channel's sampling rate and start: the steps of this package in their order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from correncoder.dsp.windows import runs
from correncoder.errors import ChannelError, SamplingRateError
from correncoder.io.channels import names
from correncoder.io.channels.values import is_constant
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.long_columns import find_steps, keep_in_place, pieces
from correncoder.io.timing.find import find_clocks, find_counter
from correncoder.io.timing.repair import is_even_once_sorted, rising_stamps
from correncoder.io.timing.resample import Grid, align, fit_grid
from correncoder.io.timing.steps import head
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
    """What a file, and the user's `fs`, say about time."""

    def __init__(self, contents: Contents, fs: float | None) -> None:
        self.contents, self.given_fs = contents, fs
        self._column_fs = _rate_column(contents)
        stated = next((channel.fs for channel in contents.channels if channel.fs), None)
        self._clocks = find_clocks(contents, stated or self._column_fs or fs)

    def rough_rate(self, channel: Channel) -> float | None:
        """The rows a second, well enough to look for a pulse."""
        clocks = self._clocks_of(channel)
        return self.given_fs or (clocks[0].fs if clocks else channel.fs or self._column_fs)

    def in_order(self, channel: Channel) -> Array:
        """The values to judge a channel by. If many rows are swapped, the first ones by time."""
        for clock in self._clocks_of(channel)[:1]:
            stamps = head(clock.channel.values)
            if 0.001 < np.mean(stamps[1:] < stamps[:-1]) < 0.5 and is_even_once_sorted(stamps):
                return head(channel.values)[np.argsort(stamps, kind="stable")]
        return channel.values

    def guess(self, channel: Channel) -> str:
        """The guess that the channel's rate rests on, in words; empty if there is none."""
        clocks = self._clocks_of(channel)
        if self.given_fs or not clocks or not clocks[0].guessed:
            return ""
        name, unit = clocks[0].channel.name, UNIT_NAMES[clocks[0].unit_s]
        return f"the unit of its time column {name!r} is not stated, and was guessed to be {unit}"

    def timeline(self, channel: Channel, beside: Sequence[Channel] = ()) -> Timeline:
        """The timeline of `channel`. Never assumes a rate.

        Ask once: this uses up the time column, unless it is among the channels `beside`, whose
        values are still needed.
        """
        notes, clocks = self.contents.notes, self._clocks_of(channel)
        stated_fs = channel.fs or self._column_fs
        counter = find_counter(self.contents, len(channel.values))
        problem = None
        for clock in clocks:
            try:
                return self._from_stamps(channel, clock, stated_fs, clock.channel in beside)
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
            return Timeline(fs, lambda values: values, start_time, rate_is_sure=fs == stated_fs)
        grid = fit_grid(counter.stamps_s(fs))
        self._note_jumps(grid, f"The count in {counter.name!r}")
        return Timeline(fs, grid.place, start_time, rate_is_sure=fs == stated_fs)

    def place_beside(self, other: Channel, ppg: Channel, timeline: Timeline, length: int) -> Array:
        """Another channel of the file on the `length` samples of the PPG, which has `timeline`."""
        if shares_rows(other, ppg):
            return timeline.place(other.values)
        clocks = [clock.channel for clock in self._clocks_of(other)]
        if timeline.clock and clocks and len(other.values) != len(ppg.values):
            alone = Contents([*clocks, other], source=self.contents.source)
            own = Timing(alone, None).timeline(other, beside=clocks)
            start_s = start_after(timeline, own)[0]
            return align(own.place(other.values), own.fs, start_s, timeline.fs, length)
        has_own_times = other.fs != ppg.fs or other.start_s != ppg.start_s or other.known_role
        if other.fs and ppg.fs and has_own_times:
            return align(other.values, other.fs, other.start_s - ppg.start_s, ppg.fs, length)
        raise ChannelError(
            f"The channel {other.name!r} has {len(other.values):,} samples and the PPG has "
            f"{len(ppg.values):,}, with no rate of its own: save both at one rate."
        )

    def _clocks_of(self, channel: Channel) -> list[Clock]:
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
        self, channel: Channel, clock: Clock, stated_fs: float | None, spare: bool
    ) -> Timeline:
        notes, name = self.contents.notes, clock.channel.name
        stamps = clock.channel.values.copy() if spare else clock.channel.take()
        kept = _own_rows(channel.values, stamps)
        stamps_s = stamps if isinstance(kept, slice) else keep_in_place(stamps, kept)
        stamps_s *= clock.unit_s
        for piece in pieces(len(stamps_s)):
            stamps_s[piece][~(np.abs(stamps_s[piece]) < 1e13)] = np.nan
        still = SamplingRateError(f"The time in {name!r} stands still: give the rate with --fs.")
        if is_constant(stamps_s):
            raise still
        put_back = find_steps(stamps_s, lambda steps: np.abs(steps + 3599) <= 1.001)
        put_back = put_back[stamps_s[put_back] > 3600]  # not a timer that wraps each hour
        stamps_s, rows = rising_stamps(stamps_s, channel.values[kept], clock.unit_s, name, notes)
        changes = [
            (float(s - stamps_s[0]), -3600.0) for s in stamps_s.take(put_back + 1, mode="clip")
        ]
        for dated in self._clocks_of(channel):
            changes = changes or [(s - dated.first_s, by) for s, by in dated.channel.zone_changes]
        if not stamps_s[-1] - stamps_s[0] > 1e-6:
            raise still
        grid = fit_grid(stamps_s)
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
            if isinstance(kept, slice) or values is channel.values:
                return grid.place(values[kept][rows])
            return grid.place(_bridge_rows(values, clock)[kept][rows])

        doubt = f"it does not count {UNIT_NAMES[clock.unit_s]}" if clock.guessed else ""
        fs = self._overrule(fs, f"the time column {name!r}", doubt)
        after_s = grid.start_s - clock.first_s
        start_time = wall_time(self.contents, self._clocks_of(channel), after_s)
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


def _own_rows(values: Array, stamps: Array) -> Array | slice:
    """The rows of a channel: not the empty ones, nor those of another sensor in the table."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return slice(None)
    if len(runs(missing)) > 0.02 * len(values) and missing.mean() > 0.25:
        return ~missing
    missing &= np.isnan(stamps)
    return ~missing if missing.any() else slice(None)


def _bridge_rows(values: Array, clock: Clock) -> Array:
    """A channel's values on the rows of other sensors too, leaving its longer holes."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) in (0, len(values)):
        return values
    bridged = np.interp(np.arange(len(values)), known, values[known])
    holes = runs(~np.isfinite(values))
    for first, stop in holes[holes[:, 1] - holes[:, 0] > clock.fs]:
        bridged[first:stop] = np.nan
    return bridged
