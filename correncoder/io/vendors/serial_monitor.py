"""A microcontroller's output, in which each number follows a tag.

The PulseSensor prints `S512` for a sample, and `B72` and `Q830` for the rate and the interval of
a beat. Others print `red=512, ir=640`, `IR[640]` or `>ir:640`, on one line or on several. A
terminal can put the time before each line. The log is rewritten as a table, and read as one.
"""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from correncoder.io.channels import names
from correncoder.io.file_contents import Contents
from correncoder.io.text.preamble import stated_rate, stated_start
from correncoder.io.timing.stretches import FEWEST_SAMPLES
from correncoder.io.vendors._file import File

NAME = "serial monitor"
SUFFIXES = (".txt", ".log")

_NUMBER = r"(?:[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|nan|NaN)"
_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
# Python's spelling of bytes, a spreadsheet's quotes and empty cells, and a terminal's colours.
_WRAPPING = re.compile(r"""^(?:b'|")|\\[rn]|\x1b\[[\d;]*m|(?<![ \t,;'"])[ \t,;'"]+$""")
_TELEPLOT = re.compile(r"^>(\w+):(\d+):")
_STAMP = re.compile(rf"(?:[IWD] \(|\[ *)?({_CLOCK}|\d+(?:\.\d+)?)[\])]?(?: ?-?> ?|[,;\t ]+)(?=\D)")
_PAIR = re.compile(
    rf"\b([A-Za-z][\w ()]{{0,30}}?)'? ?[=:\[][ \t]*({_CLOCK}|{_NUMBER})(?:[a-z]+\b(?![=:\[]))?"
)
_LONE = re.compile(rf">?(?:([A-Za-z]|Signal)([ ,\t]?))?({_NUMBER})")
_LOOSE_NUMBER = re.compile(r"(?<![\w.])\d++(?!:)")
_UNTAGGED = "untagged"
_LONGEST_LINE = 1000


class _Line(NamedTuple):
    """`is_plain` says that the line has values, and no number without a tag among them."""

    time: str
    values: dict[str, str]
    is_plain: bool


def recognises(file: File) -> bool:
    if len(re.findall(r"[A-Za-z].*", file.text)) < 3:  # most tables, at little cost
        return False
    lines = [_parse(line) for line in file.lines if re.search(r"\d", line)]
    if sum(line.is_plain for line in lines) <= max(FEWEST_SAMPLES, 0.7 * len(lines)):
        return False
    counts = Counter(tag for line in lines for tag in line.values)
    repeated = [tag for tag, count in counts.items() if count > 2]
    if _UNTAGGED in repeated:
        return any(names.role(tag) == "trend" for tag in repeated)  # else it is a plain column
    return bool(repeated)


def load(file: File) -> Contents:
    head = [_parse(line) for line in file.lines]
    tags = _tags_of_samples(head)
    is_timed = any(line.time for line in head[len(head) // 2 :] if tags[0] in line.values)
    titles = ["time"] * is_timed + tags
    table = io.BytesIO()
    table.write(("\t".join(titles) + "\n").encode())
    lines = (_parse(line) for text in file.blocks() for line in text.split("\n"))
    for time, values in _rows(lines, tags):
        cells = [time] * is_timed + [values.get(tag, "nan") for tag in tags]
        table.write(("\t".join(cells) + "\n").encode())
    contents = File(file.path, partial(io.BytesIO, table.getvalue())).table()
    above = list(takewhile(lambda line: tags[0] not in _parse(line).values, file.lines))
    contents.start_time = stated_start(above)
    for channel, title in zip(contents.channels, titles, strict=True):
        channel.name, channel.fs = title, stated_rate(above)
        channel.known_role = "ppg" if title == "S" else names.pulse_role(title)
    return contents


def _parse(line: str) -> _Line:
    line = _TELEPLOT.sub(r"\2 \1:", _WRAPPING.sub("", line[:_LONGEST_LINE]).strip())
    stamp = _STAMP.match(line)
    time, rest = (stamp[1], line[stamp.end() :]) if stamp else ("", line)
    # After a number, a letter in a cell of its own is more likely a table's label than a tag.
    if (lone := _LONE.fullmatch(rest)) and not (lone[2] and stamp and ":" not in time):
        return _Line(time, {lone[1] or _UNTAGGED: lone[3]}, True)
    values = {tag.strip(): value for tag, value in _PAIR.findall(rest)}
    return _Line(time, values, bool(values) and not _LOOSE_NUMBER.search(_PAIR.sub("", rest)))


def _tags_of_samples(lines: list[_Line]) -> list[str]:
    """The tags that come about as often as the PPG's, in their order. Others are about beats."""
    counts = Counter(tag for line in lines for tag in line.values)
    frequent = [tag for tag, count in counts.most_common() if count > 0.1 * max(counts.values())]
    named = [tag for tag in frequent if names.role(tag) == "ppg"]
    usual = counts[min(named, key=names.ppg_rank, default=frequent[0])]
    return [tag for tag, count in counts.items() if 0.7 * usual < count < 1.3 * usual]


def _rows(lines: Iterable[_Line], tags: list[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """A row's time and values. It ends where one of its tags comes again."""
    time = ""
    row: dict[str, str] = {}
    for line in lines:
        values = {tag: line.values[tag] for tag in tags if tag in line.values}
        if row.keys() & values.keys():
            yield time, row
            time, row = "", {}
        time, row = time or (line.time if values else ""), row | values
    if len(row) > len(tags) / 2:
        yield time, row
