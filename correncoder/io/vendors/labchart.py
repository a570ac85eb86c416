"""ADInstruments LabChart's exports as text and as MATLAB files.

Recording can stop and go on. Each run is a block, with a start and rates of its own.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from correncoder.errors import FileError
from correncoder.io.channels import names
from correncoder.io.file_contents import NO_DAY, Channel, Contents, Damaged, to_datetime
from correncoder.io.formats.variables import Variable
from correncoder.io.limits import check_size
from correncoder.io.text.cells import date_kind, to_number
from correncoder.io.timing.steps import typical_step
from correncoder.io.timing.stretches import Stretch, block_starts_s, join
from correncoder.io.vendors._file import File, numbers
from correncoder.recording import Array

NAME = "LabChart"
SUFFIXES = (".txt", ".mat")

_KEY = re.compile(r'(?m)^"?([A-Z][A-Za-z]+)="?(?:([\t;,])(.*))? *$')
_COMMENT = re.compile(r'[\t;, ]"?#.*')
_ROW = re.compile(r'(?im)^[ \t;,"]*(?:[-+.\d]|nan).*')
_CLOCK = re.compile(r"(?<![\d:])(?:(\d+):)?(\d+):(\d\d(?:\.\d*)?)")
_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529  # in days
_ROUNDING_S = 0.015  # times may be saved with two decimals


@dataclass
class _Block:
    """`parts` have a column for each title, after one for the time if the export has that."""

    header: dict[str, list[str]] = field(default_factory=dict)
    delimiter: str = "\t"
    parts: list[Array] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)

    @property
    def titles(self) -> list[str]:
        return self.header["ChannelTitle"]

    @property
    def has_time(self) -> bool:
        return len(self.columns) > len(self.titles)

    @property
    def is_time_of_day(self) -> bool:
        return self.has_time and self.header.get("TimeFormat") == ["TimeOfDay"]

    def add_rows(self, text: str) -> None:
        text = _COMMENT.sub("", text) if "#" in text else text
        text = text if self.delimiter == "," else text.replace(",", ".")
        lines = _ROW.findall(_CLOCK.sub(_as_seconds, text) if ":" in text else text)
        if not lines or "ChannelTitle" not in self.header:
            return
        delimiter = self.delimiter if self.delimiter in lines[0] else None
        if not self.columns:
            self.columns = self._find_columns([line.split(delimiter) for line in lines[:200]])
            check_size(0, len(self.columns))
        self.parts.append(numbers(lines, self.columns, delimiter))

    def _find_columns(self, rows: list[list[str]]) -> list[int]:
        """Time and date come first and have no title, unless the user left them out."""
        time: list[int] = []
        first = 0
        while first < len(rows[0]) - len(self.titles):
            steps = np.diff([to_number("".join(row[first : first + 1])) for row in rows])
            if not time and np.any(steps > 0) and np.mean(steps < 0) <= 0.01:
                time = [first]
            elif not date_kind(rows[0][first]):
                break  # the spare columns are at the end, as that of event markers is
            first += 1
        return [*time, *range(first, first + len(self.titles))]

    def column(self, index: int) -> Array:
        """A channel that is slower than the rows has a value only in every few."""
        values = np.concatenate([part[:, index] for part in self.parts])
        if index == 0 and self.is_time_of_day:
            values[1:] += 86_400 * np.cumsum(np.diff(values) < -43_200)  # past midnight
        known = np.flatnonzero(np.isfinite(values))
        if len(known) > 2 and (step := np.median(np.diff(known))) > 1:
            holes = np.flatnonzero(np.isnan(values))
            last = known[np.maximum(np.searchsorted(known, holes) - 1, 0)]
            holes = holes[np.abs(holes - last) < step]
            values[holes] = np.interp(holes, known, values[known])
        return values

    def split_at_restarts(self) -> list["_Block"]:
        """Where later headers were left out, only the time shows that another block begins."""
        restarts = np.flatnonzero(np.diff(self.column(0)) < -1) + 1
        if not (self.has_time and len(restarts)):
            return [self]
        header = {key: cells for key, cells in self.header.items() if key != "ExcelDateTime"}
        first, *rest = np.split(np.concatenate(self.parts), restarts)
        later = [replace(self, header=header, parts=[rows]) for rows in rest]
        return [replace(self, parts=[first]), *later]

    def timing(self) -> tuple[float, list[tuple[float, slice]], float]:
        """The rate; the start and the rows of each unbroken run; and the block's duration."""
        value, _, unit = self.header.get("Interval", [""])[0].partition(" ")
        step_s = to_number(value) * (names.seconds_in_unit(unit) or 1)
        rows = sum(map(len, self.parts))
        if unit.endswith("Hz"):
            step_s = 1 / to_number(value) / (1000 if unit == "kHz" else 1)
        runs = [(0.0, slice(0, rows))]
        if self.has_time and rows > 2:
            times_s = self.column(0)
            if (usual_s := typical_step(times_s)) > 0:
                step_s = step_s if abs(step_s / usual_s - 1) < 0.1 else float(f"{usual_s:.6g}")
                is_jump = np.diff(times_s) > max(1.5 * step_s, _ROUNDING_S)
                bounds = [0, *(np.flatnonzero(is_jump) + 1), rows]
                runs = [(times_s[a] - times_s[0], slice(a, b)) for a, b in pairwise(bounds)]
        if not 0 < step_s < math.inf:
            raise Damaged("it states no Interval")
        last_s, last = runs[-1]
        return float(f"{1 / step_s:.9g}"), runs, last_s + (last.stop - last.start) * step_s

    def start_s(self) -> float:
        """Seconds since 1970; NaN if the export has no date."""
        return (to_number(self.header.get("ExcelDateTime", [""])[0]) - _EXCEL_1970) * 86_400


