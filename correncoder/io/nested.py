"""Records and packets of samples, as JSON has them and some tables' cells, to channels.

The items of a list are the rows of a table. A row's list of numbers is either a packet of
consecutive samples or one sample of several channels; the values tell which. Each sample of a
packet gets its row's time stamp, and `timing` spreads them out.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from correncoder.io.channels import names
from correncoder.io.channels.values import follows_on
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.limits import check_size
from correncoder.io.text.cells import date_kind, unpack
from correncoder.io.text.dates import DateColumn
from correncoder.io.text.preamble import stated_rate, stated_start
from correncoder.recording import Array

_FEWEST_SAMPLES = 16
_MOST_AXES = 16  # a longer list is never one sample of several channels
_MOST_FIELDS = 100  # an object with more is a list, whose keys are times or ids
_SENSOR_KEY = re.compile(
    r"(?i)(data|sensor|signal|stream|channel|device|measurement)?[ _]?(type|kind|name)"
    r"|(sensor|signal|stream|channel|device)[ _]?(id)?|topic|label"
    r"|(wave(form)?|param(eter)?|lead|track|trace|metric|modality)[ _]?(type|name|label|id)?"
)
_SENSOR_NUMBER = re.compile(r"(?i)(ppg)?[ _]?channel|(channel|sensor|device)[ _]?(id|index)")
_ROW_KEY = re.compile(r"-[\w-]{19}|\d[\d\WTZ]{9,}")  # a database's id, or a time
_ABOUT_TIME = re.compile(r"(?i)(fs|sr|fps|hz|rate|freq|interval|period|start|begin)[^/]*$")

Fields = dict[str, Any]  # by their paths, such as "/data/ppg"


@dataclass
class _Table:
    """`about` holds the fields around the table, and `columns` each field's cells by their row."""

    about: Fields
    rows: int = 0
    columns: dict[str, dict[int, Any]] = field(default_factory=dict)


@np.errstate(all="ignore")
def records_to_contents(records: Iterable[Any], unread: Sequence[str] = ()) -> Contents:
    """The channels in records that are made of dictionaries, lists, numbers and text.

    `unread` holds the lines that gave no record, once the records have been gone through.
    """
    tables = _Tables()
    for record in records:
        tables.add(record, "", {}, ())
    contents = Contents([])
    for table in tables.by_path.values():
        contents.channels += _channels(table, tables.titles, contents)
    if unread:
        message = f"Lines with no whole record were skipped ({len(unread):,}), as {unread[0]!r}."
        contents.notes.append(message)
        if len(unread) > 10 and all(channel.role != "time" for channel in contents.channels):
            warn(contents.notes, "With no time column, the skipped lines leave no gap.")
    return contents


