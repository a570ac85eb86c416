"""Which columns tell the time, or count the samples."""

import numpy as np

from correncoder.io.file_contents import Channel, Contents
from correncoder.io.long_columns import count_steps
from correncoder.io.timing.steps import head_steps, rising_share, typical_step
from correncoder.io.timing.units import Clock, to_clock, unpack_digits
from correncoder.recording import Array

_MAY_BE_TIME = ("unknown", "counter", "ppg")


def time_columns(contents: Contents) -> list[Channel]:
    """The columns that their name or spelling marks as times or as a count of samples."""
    return [
        channel
        for channel in contents.channels
        if channel.kind in ("date", "time of day")
        or (channel.kind == "number" and channel.role in ("time", "counter"))
    ]


def find_clocks(contents: Contents, known_fs: float | None) -> list[Clock]:
    """The columns that tell the time, the steadiest first. `known_fs` helps with the unit."""
    marked = time_columns(contents)
    for channel in marked:
        if channel.kind == "number" and channel.role == "time":
            unpack_digits(channel)
    columns = [c for c in marked if c.kind != "number" or c.role != "counter"]
    clocks = [clock for channel in columns if (clock := to_clock(channel, known_fs))]
    if not clocks and not any(channel.fs for channel in contents.channels):
        unnamed = [
            channel
            for channel in contents.channels
            if channel.kind == "number" and channel.role in _MAY_BE_TIME
        ]
        contents.prefetch(unnamed)
        rising = [c for c in unnamed if rising_share(c.values) > 0.9 and _is_straight(c.values)]
        clocks = [clock for channel in rising if (clock := to_clock(channel, known_fs))]

    def rank(clock: Clock) -> tuple[float, int, bool]:
        ticks = int(np.count_nonzero(head_steps(clock.channel.values)))
        return round(_unsteadiness(clock), 2), -ticks, clock.guessed

    return sorted(clocks, key=rank)


def find_counter(contents: Contents, rows: int) -> tuple[str, Array] | None:
    """The name of a column that shows lost samples, and its count without wraps."""
    for channel in time_columns(contents):
        if channel.kind == "number" and len(channel.values) == rows and counts_rows(channel.values):
            if not count_steps(channel.values, lambda steps: steps != 1):
                return None  # one counter that is whole clears the file
            steps = np.diff(channel.values, prepend=channel.values[0] - 1)
            size = np.nanmax(channel.values) + 1
            if size >= 8 and np.log2(size) % 1 == 0:  # it wraps round
                steps %= size
            np.fmax(steps, 1, out=steps)
            return (channel.name, np.cumsum(steps, out=steps)) if steps.max() > 1 else None
    return None


def counts_rows(values: Array) -> bool:
    """Whether whole numbers nearly always rise by one."""
    if len(values) < 10 or count_steps(values, lambda steps: steps == 1) < 0.9 * (len(values) - 1):
        return False
    return not count_steps(values, lambda steps: steps > np.floor(steps))


def _is_straight(values: Array) -> bool:
    """Whether the values climb all the way as time does, and not as a sawtooth or in a step."""
    steps = head_steps(values)
    return bool(np.sum(steps > 0) >= 10 and -steps[steps < 0].sum() < 0.3 * steps[steps > 0].sum())


def _unsteadiness(clock: Clock) -> float:
    steps = head_steps(clock.channel.values) / typical_step(clock.channel.values)
    steps = -steps if rising_share(clock.channel.values) < 0.5 else steps
    wraps_often = np.sum(steps < -20) > 1 + len(steps) / (30 * clock.fs)
    return float(np.mean(np.minimum(np.abs(steps - 1), 1))) + 2 * float(wraps_often)
