"""What a time column's numbers mean: their unit, and the date of their zero."""

from datetime import UTC, datetime, time

import numpy as np

from correncoder.io.channels import names
from correncoder.io.file_contents import NO_DATE, Channel, Contents, to_datetime
from correncoder.io.long_columns import pieces
from correncoder.io.timing.steps import (
    first_known_row,
    first_value,
    head,
    head_steps,
    rising_share,
    typical_step,
)

UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}

_UNIX_S = (9.4e8, 4.1e9)  # the years 2000 to 2099
# Polar counts nanoseconds from 2000, which pass for Unix times that are 30 years too early.
_UNIX_NS_FROM_S = 1.26e9  # 2010
_DAY_NUMBERS_OF_1970 = (25_569, 719_529)  # in spreadsheets and in MATLAB


class Clock:
    """A time column. A value times `unit_s` is seconds.

    It describes the column even once the column's values have been taken.

    Attributes:
        guessed: The unit comes from the size of the steps alone.
        epoch_s: The seconds from 1970 to the column's zero, if it tells the date.
        fs: Roughly the rows a second.
        first_s: The stamp of the oldest row.
    """

    def __init__(
        self, channel: Channel, unit_s: float, guessed: bool = False, epoch_s: float | None = None
    ) -> None:
        self.channel, self.unit_s, self.guessed, self.epoch_s = channel, unit_s, guessed, epoch_s
        values = channel.values
        self.rows = len(values)
        self.fs = 1 / (typical_step(values, unit_s) * unit_s)
        ends = [first_value(values), first_value(values[::-1])]
        self.first_s = (min(ends) if rising_share(values) < 0.5 else ends[0]) * unit_s


def to_clock(channel: Channel, known_fs: float | None) -> Clock | None:
    values = channel.values
    share, step = rising_share(values), typical_step(values)
    if not (share > 0.6 or share < 0.1) or not 1e-12 < step < 1e15:
        return None
    if channel.kind == "date":
        only_days = not np.any(head(values) % 86_400 > 0)
        return None if only_days else Clock(channel, 1.0, epoch_s=0.0)
    if channel.kind == "time of day":
        return Clock(channel, 1.0)

    def step_s(unit_s: float) -> float:
        return typical_step(values, unit_s) * unit_s

    first = float(np.nanmedian(values[first_known_row(values) :][:9]))
    stated = channel.unit_s
    if stated is None and channel.role == "time":
        stated = names.seconds_in_unit(channel.name)
    for unit_s in [stated] if stated else UNIT_NAMES:
        earliest_s = _UNIX_NS_FROM_S if unit_s == 1e-9 else _UNIX_S[0]
        if earliest_s < first * unit_s < _UNIX_S[1] and (stated or 5e-5 < step_s(unit_s) < 5):
            return Clock(channel, unit_s, epoch_s=0.0)
    if stated:
        return Clock(channel, stated)
    for day in _DAY_NUMBERS_OF_1970:
        if _UNIX_S[0] < (first - day) * 86_400 < _UNIX_S[1] and step < 2e-5:
            return Clock(channel, 86_400.0, epoch_s=-day * 86_400.0)
    steps, role = np.abs(head_steps(values)), channel.role
    if np.mean((steps if role == "time" else steps[steps > 0]) == 1) > 0.9:
        return None  # it may as well count samples or packets as milliseconds or seconds
    if role == "counter" and not np.any(steps % 1):
        return None
    if known_fs:
        for unit_s in (*UNIT_NAMES, 60.0):
            if abs(step_s(unit_s) * known_fs - 1) < 0.2:
                return Clock(channel, unit_s)
    if {"tick", "ticks", "tics"} & set(names.words(channel.name)):
        return None  # each device has its own
    # Of units a thousand times apart, only one gives a rate from 8 to 8000 Hz.
    unit_s = next((unit for unit in UNIT_NAMES if step_s(unit) <= 0.125), 1e-9)
    # A slow trend in seconds is likelier than a PPG above 2 kHz.
    if 0.125 < step_s(unit_s) / unit_s < 0.45:
        unit_s = 1.0
    return Clock(channel, unit_s, guessed=True)


def unpack_digits(channel: Channel) -> None:
    """Turn a clock written as 235959.5 or 235959500, which skips 40 each minute, into seconds."""
    for scale in (1, 1000):
        some = head(channel.values) / scale
        skips = np.flatnonzero(np.abs(np.diff(some) - 40.5) <= 0.5)
        if len(skips) and np.all(some[skips + 1] % 100 < 1) and not np.any(some % 100 >= 60):
            for piece in pieces(len(channel.values)):
                minutes, seconds = np.divmod(channel.values[piece] % (1e6 * scale) / scale, 100)
                channel.values[piece] = minutes // 100 * 3600 + minutes % 100 * 60 + seconds
            channel.kind = "time of day"
            return


def wall_time(contents: Contents, clocks: list[Clock], after_s: float) -> datetime | None:
    """The date and time `after_s` after the first row, from a column or the file's header."""
    latest_s = max((c.epoch_s + c.first_s for c in clocks if c.epoch_s is not None), default=0)
    for clock in clocks:
        is_from_2000 = clock.unit_s == 1e-9 and latest_s - clock.first_s > 29 * 365 * 86_400
        if clock.epoch_s is not None and not is_from_2000:
            zone = clock.channel.zone if clock.channel.kind == "date" else None
            zone = UTC if clock.channel.kind == "number" and clock.epoch_s == 0 else zone
            return to_datetime(clock.epoch_s + clock.first_s + after_s, zone)
    for clock in clocks:
        if clock.channel.kind == "time of day" and clock.first_s >= 1:  # from 0, it is a timer
            days = [first_value(c.values) for c in contents.channels if c.kind == "date"]
            day = (days and to_datetime(days[0], None)) or contents.start_time
            midnight = datetime.combine(day.date() if day else NO_DATE, time())
            midnight_s = (midnight - datetime(1970, 1, 1)).total_seconds()
            return to_datetime(midnight_s + clock.first_s + after_s, None)
    return contents.start_time