class _Tables:
    """One table for each list in the records, and for each sensor that its rows name."""

    def __init__(self) -> None:
        self.by_path: dict[tuple[str, ...], _Table] = {}
        self.titles: dict[int, list[str]] = {}  # lists of names, by their length
        self._samples = self._columns = 0

    def add(self, record: Any, path: str, about: Fields, tags: tuple[str, ...]) -> None:
        if isinstance(record, dict):
            own = [tag for key, value in record.items() if (tag := _tag(str(key), value))]
            path += "".join(f"/{tag}" for tag in own if names.role(tag) != "unknown")
            tags = (*tags, *own)
        elif isinstance(record, list) and record and isinstance(record[0], str):
            record = dict(enumerate(record))  # a date, and then the values
        fields = dict(self._fields(record, path))
        lists = {name: fields.pop(name) for name in [*fields] if isinstance(fields[name], list)}
        around = _telling(about | fields) if lists else about
        for name, items in lists.items():
            for item in items:
                self.add(item, name, around, tags)
        table = self.by_path.setdefault((path, *tags), _Table(about))
        times = {name: value for name, value in about.items() if names.path_role(name) == "time"}
        for name, value in (times | fields).items():
            self._columns += name not in table.columns
            self._samples += getattr(value, "size", 0)
            table.columns.setdefault(name, {})[table.rows] = value
        table.rows += 1
        check_size(max(self._samples, table.rows), max(self._columns, len(self.by_path)))

    def _fields(self, value: Any, path: str) -> Iterator[tuple[str, Any]]:
        """Each scalar, each list of numbers as an array, and each other list."""
        if isinstance(value, str):
            value = unpack(value) or value
        if isinstance(value, dict) and _is_keyed_list(value):
            yield path, [{"index": key, "": item} for key, item in value.items()]
        elif isinstance(value, dict):
            for key, item in value.items():
                yield from self._fields(item, f"{path}/{key}" if key != "" else path)
        elif isinstance(value, list) and value:
            first = value[0]
            if isinstance(first, list) and len(value) <= 8 < len(first):  # a channel each
                yield from self._fields(dict(enumerate(value)), path)
            elif not isinstance(first, list | dict) and any(
                _number(cell) is not None for cell in (first, value[-1])
            ):
                yield path, _numbers(value)
            elif isinstance(first, str) and not date_kind(first):
                self.titles.setdefault(len(value), list(map(str, value)))
            else:
                yield path, value
        elif not isinstance(value, list | bool | None):
            yield path, value


def _telling(fields: Fields) -> Fields:
    """The few fields that may give a time or a rate. Every row below them looks at each."""
    paths = [path for path in fields if _ABOUT_TIME.search(path) or names.path_role(path) == "time"]
    return {path: fields[path] for path in paths[-32:]}


def _is_keyed_list(record: dict[Any, Any]) -> bool:
    return len(record) > _MOST_FIELDS or all(_ROW_KEY.fullmatch(str(key)) for key in record)


def _tag(key: str, value: Any) -> str:
    """The sensor that a field says its record is from; empty for any other field."""
    key = key.replace("-", "_")
    if isinstance(value, str) and value.lower() in ("ppg", "pleth", "bvp", "ecg", "ekg"):
        return value.lower()
    if isinstance(value, int | float) and value in range(_MOST_AXES):
        value = f"{key} {value:.0f}" if _SENSOR_NUMBER.fullmatch(key) else ""
    elif not (isinstance(value, str) and _SENSOR_KEY.fullmatch(key) and _number(value) is None):
        return ""
    is_activity = key == "label" and names.role(value) == "unknown"
    return "" if is_activity else " ".join(names.words(value))


def _number(cell: Any) -> float | None:
    with suppress(TypeError, ValueError):
        return np.nan if cell is None else float(cell)
    return None


def _numbers(cells: list[Any]) -> Array:
    """A word among the numbers is a missing sample."""
    with suppress(TypeError, ValueError):
        return np.array(cells, np.float64).ravel()
    return np.array([*map(_number, cells)], np.float64)