def _as_seconds(clock: re.Match[str]) -> str:
    return f"{3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3]):.6f}"


def recognises(file: File) -> bool:
    return any(key == "ChannelTitle" and cells for key, _, cells in _KEY.findall(file.text[:8000]))


def load(file: File) -> Contents:
    blocks = [part for block in _blocks(file) if block.parts for part in block.split_at_restarts()]
    if not blocks:
        raise FileError(f"{file.name} holds no samples: check the selection that was exported.")
    return _to_contents(blocks)


def _to_contents(blocks: list[_Block]) -> Contents:
    timings = [block.timing() for block in blocks]
    stated_s = [block.start_s() for block in blocks]
    contents = Contents([], to_datetime(round(stated_s[0], 3), None))
    if np.isnan(stated_s).any():  # the time may count from the start of the file or of the day
        stated_s = [block.parts[0][0, 0] if block.has_time else math.nan for block in blocks]
        if blocks[0].is_time_of_day and not contents.start_time:
            contents.start_time = to_datetime(86_400 * NO_DAY + stated_s[0], None)
    starts_s = block_starts_s(stated_s, [timing[2] for timing in timings], contents.notes)

    # Blocks need not hold the same channels, and two channels may have one title.
    places: dict[tuple[str, int], dict[int, int]] = defaultdict(dict)
    if blocks[0].has_time:
        places["time", -1][0] = 0
    for index, block in enumerate(blocks):
        for column, title in enumerate(block.titles):
            places[title, block.titles[:column].count(title)][index] = column + block.has_time

    def samples(columns: dict[int, int]) -> Array:
        stretches = []
        for index, column in columns.items():
            (fs, runs, _), values = timings[index], blocks[index].column(column)
            stretches += [Stretch(starts_s[index] + s, fs, values[rows]) for s, rows in runs]
        return join(stretches)

    for (title, repeat), columns in places.items():
        fs = max(timings[index][0] for index in columns)
        role = "other" if repeat < 0 else names.pulse_role(title)
        contents.channels.append(Channel(title, partial(samples, columns), fs, known_role=role))
    return contents


def _blocks(file: File) -> Iterator[_Block]:
    block = _Block()
    for text in file.blocks():
        done = 0
        for line in _KEY.finditer(text) if "=" in text else ():
            block.add_rows(text[done : line.start()])
            done = line.end()
            if block.parts or line[1] in block.header:
                yield block
                block = _Block()
            block.delimiter = line[2] or block.delimiter
            cells = (line[3] or "").rstrip(" \t;,").split(block.delimiter)
            block.header[line[1]] = [cell.strip(' "') for cell in cells]
        block.add_rows(text[done:])
    yield block


def _simple_blocks(stored: dict[str, Variable], texts: dict[str, list[str]]) -> Iterator[_Block]:
    """The "simple" MATLAB export has `data_block1`, its titles and its times, and so on."""
    endings = [path.removeprefix("ticktimes") for path in stored if path.startswith("ticktimes")]
    for ending in sorted(endings, key=lambda ending: (len(ending), ending)):
        if f"data{ending}" in stored and (titles := texts.get(f"titles{ending}")):
            times_s, data = np.ravel(stored[f"ticktimes{ending}"].load()), stored[f"data{ending}"]
            values = data.load() if data.shape[0] == len(times_s) else data.load().T
            rows = np.column_stack([times_s, values])
            yield _Block({"ChannelTitle": titles}, parts=[rows], columns=[*range(len(titles) + 1)])


def from_variables(variables: list[Variable], texts: dict[str, list[str]]) -> Contents | None:
    """`data` holds every channel of every block, one after another.

    The other matrices have a row for each channel and a column for each block.
    """
    stored = {variable.path: variable for variable in variables}
    if not {"data", "datastart", "dataend", "samplerate"} <= stored.keys():
        blocks = list(_simple_blocks(stored, texts))
        return _to_contents(blocks) if blocks else None
    titles = texts.get("titles") or [f"Channel {i + 1}" for i in range(stored["dataend"].shape[0])]

    def matrix(name: str) -> Array:
        return np.asarray(stored[name].load(), np.float64).reshape(len(titles), -1)

    first, last, fs = matrix("datastart"), matrix("dataend"), matrix("samplerate")
    is_filled = (first >= 1) & (fs > 0)  # an empty channel has -1 and 0 there
    durations_s = np.where(is_filled, (last - first + 1) / np.where(is_filled, fs, 1), 0).max(0)
    days = np.ravel(stored["blocktimes"].load()) if "blocktimes" in stored else fs[0] * np.nan
    stated_s = (days - _MATLAB_1970) * 86_400
    contents = Contents([], to_datetime(round(stated_s[0], 3), None))
    starts_s = block_starts_s(list(stated_s), list(durations_s), contents.notes)

    def samples(row: int) -> Array:
        data, stretches = np.ravel(stored["data"].load()), []
        for block in np.flatnonzero(is_filled[row]):
            at = row, block
            values = data[int(first[at]) - 1 : int(last[at])].astype(np.float64)
            if "scaleunits" in stored:  # exported as 16-bit counts
                values = (values + matrix("scaleoffset")[at]) * matrix("scaleunits")[at]
            stretches.append(Stretch(starts_s[block], fs[at], values))
        return join(stretches)

    contents.channels = [
        Channel(
            title, partial(samples, row), float(fs[row].max()), known_role=names.pulse_role(title)
        )
        for row, title in enumerate(titles)
        if is_filled[row].any()
    ]
    return contents
