"""What a format finds in a file, before anything is chosen."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Literal

import numpy as np

from correncoder.errors import InputWarning
from correncoder.io.channels import names
from correncoder.recording import Array

NO_DATE = date(1900, 1, 1)
"""The date in a start time when the file gives only the time of day."""
NO_DAY = (NO_DATE - date(1970, 1, 1)).days

Kind = Literal["number", "date", "time of day", "text"]
"""Dates are held as seconds since 1970, and times of day as seconds since midnight."""


class Damaged(ValueError):
    """A format's own words for what is wrong, such as "its header is incomplete"."""


@dataclass(eq=False)
class Channel:
    """A column or signal. `load` is called only if its values are needed, and then once.

    Attributes:
        fs: The sampling rate, if the file states it.
        start_s: How long after the file's start its first sample comes, if it has its own `fs`.
        unit_s: For a time column, the seconds that a step of 1 stands for, if the file says.
        known_role: What the format knows the channel to hold. It overrules the name, and "ppg"
            comes before any channel that is only named so.
        device: What tells its recorder from others in the file, which other people may wear.
        zone_changes: For dates, the value at which the UTC offset changes, and by how many seconds.
    """

    name: str
    load: Callable[[], Array]
    fs: float | None = None
    kind: Kind = "number"
    zone: tzinfo | None = None
    unit_s: float | None = None
    start_s: float = 0.0
    known_role: names.Role | None = None
    device: str = ""
    zone_changes: Sequence[tuple[float, float]] = ()

    @property
    def role(self) -> names.Role:
        return self.known_role or names.role(self.name)

    @cached_property
    def values(self) -> Array:
        """Shape (n,), float64, with NaN for missing samples."""
        if self.kind == "text":
            return np.empty(0)
        values = np.require(self.load(), np.float64, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])
        values[np.isinf(values)] = np.nan
        return values

    def take(self) -> Array:
        """The values, to overwrite or to free. Nothing may ask for them afterwards."""
        values = self.values
        del self.values
        return values


@dataclass(eq=False)
class Contents:
    """A file's channels in the file's order.

    Attributes:
        start_time: From the file's header. A time column is a channel like any other.
        start_offset_s, annotations: As in `Recording`.
        prefetch: Told which channels are about to be used, for formats that read them faster
            together.
        rate_hint: Added to the message that asks for a missing sampling rate.
    """

    channels: list[Channel]
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)
    prefetch: Callable[[Sequence[Channel]], None] = lambda channels: None
    rate_hint: str = ""
    source: str = ""
    format: str = ""
    start_offset_s: float | None = None
    annotations: list[tuple[float, float, str]] = field(default_factory=list)


def warn(notes: list[str], message: str) -> None:
    """Warn of something that may make the result wrong, and keep it for the report."""
    if message not in notes:
        notes.append(message)
        warnings.warn(message, InputWarning, stacklevel=2)


def to_datetime(seconds: float, zone: tzinfo | None) -> datetime | None:
    """The time `seconds` after 1970, or None if no calendar has it."""
    try:
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        return moment.replace(tzinfo=UTC).astimezone(zone) if zone else moment
    except (OverflowError, ValueError):
        return None
