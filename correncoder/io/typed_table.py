"""Tables whose columns have types, through Arrow: a pandas DataFrame, or a Parquet file's."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

import pyarrow as pa

from correncoder.io.channels import names
from correncoder.io.file_contents import Channel, Contents, Kind
from correncoder.io.long_columns import PIECE, Gathered
from correncoder.io.nested import records_to_contents
from correncoder.io.text.arrow import to_floats
from correncoder.io.text.cells import column_kind, to_number
from correncoder.io.text.dates import DateColumn
from correncoder.io.text.packets import is_packet
from correncoder.io.text.preamble import stated_rate
from correncoder.recording import Array

Batches = Callable[[int | None], Iterable[pa.RecordBatch]]
"""Gives a table's rows in pieces: of the column with this index, or of all columns for None."""


def frame_to_contents(table: Any) -> Contents:
    """A DataFrame's or a Series' columns. The index comes last, so that columns count from 0."""
    frame = table.to_frame() if table.ndim == 1 else table
    columns = [(_title(label), cells) for label, cells in frame.items()]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if label is not None or not hasattr(index, "step"):  # a plain range only numbers the rows
            columns.append((str(label or ("index" if index.dtype.kind in "iu" else "time")), index))
    arrow = pa.table([_to_arrow(cells) for _, cells in columns], [title for title, _ in columns])
    contents = table_to_contents(
        lambda index: (arrow if index is None else arrow.select([index])).to_batches(PIECE),
        table.attrs,
    )
    contents.source, contents.format = f"the {type(table).__name__}", "pandas"
    return contents


def _title(label: Any) -> str:
    if isinstance(label, int):
        return f"column {label}"
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _to_arrow(cells: Any) -> pa.Array:
    with suppress(pa.ArrowException):
        if not isinstance((array := pa.array(cells)).type, pa.BaseExtensionType):
            return array
    return pa.array(cells.astype(str))  # periods, or numbers with words among them


def table_to_contents(batches: Batches, metadata: dict[Any, Any]) -> Contents:
    """The table's channels. Its `metadata` may state their rate."""
    contents, first = Contents([]), next(iter(batches(None)), None)
    if first and _has_packets(first):
        contents = records_to_contents(row for rows in batches(None) for row in rows.to_pylist())
    elif first:
        for index, (name, cells) in enumerate(zip(first.schema.names, first.columns, strict=True)):
            channel = Channel(name.strip(), Gathered().finish, kind=_kind(cells))
            channel.load = partial(_values, partial(batches, index), channel, contents.notes)
            if getattr(cells.type, "tz", None):
                channel.zone = pa.scalar(datetime.now(UTC), cells.type).as_py().tzinfo
            contents.channels.append(channel)
    rates = [f"fs: {value}" for key, value in metadata.items() if names.is_rate(str(key))]
    for channel in contents.channels:
        channel.fs = channel.fs or stated_rate([channel.name]) or stated_rate(rates)
    return contents


def _kind(cells: pa.Array) -> Kind:
    if _is_text(cells):
        return column_kind([cell for cell in cells[:200].to_pylist() if cell] or ["text"])
    if pa.types.is_timestamp(cells.type) or pa.types.is_date32(cells.type):
        return "date"
    if pa.types.is_time(cells.type) or pa.types.is_duration(cells.type):
        return "time of day"
    is_number = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return "number" if any(test(cells.type) for test in is_number) else "text"


def _values(batches: Callable[[], Iterable[Any]], channel: Channel, notes: list[str]) -> Array:
    dates, numbers = DateColumn(), Gathered()
    for cells in (rows.column(0) for rows in batches()):
        if _is_text(cells) and channel.kind == "number":
            numbers.add([to_number(cell or "") for cell in cells.to_pylist()])
        elif _is_text(cells):
            dates.add(cells.cast(pa.string()))
        elif channel.kind == "number":
            numbers.add(to_floats(cells))
        else:
            ticks = cells.view(pa.int64() if cells.type.bit_width == 64 else pa.int32())
            tick_s = names.seconds_in_unit(getattr(cells.type, "unit", "")) or 86_400
            numbers.add(to_floats(ticks) * tick_s)
    return numbers.finish() if len(numbers) else dates.finish(channel, notes)


def _has_packets(rows: pa.RecordBatch) -> bool:
    """Whether some cells hold several values, and no plain column is named as the PPG."""
    packed = {
        name: pa.types.is_nested(cells.type)
        or (_is_text(cells) and is_packet(cells[0].as_py() or ""))
        for name, cells in zip(rows.schema.names, rows.columns, strict=True)
    }
    return any(packed.values()) and all(
        packed[name] for name in packed if names.role(name) == "ppg"
    )


def _is_text(cells: pa.Array) -> bool:
    type = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return type in (pa.string(), pa.large_string(), pa.string_view())