def _channels(table: _Table, titles: dict[int, list[str]], contents: Contents) -> list[Channel]:
    """A table's channels. What is the same in every row may state their rate and start."""
    about, by_row, packets = dict(table.about), [], []
    for path, cells in table.columns.items():
        arrays = {row: cell for row, cell in cells.items() if isinstance(cell, np.ndarray)}
        if 2 * len(arrays) <= len(cells):
            cells = {row: cell for row, cell in cells.items() if row not in arrays}
            if len(set(cells.values())) == 1:
                about[path] = next(iter(cells.values()))
            elif channel := _scalars(path, cells, table.rows, contents.notes):
                by_row.append(channel)
            continue
        counts = np.zeros(table.rows, np.int64)
        counts[[*arrays]] = [len(cell) for cell in arrays.values()]
        samples, width = np.concatenate([*arrays.values()]), int(counts.max())
        is_matrix = len(arrays) > 1 and len(samples) == width * len(arrays) and width <= _MOST_AXES
        if is_matrix and not names.axis_order(path) and not follows_on(samples.reshape(-1, width)):
            matrix = np.full((width, table.rows), np.nan)
            matrix[:, [*arrays]] = samples.reshape(-1, width).T
            for title, values in zip(titles.get(width, range(width)), matrix, strict=True):
                by_row.append(_channel(f"{path}/{title}" if width > 1 else path, values))
        else:
            packets.append((_channel(path, samples), counts))
            if packets[-1][0].role in ("ppg", "unknown") and _leap_between(samples, counts):
                warn(
                    contents.notes,
                    f"The packets in {path.strip('/')!r} don't follow on from one another: if "
                    "they overlap or lie apart, export them with a time for each sample.",
                )

    channels = [channel for channel, _ in packets]
    for counts in {counts.tobytes(): counts for _, counts in packets}.values():
        channels += _for_each_sample(by_row, counts)
    if table.rows > 1 and packets:
        contents.notes.append("The rows hold packets of samples, which were joined.")
    if sum(len(channel.values) for channel, _ in packets) < 2 * table.rows:
        channels += by_row  # beside full packets, they are only about the packets
    channels = [channel for channel in channels if len(channel.values) >= _FEWEST_SAMPLES]
    _add_rate_and_start(channels, about, contents)
    return channels


def _leap_between(samples: Array, counts: Array) -> bool:
    """Whether the signal usually leaps from the end of one packet to the start of the next."""
    steps, seams = np.abs(np.diff(samples[:1_000_000])), np.cumsum(counts[counts > 0]) - 1
    seams = seams[seams < len(steps)]
    return len(seams) > 2 and bool(np.median(steps[seams]) > 2 * np.quantile(steps, 0.75) > 0)


def _channel(path: str, values: Array) -> Channel:
    name = path.strip("/")
    name = f"column {name or 0}" if not name or name.isdigit() else name
    return Channel(name[-200:], partial(np.asarray, values), known_role=names.path_role(path))


def _scalars(path: str, cells: dict[int, Any], rows: int, notes: list[str]) -> Channel | None:
    """A column of numbers or dates; None for other text."""
    values, given = np.full(rows, np.nan), [*cells.values()]
    channel = _channel(path, values)
    if kind := date_kind(str(given[0])):
        dates, channel.kind, channel.known_role = DateColumn(), kind, "time"
        dates.add(pa.array(list(map(str, given)), pa.string()))
        numbers = dates.finish(channel, notes)
    else:
        numbers = _numbers(given)
    values[[*cells]] = numbers
    return channel if np.isfinite(numbers).mean() > 0.5 else None


def _for_each_sample(by_row: list[Channel], counts: Array) -> Iterator[Channel]:
    """The rows' times and counts, with a value for each sample of their packets."""
    for column in by_row:
        steps = np.diff(column.values)
        if column.role == "time" or (len(steps) and np.mean(steps > 0) > 0.9):
            values = np.repeat(column.values, counts)
            if column.role == "counter" and np.mean(steps == 1) > 0.5 and np.ptp(counts) == 0:
                values = values * counts[0] + np.arange(len(values)) % counts[0]
            channel = _channel(column.name, values)
            channel.kind, channel.zone, channel.known_role = column.kind, column.zone, column.role
            yield channel


def _add_rate_and_start(channels: list[Channel], about: Fields, contents: Contents) -> None:
    """One rate can't be that of several lengths, so it goes to the likeliest PPG's."""
    possible = [c for c in channels if c.role in ("ppg", "unknown", "counter", "trend")]
    if not possible:
        return
    likeliest = max(possible, key=lambda channel: (channel.role == "ppg", len(channel.values)))
    lines = []
    for path, value in about.items():
        key = path.rpartition("/")[2]
        lines.append(f"{path} fs: {value}" if names.is_rate(key) else f"{key}: {value}")
    fs = stated_rate(lines)
    for channel in channels:
        channel.fs = fs if len(channel.values) == len(likeliest.values) else None
    contents.start_time = contents.start_time or stated_start(lines)
