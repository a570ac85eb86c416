"""The times in a table of events, as seconds from a recording's first sample."""

import math
import re
import warnings
from datetime import UTC, datetime, timedelta

from correncoder.errors import FileError, InputWarning
from correncoder.io.channels.names import seconds_in_unit, words
from correncoder.io.text.cells import DATE, day_number, respell, to_number, zone_offset_s
from correncoder.predict.events_table import Rows, Table
from correncoder.recording import Recording
from correncoder.results import Estimate

_DAY_S = 86_400
_UNIX_FROM_S = 5e8  # 1985: no recording is that long
_SHEET_EPOCH = datetime(1899, 12, 30)
_SHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[,.])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([,.]\d*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[,.]\d{3}")  # 1,200 may be 1200 or 1.2


def place(table: Table, rows: Rows, recording: Recording | Estimate) -> list[tuple[float, float]]:
    """Each row's start and end; NaN where it can't be read."""
    start, remarks = recording.start_time, set()
    in_days = _columns_in_days(table, rows, start)
    rows = {n: row | {c: _from_days(row[c]) for c in in_days} for n, row in rows.items()}
    rows = {n: row | {c: respell(row[c]) for c in ("start", "end")} for n, row in rows.items()}
    wall_s = start.replace(tzinfo=UTC).timestamp() if start else math.nan
    cells = [row[column] for row in rows.values() for column in ("start", "end", "duration")]
    sure = (cell for cell in cells if not _EITHER.fullmatch(cell) and ":" not in cell)
    decimals = {mark for cell in sure for mark in re.findall(r"[,.]", cell)[-1:]}
    # BIDS counts an onset from the first scan, and not from the first sample.
    is_onset = table.columns["start"].casefold() == "onset"
    origin_s = -(getattr(recording, "start_offset_s", None) or 0.0) if is_onset else 0.0
    units = _units(table, rows)
    is_elapsed = start is None or _is_elapsed(table, rows, wall_s, recording.duration_s)

    def length_s(row: dict[str, str], column: str) -> float:
        if (match := DATE.match(row[column])) and match["second"] and not match["day"]:
            return _seconds(match, is_clock=False)
        unit = units.get(column) or row["unit"] or "s"
        return _number(row[column], decimals) * _unit_s(unit, table, recording)

    def moment(row: dict[str, str], column: str) -> tuple[float, bool]:
        """Seconds from the first sample, and whether it could also be on another day."""
        match, seconds = DATE.match(row[column]), length_s(row, column)
        if _UNIX_FROM_S < seconds < math.inf:
            seconds /= 1000 if seconds > 1000 * _UNIX_FROM_S else 1
            return on_clock(seconds, "UTC") - wall_s, False
        if not (match and match["second"]):
            return origin_s + seconds, False
        if is_elapsed:
            if start is None:
                remarks.add(
                    "The recording has no clock time, so events at times such as 0:05:00 count "
                    "from its first sample, and those with a date can't be placed."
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
        if (match := DATE.match(cell)) and match["second"] and not (match["zone"] or is_elapsed):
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


def _columns_in_days(table: Table, rows: Rows, start: datetime | None) -> list[str]:
    """A spreadsheet saves a time that has lost its format as days: 45352.5 is noon on 1 March 2024.

    As seconds, such starts and ends would all fall within moments, so they can be told apart.
    """

    def known(*columns: str) -> list[float]:
        numbers = (to_number(row[column]) for row in rows.values() for column in columns)
        return [number for number in numbers if math.isfinite(number)]

    def are_dates(days: list[float]) -> bool:
        return bool(days) and _SHEET_DAYS[0] < min(days) and max(days) < _SHEET_DAYS[1]

    times, lengths = known("start", "end"), known("duration")
    columns = ["date"] if are_dates(known("date")) else []
    if not times or table.is_bids or "unit" in table.columns:
        return columns
    are_fractions = max(lengths, default=1) < 1 and not _stated_unit(table, "duration")
    if are_dates(times):
        own = (start.replace(tzinfo=None) - _SHEET_EPOCH).days if start else math.nan
        is_in_days = 0 < max(times) - min(times) < 30 or any(0 < day - own < 2 for day in times)
    else:
        is_in_days = 0 < max(times) < 1 and (len(set(times)) > 1 or are_fractions or bool(columns))
    if not is_in_days or {_stated_unit(table, c) for c in ("start", "end")} - {"", "clock"}:
        return columns
    return [*columns, "start", "end", *["duration"] * are_fractions]


def _from_days(cell: str) -> str:
    days = to_number(cell)
    if not 0 <= days < _SHEET_DAYS[1]:
        return cell
    # Eight decimals or so survive, so the seconds are whole only after rounding.
    moment = _SHEET_EPOCH + timedelta(seconds=round(days * _DAY_S))
    return str(moment if days >= 1 else moment.time())


def _stated_unit(table: Table, column: str) -> str:
    header = table.columns.get(column, "")
    known = [word for word in words(header) if seconds_in_unit(word) or "sample" in word]
    return (known or re.findall(r"[(\[](?!elapsed)([^)\]:]+)[)\]]", header) or [""])[-1]


def _units(table: Table, rows: Rows) -> dict[str, str]:
    """The unit in the header of each column that holds plain numbers; empty if it states none."""
    units = {
        column: _stated_unit(table, column)
        for column in ("start", "end", "duration")
        if any(abs(to_number(row[column])) < _UNIX_FROM_S for row in rows.values())
    }
    for column, other in (("start", "end"), ("end", "start")):
        if units.get(column) == "":  # a unit that is given once is for both times
            units[column] = _stated_unit(table, other)
    unusual = [unit for unit in units.values() if unit and seconds_in_unit(unit) != 1]
    if unusual and not all(units.values()) and "unit" not in table.columns:
        raise FileError(
            f"{table.name} gives the unit {unusual[0]} for only one of the start and the "
            "duration: give it for both, as in start (s) and duration (min)."
        )
    return units


def _unit_s(unit: str, table: Table, recording: Recording | Estimate) -> float:
    if "sample" in unit.casefold() and recording.fs > 0:
        return 1 / recording.fs
    if unit_s := seconds_in_unit(unit):
        return unit_s
    raise FileError(f"{table.name} has times in {unit}: give them in ms, s, min or h.")


def _is_elapsed(table: Table, rows: Rows, wall_s: float, duration_s: float) -> bool:
    """Whether times such as 00:05:00 count from the first sample of a recording with a clock."""
    header = table.columns["start"].casefold()
    if "clock" in header or "elapsed" in header:
        return "clock" not in header
    times = [m for row in rows.values() if (m := DATE.match(row["start"])) and m["second"]]
    is_bare = not any(m[part] for m in times for part in ("day", "later_day", "half", "zone"))
    times_s = [_seconds(match, is_clock=True) for match in times]
    if not (is_bare and times and max(times_s) < duration_s) or "date" in table.columns:
        return False
    # With two fields, 04:00 is taken for a clock's time, but 00:30 may well be 30 s.
    has_hours = all(match["hour"] for match in times)
    fits_clock = any((time_s - wall_s) % _DAY_S < duration_s for time_s in times_s)
    if fits_clock and wall_s % _DAY_S >= 1 and (has_hours or min(times_s) < 3600):
        raise FileError(
            f"{times[-1][0]} in {table.name} may be a clock time or a time since the start: name "
            "its column start (clock) or start (elapsed)."
        )
    return has_hours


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
