"""Samples from lines of text that are still arriving, as from a serial port or a pipe."""

import io
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from correncoder.errors import FileError
from correncoder.io.channels.choose import Chooser, candidates, find_channel
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.text import cells
from correncoder.io.text.decode import decoder_for, tidy
from correncoder.io.text.layout import Layout, find_layout
from correncoder.io.timing.live_grid import LiveGrid
from correncoder.io.timing.timeline import Timing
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
    ppg, time, unit_s = table.choose(head[: round(4 * _HEAD_S * fs)], channel, fs, say)
    grid = LiveGrid(fs)
    for some in map(table.rows, chain([head], arriving)):
        if time is None:
            yield table.column(some, ppg)
        else:
            some = [row for row in some if row[ppg]]  # others may be another sensor's
            samples, time_s = table.column(some, ppg), unit_s * table.column(some, time)
            has_either = ~(np.isnan(samples) & np.isnan(time_s))
            yield grid.push(samples[has_either, None], time_s[has_either])[:, 0]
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

    def choose(
        self, head: list[str], key: str | None, fs: float, say: Callable[[str], None]
    ) -> tuple[int, int | None, float]:
        """The PPG's column, the time's column if there is one, and the seconds in its unit."""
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
        clock = next(iter(timing.clocks_of(ppg)), None)
        if len(channels) > 1:
            times = f"its times from {clock.channel.name!r}" if clock else "no column holds times"
            say(f"The PPG is read from {ppg.name!r}, and {times}.")
        if clock is None:
            return channels.index(ppg), None, 1.0
        return channels.index(ppg), channels.index(clock.channel), clock.unit_s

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
