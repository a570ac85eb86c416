"""Samples from lines of text that are still arriving, as from a serial port or a pipe."""

import io
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from correncoder.errors import FileError
from correncoder.io.channels.choose import Chooser, accel_channels, candidates, find_channel
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.text import cells
from correncoder.io.text.decode import decoder_for, tidy
from correncoder.io.text.layout import Layout, find_layout
from correncoder.io.timing.find import counts_rows, time_columns
from correncoder.io.timing.live_grid import LiveGrid
from correncoder.io.timing.timeline import Timing, foreign_rows
from correncoder.recording import Array

_READ_BYTES = 65536
_LONGEST_LINE = 10_000
_LONGEST_PREAMBLE = 100  # lines
_HEAD_S = 5.0  # enough to find a pulse, and less than any window
_TOTAL = re.compile(r"\b((sub)?total[es]?|sum(me)?|gesamt|mean|average)\b", re.IGNORECASE)
_LONE_MARK = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def read_live(
    source: io.BufferedIOBase, channel: str | None, fs: float, say: Callable[[str], None] = print
) -> Iterator[Array]:
    """Yield the PPG's samples as they arrive, with NaN for those that were lost.

    The first seconds are read as a file's are, to find the PPG and the time. Until then, what is
    yielded is empty. `say` is told which columns were taken, if there are several.
    """
    arriving, head, rows = _lines(source), list[str](), 0
    for lines in arriving:
        head += lines
        rows += sum(bool(re.search(r"\d", line)) for line in lines)
        if rows >= _HEAD_S * fs or len(head) - rows > _LONGEST_PREAMBLE:
            break
        if rows:
            yield np.empty(0)
    if not head:
        return
    layout = find_layout("\n".join(head), "The input")
    head = head[len(layout.preamble) :]
    table = _Table(layout, skips_totals=not (head and _TOTAL.search(head[0])))
    table.choose(head[: round(4 * _HEAD_S * fs)], channel, fs, say)
    grid = LiveGrid(fs)
    for lines in chain([head], arriving):
        samples, time_s = table.read(lines)
        yield samples if time_s is None else grid.push(samples[:, None], time_s)[:, 0]
    yield grid.flush()[:, 0]


def _lines(source: io.BufferedIOBase) -> Iterator[list[str]]:
    data, rest = source.read(4), ""
    decoder = decoder_for(data)
    while data:
        *lines, rest = (rest + tidy(decoder.decode(data))).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise FileError("The input has no line breaks: send text with one sample on each line.")
        yield [line for line in lines if line.strip(" ")]
        data = source.read1(_READ_BYTES)
    yield [rest] if rest.strip() else []


class _Table:
    """Reads the lines below a table's header. A word such as `mean` may label every sample."""

    def __init__(self, layout: Layout, skips_totals: bool = True) -> None:
        self._layout, self._skips_totals = layout, skips_totals
        self._notes: list[str] = []
        self._last: dict[int, float] = {}
        self._ppg, self._unit_s, self._is_count = 0, 1.0, False
        self._time: int | None = None
        self._own_rows: list[int] = []  # the columns of an accelerometer that has rows of its own
        self._count = self._highest = self._wrapped = 0.0

    @np.errstate(all="ignore")  # as for a file
    def choose(
        self, head: list[str], key: str | None, fs: float, say: Callable[[str], None]
    ) -> None:
        """Find the PPG's column, and one of times or else a count of the samples."""
        rows, channels = self.rows(head), []
        for index, (name, kind) in enumerate(
            zip(self._layout.names, self._layout.kinds, strict=True)
        ):
            load = partial(_Table(self._layout).column, rows, index, is_trial=True)
            kind = "time of day" if kind == "date" else kind
            channels.append(Channel(name or f"column {index}", load, kind=kind))
        timing = Timing(Contents(channels, source="the input"), fs)
        options = [*chain(*candidates(timing.contents))]
        if key is not None:
            ppg = find_channel(timing.contents, key)
        else:  # a lone column is taken even if the sensor is not yet worn
            ppg = options[0] if len(options) == 1 else Chooser(timing).choose(None, None)[0]
        own = [c for c in accel_channels(timing.contents) if foreign_rows(ppg, [c]).any()]
        self._ppg, self._own_rows = channels.index(ppg), [*map(channels.index, own)]
        counts = [
            c for c in time_columns(timing.contents) if c is not ppg and counts_rows(c.values)
        ]
        times = "no column holds times"
        if clocks := timing.clocks_of(ppg):
            self._time, self._unit_s = channels.index(clocks[0].channel), clocks[0].unit_s
            times = f"its times from {clocks[0].channel.name!r}"
        elif counts and not own:
            self._time, self._unit_s, self._is_count = channels.index(counts[0]), 1 / fs, True
            times = f"its losses from the count in {counts[0].name!r}"
        if len(channels) > 1:
            say(f"The PPG is read from {ppg.name!r}, and {times}.")

    @np.errstate(all="ignore")
    def read(self, lines: list[str]) -> tuple[Array, Array | None]:
        """After `choose`: the samples, and their times in seconds if the table has any."""
        rows = self.rows(lines)
        if self._time is None:
            rows = [r for r in rows if r[self._ppg] or not any(r[i] for i in self._own_rows)]
            return self.column(rows, self._ppg), None
        rows = [row for row in rows if row[self._ppg]]  # others may be another sensor's
        samples, stamps = self.column(rows, self._ppg), self.column(rows, self._time)
        if self._is_count:
            stamps = np.array([*map(self._unwrap, stamps)])
        has_either = ~(np.isnan(samples) & np.isnan(stamps))
        return samples[has_either], self._unit_s * stamps[has_either]

    def _unwrap(self, count: float) -> float:
        """A count wraps round at a power of two, or starts again from 0."""
        if count < self._count and math.log2(self._highest + 1) % 1 == 0:
            self._wrapped += self._highest + 1
        elif count == 0 < self._count:
            self._wrapped += self._count + 1
        if count >= 0:
            self._count, self._highest = count, max(count, self._highest)
        return count + self._wrapped

    def rows(self, lines: list[str]) -> list[list[str]]:
        """A line cut short or run into the next would put another column in the PPG's place."""
        rows, width = [], len(self._layout.kinds)
        for line in lines:
            row = self._layout.cells(line)
            if not (cells.is_comment(line) or (self._skips_totals and _TOTAL.search(line))):
                is_whole = len(row) >= min(width, self._layout.cells_a_row) and not any(row[width:])
                rows.append([*row, *[""] * width] if is_whole else [f"{line[:40]} "] * width)
        return rows

    def column(self, rows: list[list[str]], index: int, is_trial: bool = False) -> Array:
        values = np.full(len(rows), math.nan)
        for number, cell in enumerate(row[index] for row in rows):
            if (kind := cells.cell_kind(cell)) == "number":
                values[number] = self._number(cell, index)
            elif kind == self._layout.kinds[index]:
                values[number] = cells.time_of_day_s(cell)
            elif kind == "text" and not (is_trial or self._notes):
                warn(
                    self._notes,
                    f"{cell.strip()!r} is no sample: it and any like it count as missing.",
                )
        return values

    def _number(self, cell: str, index: int) -> float:
        """After 998, the mark in 1,012 sets thousands apart."""
        value, last = (
            cells.to_number(self._layout.dialect.plain_number(cell)),
            self._last.get(index, 0.5),
        )
        if (
            _LONE_MARK.fullmatch(cell)
            and last % 1 == 0
            and abs(1000 * value - last) < abs(value - last)
        ):
            value = round(1000 * value)
        self._last[index] = value
        return value
