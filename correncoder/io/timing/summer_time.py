"""Clocks that are put forward or back for summer time."""

from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from correncoder.errors import ConfigError
from correncoder.io.file_contents import NO_DATE
from correncoder.io.long_columns import find_steps
from correncoder.recording import Array

Changes = list[tuple[float, float]]
"""As `Recording.clock_changes`."""

_HOUR_S, _EXACT_S = 3600.0, 2.0
_SHORTEST_JUMP_S = 60.0  # a shorter one is all but never an hour off by chance


def to_zone(name: str | tzinfo | None) -> tzinfo | None:
    if name is None or isinstance(name, tzinfo):
        return name
    for zone in _all_zones():
        if zone.key.lower() == str(name).strip().lower():
            return zone
    raise ConfigError(f"There is no time zone {name!r}: give one such as Europe/Berlin, or UTC.")


@cache
def _all_zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in sorted(available_timezones())]


def undo_changes(stamps_s: Array, start: datetime | None, zone: tzinfo | None) -> Changes:
    """Take the changes out of a local clock's stamps, in place. The first stamp is at `start`."""
    rows = find_steps(stamps_s, lambda steps: np.abs(steps) > _SHORTEST_JUMP_S)
    jumps = {row: (stamps_s[row], stamps_s[row + 1]) for row in rows}
    shifts_s, doubtful = {}, {}
    for row, (before_s, after_s) in jumps.items():
        step_s = after_s - before_s
        if 0 <= step_s + _HOUR_S <= _EXACT_S:
            shifts_s[row] = -_HOUR_S
        elif start and start.tzinfo is None and max(abs(before_s - stamps_s[0]), abs(step_s)) < 1e7:
            before, after = (start + timedelta(seconds=s - stamps_s[0]) for s in jumps[row])
            shift_s = _possible_shift_s(before, step_s, zone)
            is_shown = step_s < 0 or 0 < step_s - (shift_s or _HOUR_S) <= _EXACT_S
            if is_shown and not shift_s and before.day <= 12:  # 11/05 may be the 5th of November
                swapped = before.replace(month=before.day, day=before.month)
                shift_s = _possible_shift_s(swapped, step_s, zone)
            if shift_s and is_shown:
                shifts_s[row] = shift_s
            elif shift_s and start.date() != NO_DATE:
                doubtful[row] = (before, after, shift_s)
    if doubtful and not shifts_s:  # a gap hides the change, if there was one
        row = max(doubtful, key=lambda row: jumps[row][1] - jumps[row][0])
        before, after, shift_s = doubtful[row]
        if zone is None:
            raise ConfigError(
                f"The time jumps from {before:%Y-%m-%d %H:%M} to {after:%H:%M}, when some "
                "countries change their clocks, so the gap may be an hour longer or shorter: "
                "name the clock's zone, as in --timezone Europe/Berlin (timezone= in Python)."
            )
        end = after + timedelta(seconds=stamps_s[-1] - jumps[row][1])
        if start and start.replace(tzinfo=zone, fold=1).utcoffset() != zone.utcoffset(end):
            shifts_s[row] = shift_s
    for row, shift_s in shifts_s.items():
        stamps_s[row + 1 :] -= shift_s
    return [(float(stamps_s[row + 1] - stamps_s[0]), by_s) for row, by_s in shifts_s.items()]


def _possible_shift_s(before: datetime, step_s: float, zone: tzinfo | None) -> float:
    """How far the clock may have been put forward in a step, in `zone` or by any summer time."""
    after = before + timedelta(seconds=step_s)
    if before.year == NO_DATE.year:
        if before.hour == after.hour and step_s < 0:
            return -_HOUR_S if 1 <= after.hour <= 3 else 0.0
        is_on_the_hour = 2 <= after.hour <= 4 and after.minute == 0 and after.second <= _EXACT_S
        return _HOUR_S if is_on_the_hour and step_s > _HOUR_S else 0.0
    shifts = []
    for each in [zone] if zone else _all_zones():
        # In the hour that comes twice, a fold of 0 is the first time and 1 the second.
        first, second = before.replace(tzinfo=each), after.replace(tzinfo=each, fold=1)
        if (zone or first.dst() != second.dst()) and not any(map(_is_skipped, (first, second))):
            shifts.append(_offset_s(second) - _offset_s(first))
    return max((s for s in shifts if s and s < step_s and (zone or abs(s) == _HOUR_S)), default=0.0)


def _is_skipped(moment: datetime) -> bool:
    """Whether the zone's clocks leap over this time, and so never show it."""
    return _offset_s(moment.replace(fold=0)) < _offset_s(moment.replace(fold=1))


def _offset_s(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()


def in_zone(
    start: datetime, duration_s: float, changes: Changes, zone: tzinfo | None
) -> tuple[datetime, Changes]:
    """The start with the offset that `zone`, or else its own, has then; and the changes."""
    if not (zone := zone or start.tzinfo) or start.date() == NO_DATE:
        return start, changes
    if start.tzinfo is None:  # without a change ahead, the repeated hour is the second one
        start = start.replace(tzinfo=zone, fold=int(not changes))
    first_s = start.timestamp()
    # Clocks change on a quarter of an hour.
    times_s = [first_s, *range(900 * int(first_s // 900 + 1), int(first_s + duration_s) + 1, 900)]
    offsets_s = [_offset_s(datetime.fromtimestamp(time_s, zone)) for time_s in times_s]
    by_zone = [
        (time_s - first_s, after_s - before_s)
        for time_s, (before_s, after_s) in zip(times_s[1:], pairwise(offsets_s), strict=True)
        if after_s != before_s
    ]
    if start.tzinfo is not zone:
        changes = []  # those of the file's own zone
    return start.astimezone(timezone(timedelta(seconds=offsets_s[0]))), changes or by_zone
