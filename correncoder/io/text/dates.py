"""Columns of dates and times of day, as seconds."""

import re
from bisect import bisect_left
from datetime import timedelta, timezone
from itertools import pairwise

import numpy as np
import pyarrow as pa

from correncoder.io.file_contents import Channel
from correncoder.io.long_columns import Gathered
from correncoder.io.text.arrow import to_floats
from correncoder.io.text.cells import DATE, RESPELLINGS, day_number, respell, zone_offset_s
from correncoder.recording import Array


def _stated_offset_s(cell: pa.Scalar) -> int | None:
    match = DATE.match(cell.as_py() or "")
    return zone_offset_s(match["zone"]) if match and match["zone"] else None


def _respelling(cells: pa.Array) -> tuple[str, str] | None:
    """Alone, 21.04.05 may be a date. Its last number then stands still, where seconds move on."""
    some = [text for cell in cells[:: len(cells) // 200 + 1] if (text := cell.as_py())]
    for pattern, spelling in RESPELLINGS[::-1]:
        found = [text for text in some if re.search(pattern, text)]
        if len(found) > 0.9 * len(some):
            is_moving = found[0].count(":") < 2 and len({text[-2:] for text in found}) > 2
            return (pattern, spelling) if is_moving or respell(found[0]) != found[0] else None
    return None


class DateColumn:
    """Gathers a column block by block, since only the whole of it tells day from month."""

    def __init__(self) -> None:
        self._seconds = Gathered()
        # For each block with days still to add: its first row, its days, and each row's day.
        self._days: list[tuple[int, list[str], Array]] = []
        self._zone: timezone | None = None
        self._offsets: list[tuple[int, int]] = []  # each UTC offset in seconds, with its first row
        self._respelling: tuple[str, str] | None = None

    def add(self, cells: pa.Array) -> None:
        if not self._seconds:
            self._respelling = _respelling(cells)
        if self._respelling:
            import pyarrow.compute as pc

            cells = pc.replace_substring_regex(cells, *self._respelling)
        if not self._seconds and len(cells) and (first_s := _stated_offset_s(cells[0])) is not None:
            self._zone, self._offsets = timezone(timedelta(seconds=first_s)), [(first_s, 0)]
        last_s = _stated_offset_s(cells[-1]) if self._zone and len(cells) else None
        if last_s is not None and last_s != self._offsets[-1][0]:
            row = bisect_left(cells, True, key=lambda cell: _stated_offset_s(cell) == last_s)
            self._offsets.append((last_s, len(self._seconds) + row))
        iso = pa.timestamp("ns", "UTC" if self._zone else None)
        try:
            cells[:1].cast(iso)  # Arrow is slow to fail on a whole block
            stamps = cells.cast(iso)
        except pa.ArrowInvalid:
            self._add_any_spelling(cells)
        else:
            self._seconds.add(to_floats(stamps.view(pa.int64())) / 1e9)

    def _add_any_spelling(self, cells: pa.Array) -> None:
        import pyarrow.compute as pc

        fields = _fields(cells)

        def length(name: str) -> Array:
            return to_floats(pc.binary_length(fields[name]))

        def number(name: str) -> Array:
            return to_floats(pc.ascii_lpad(fields[name], width=1, padding="0"))

        def distinct(name: str) -> tuple[list[str], Array]:
            encoded = fields[name].dictionary_encode()
            texts = [*encoded.dictionary.to_pylist(), ""]
            codes = np.nan_to_num(to_floats(encoded.indices), nan=len(texts) - 1)
            return texts, codes.astype(np.min_scalar_type(len(texts)))

        day = "later_day" if np.any(length("later_day") > 0) else "day"
        seconds = 60 * number("minute") + number("second")
        seconds[(length("hour") == 0) & (length(day) > 0)] *= 60  # after a date, 13:58 is h:min
        seconds += 3600 * number("hour") + number("fraction") / 10 ** length("fraction")
        seconds += number("milli") / 1000
        halves, codes = distinct("half")
        if any(halves):
            is_pm = np.array([half.lower() == "pm" for half in halves])[codes]
            seconds = seconds % 43_200 + 43_200 * is_pm
        zones, codes = distinct("zone")
        seconds += 86_400 * number("days") - np.array(list(map(zone_offset_s, zones)))[codes]
        seconds[(length("second") == 0) & (length(day) == 0)] = np.nan
        days, codes = distinct(day)
        if len(codes) and np.all(codes == codes[0]):  # most blocks lie within one day
            codes = np.broadcast_to(codes[0], len(codes))
        self._days.append((len(self._seconds), days, codes))
        self._seconds.add(seconds)

    def finish(self, channel: Channel, notes: list[str]) -> Array:
        """The column in seconds. Also sets the channel's time zone and its changes."""
        channel.zone = self._zone
        seconds = self._seconds.finish()
        texts = {text for _, days, _ in self._days for text in days if text}
        if self._respelling and self._days and not texts:
            channel.kind = "time of day"
        if channel.kind == "date":
            day_first = _is_day_first(sorted(texts), notes)
            for first, days, codes in self._days:
                numbers = np.array([day_number(text, day_first) for text in days])
                seconds[first : first + len(codes)] += 86_400 * numbers[codes]
        channel.zone_changes = [
            (float(seconds[row]), float(after_s - before_s))
            for (before_s, _), (after_s, row) in pairwise(self._offsets)
            if seconds[row] > seconds[0]
        ]
        return seconds


def _fields(cells: pa.Array) -> dict[str, pa.Array]:
    """What each group of `DATE` matches in each cell."""
    import pyarrow.compute as pc

    match = DATE.match(cells[0].as_py() or "") if len(cells) else None
    if match and match[0].isascii() and match[0].isprintable():
        # Cells that differ only in their digits have their fields in the same places, and to
        # check that and cut them out is several times faster than to capture them.
        shape = re.sub(r"\d", r"\\d", re.escape(match[0]))
        if pc.all(pc.match_substring_regex(cells, f"^{shape}$"), skip_nulls=False).as_py():
            spans = {name: match.span(name) for name in DATE.groupindex}
            return {name: pc.utf8_slice_codeunits(cells, *span) for name, span in spans.items()}
    found = pc.extract_regex(cells, DATE.pattern)
    return dict(zip((field.name for field in found.type), found.flatten(), strict=True))


def _is_day_first(texts: list[str], notes: list[str]) -> bool:
    """The order that makes the most dates valid, and then the recording shortest."""
    if not texts:
        return True
    readings = [np.array([day_number(text, first) for text in texts]) for first in (True, False)]
    by_day, by_month = (
        (np.isnan(days).sum(), np.nan_to_num(np.fmax.reduce(days) - np.fmin.reduce(days)))
        for days in readings
    )
    is_same = np.array_equal(readings[0], readings[1], equal_nan=True)
    if by_day == by_month and "." not in texts[0] and not is_same:
        notes.append(f"The date {texts[0]} was read with the day first; that changes no rate.")
    return by_day <= by_month
