"""The times in a table of events, as seconds from a recording's first sample."""

import math
import re
import warnings
from datetime import UTC

from correncoder.errors import InputWarning
from correncoder.io.channels.names import seconds_in_unit
from correncoder.io.text.cells import DATE, day_number, to_number, zone_offset_s
from correncoder.recording import Recording

_DAY_S = 86_400
_UNIX_FROM_S = 5e8  # 1985: no recording is that long
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[,.])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([,.]\d*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[,.]\d{3}")  # 1,200 may be 1200 or 1.2


def place(
    rows: dict[int, dict[str, str]], columns: dict[str, str], recording: Recording
) -> list[tuple[float, float]]:
    """Each row's start and end; NaN where it can't be read."""
    start, remarks = recording.start_time, set()
    wall_s = start.replace(tzinfo=UTC).timestamp() if start else math.nan
    cells = [row[column] for row in rows.values() for column in ("start", "end", "duration")]
    sure = (cell for cell in cells if not _EITHER.fullmatch(cell) and ":" not in cell)
    decimals = {mark for cell in sure for mark in re.findall(r"[,.]", cell)[-1:]}
    # BIDS counts an onset from the first scan, and not from the first sample.
    is_bids = columns["start"].casefold() == "onset"
    origin_s = -(recording.start_offset_s or 0.0) if is_bids else 0.0

    def length_s(row: dict[str, str], column: str) -> float:
        if (match := DATE.match(row[column])) and match["second"] and not match["day"]:
            return _seconds(match, is_clock=False)
        return _number(row[column], decimals) * (seconds_in_unit(columns.get(column, "")) or 1)

    def moment(row: dict[str, str], column: str) -> tuple[float, bool]:
        """Seconds from the first sample, and whether it could also be on another day."""
        match, seconds = DATE.match(row[column]), length_s(row, column)
        if _UNIX_FROM_S < seconds < math.inf:
            seconds /= 1000 if seconds > 1000 * _UNIX_FROM_S else 1
            return on_clock(seconds, "UTC") - wall_s, False
        if not (match and match["second"]):
            return origin_s + seconds, False
        if start is None:
            remarks.add(
                "The recording has no clock time, so events at times such as 0:05:00 count from "
                "its first sample, and those with a date can't be placed."
            )
            return seconds, False
        seconds = on_clock(_seconds(match, is_clock=True), match["zone"]) - wall_s
        own_day = match["day"] or match["later_day"]
        if not (day := own_day or re.sub(r"[ T]00:00:00$", "", row["date"])):
            return seconds % _DAY_S, True
        # Of day first and month first, the reading that is nearer to the recording.
        readings = [seconds + _DAY_S * day_number(day, first) for first in (True, False)]
        return min(readings, key=lambda s: (math.isnan(s), abs(s))), column == "end" and not own_day

    def on_clock(seconds: float, zone: str | None) -> float:
        own = start.utcoffset() if start else None
        if (zone is None) != (own is None):
            remarks.add(
                "Only one of the events and the recording has a time zone, so both were taken to "
                f"be in {zone or (start and start.tzname())}: if they aren't, give seconds."
            )
        if zone is None or own is None:
            return seconds
        return seconds - zone_offset_s(zone) + own.total_seconds()

    def elapsed(seconds: float, cell: str) -> float:
        """A time on the wall's clock, with its changes of summer time taken out."""
        if (match := DATE.match(cell)) and match["second"] and not match["zone"]:
            for at_s, shift_s in recording.clock_changes:
                seconds -= shift_s if seconds >= at_s + max(shift_s, 0) else 0
        return seconds

    spans = []
    for row in rows.values():
        first_s, is_open = moment(row, "start")
        last_s, end_is_open = moment(row, "end")
        span_s = (last_s - first_s) % _DAY_S if end_is_open else last_s - first_s
        span_s = span_s if row["end"] else length_s(row, "duration")
        if is_open and first_s + span_s - _DAY_S > recording.duration_s - first_s:
            first_s -= _DAY_S  # it began before the recording did
        last_s = elapsed(first_s + span_s, row["end"])
        first_s = elapsed(first_s, row["start"])
        spans.append((first_s, last_s if row["end"] else first_s + span_s))
    for remark in sorted(remarks):
        warnings.warn(remark, InputWarning, stacklevel=2)
    return spans


def _number(cell: str, decimals: set[str]) -> float:
    """`decimals` are the marks that the table's other numbers have before their fractions."""
    cell = re.sub(r"[\s'\u2019]", "", cell)
    if _EITHER.fullmatch(cell) and "," in cell and not decimals:
        return math.nan
    if (grouped := _GROUPED.fullmatch(cell)) and decimals and grouped["mark"] not in decimals:
        cell = cell.replace(grouped["mark"], "")
    return to_number(cell)


def _seconds(match: re.Match[str], is_clock: bool) -> float:
    """On a clock, 22:30 is hours and minutes. As a length, it is minutes and seconds."""
    fields = ("days", "hour", "minute", "second", "milli")
    days, hour, minute, second, milli = (int(match[name] or 0) for name in fields)
    if is_clock and match["hour"] is None:
        hour, minute, second = minute, second, 0
    if second > 59 or (is_clock and (minute > 59 or hour > 24)):
        return math.nan
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    fraction = float(f"0.{match['fraction'] or 0}") + milli / 1000
    return _DAY_S * days + 3600 * hour + 60 * minute + second + fraction
