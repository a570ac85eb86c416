"""A text table's columns as channels."""

from collections.abc import Iterator
from functools import partial

from correncoder.io.channels.names import seconds_in_unit
from correncoder.io.file_contents import Channel, Contents
from correncoder.io.text import reshape
from correncoder.io.text.columns import Blocks, Columns
from correncoder.io.text.json_records import read_json
from correncoder.io.text.layout import find_layout
from correncoder.io.text.packets import read_packets
from correncoder.io.text.preamble import stated_rate, stated_start


def read_table(blocks: Blocks, source: str) -> Contents:
    """The contents of a text table. `blocks` is called again for each pass over it."""
    head, is_whole = next(blocks())

    def texts() -> Iterator[str]:
        return (text for text, _ in blocks())

    if records := read_json(head, texts, source) or read_packets(head, texts):
        return records
    if reshape.runs_along_lines(head):
        head = reshape.transpose("".join(texts()))
        is_whole = True
    whole = head if is_whole else None
    tag = reshape.ppg_tag(head)

    def read_blocks() -> Iterator[tuple[str, bool]]:
        stream = blocks() if whole is None else iter([(whole, True)])
        stream = ((reshape.join_quoted_lines(text), is_last) for text, is_last in stream)
        return reshape.only_tagged(stream, tag) if tag else stream

    head = next(read_blocks())[0]
    layout = find_layout(head, source)
    fs, start_time = stated_rate(layout.preamble), stated_start(layout.preamble)
    contents = Contents([], start_time)
    if tag:
        contents.notes.append(f"Of the sensors in the table, the rows marked {tag!r} were read.")
    columns = Columns(read_blocks, layout, contents)
    for index, (name, unit, kind) in enumerate(
        zip(layout.names, layout.units, layout.kinds, strict=True)
    ):
        load = partial(columns.take, index)
        channel = Channel(name[:200] or f"column {index}", load, stated_rate([name]) or fs, kind)
        channel.unit_s = seconds_in_unit(unit)
        contents.channels.append(channel)
    if not layout.names[0] and any(layout.names):
        contents.channels[0].name = "index" if layout.kinds[0] == "number" else "time"
    if {"v1raw", "ppu"} <= set(layout.names):
        contents.rate_hint = " Philips scanners log at 496 Hz with wireless sensors, else at 500."
    contents.prefetch = columns.prefetch
    return contents
