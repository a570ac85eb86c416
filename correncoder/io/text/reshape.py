"""Tables that don't have one sample a row and one channel a column, turned into such."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile, zip_longest

from correncoder.io.channels import names
from correncoder.io.text.cells import is_comment

_WIDE = 200  # cells in a line, past which the line is a channel
_WORD = re.compile(r"""(?:^|(?<=[,;\t |]))["']?([A-Za-z]\w{0,30})["']?(?=[,;\t |:=]|$)""")
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t|]))"(?:[^"]|""){0,2000}+"(?=[,;\t|]|$)')


def join_quoted_lines(text: str) -> str:
    """Make each row one line, by putting blanks for the line breaks in quoted cells."""
    if '"' not in text or "\n" not in "".join(text.split('"')[1::2]):
        return text
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)


def runs_along_lines(head: str) -> bool:
    """Whether each channel is one long line."""
    lines = [line for line in head.split("\n", 40)[:40] if line.strip() and not is_comment(line)]
    return 0 < len(lines) < 32 and len(_along(lines[-1][:20_000])) > _WIDE


def transpose(text: str) -> str:
    """The long lines as columns, below the other lines."""
    lines = [line for line in text.split("\n") if line.strip()]
    rows = [[] if is_comment(line) else _along(line) for line in lines]
    above = [line for line, row in zip(lines, rows, strict=True) if len(row) <= _WIDE]
    wide = [row for row in rows if len(row) > _WIDE]
    return "\n".join([*above, *map("\t".join, zip_longest(*wide, fillvalue="")), ""])


def _along(line: str) -> list[str]:
    line = line.strip("[] \t")
    delimiter = next((mark for mark in "\t;" if mark in line), None)
    # Between blanks, a comma is a decimal mark.
    if not delimiter and "," in line and (", " in line or " " not in line):
        delimiter = ","
    return [cell.strip() for cell in line.split(delimiter)]


def ppg_tag(head: str) -> str | None:
    """Where sensors take turns and each row names its own, the word on the PPG's rows."""
    lines = [line[:500] for line in head.split("\n", 1000)[30:1000] if not is_comment(line)]
    rows = [frozenset(_WORD.findall(line)) for line in lines if line.strip()]
    options = []
    for tag in sorted(frozenset().union(*rows)):
        turns = sum((tag in a) != (tag in b) for a, b in pairwise(rows))
        if turns >= 10 and names.role(tag) == "ppg" and sum(map(bool, rows)) > 0.9 * len(rows):
            options.append(tag)
    return min(options, key=names.ppg_rank, default=None)


def only_tagged(blocks: Iterator[tuple[str, bool]], tag: str) -> Iterator[tuple[str, bool]]:
    """The rows that carry `tag`, below the header."""
    is_first = True
    for text, is_last in blocks:
        lines = text.split("\n")
        above = list(takewhile(_is_heading, lines)) if is_first else []
        kept = [line for line in lines[len(above) :] if tag in line and tag in _WORD.findall(line)]
        yield "\n".join([*above, *kept, ""]), is_last
        is_first = False


def _is_heading(line: str) -> bool:
    return is_comment(line) or not re.search(r"(?<![\w.])\d", line)
