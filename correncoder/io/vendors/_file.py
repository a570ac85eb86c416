"""A file as a vendor's reader sees it."""

import logging
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import IO

import numpy as np

from correncoder.io.file_contents import Contents
from correncoder.io.formats.source import open_bytes
from correncoder.io.text.cells import to_number
from correncoder.io.text.decode import blocks, to_text
from correncoder.recording import Array

_HEAD_BYTES, _HEAD_LINES = 1 << 16, 400


class File:
    """A file, unpacked if it is compressed.

    Attributes:
        open: Gives its bytes, anew at each call.
        head: The first bytes.
        lines: The first lines, decoded.
        text: The same lines, joined.
    """

    def __init__(self, path: Path, open: Callable[[], IO[bytes]] | None = None) -> None:
        self.path, self.name = path, path.name
        self.open = open or partial(open_bytes, path)
        with self.open() as stream:
            self.head = stream.read(_HEAD_BYTES)
        self.lines = to_text(self.head).split("\n", _HEAD_LINES)[:_HEAD_LINES]
        self.text = "\n".join(self.lines)

    def blocks(self) -> Iterator[str]:
        """The whole text, in blocks of whole lines."""
        return (text for text, _ in blocks(self.open, self.name))

    def table(self, without: Collection[int] = ()) -> Contents:
        """What the general text reader finds once the lines with these numbers are left out."""
        from correncoder.io.text.table import read_table  # Arrow is slow to import

        def read_blocks() -> Iterator[tuple[str, bool]]:
            texts = blocks(self.open, self.name)
            text, is_last = next(texts)
            lines = enumerate(text.split("\n", _HEAD_LINES))
            yield "\n".join(line for number, line in lines if number not in without), is_last
            yield from texts

        return read_table(read_blocks, self.name)


def numbers(lines: list[str], columns: Sequence[int], delimiter: str | None) -> Array:
    """Shape (lines, columns), with NaN for what is no number. None splits at any blanks."""
    with suppress(ValueError):
        return np.loadtxt(lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
    rows = (line.split(delimiter) for line in lines)
    return np.array([[to_number(r[i]) if i < len(r) else math.nan for i in columns] for r in rows])


@contextmanager
def complaints_of(library: str) -> Iterator[list[logging.LogRecord]]:
    """Keep a library's log and warnings off the terminal, and collect the errors that it logs."""
    logger, collector = logging.getLogger(library), BufferingHandler(10**9)
    collector.setLevel(logging.ERROR)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield collector.buffer
    finally:
        logger.handlers, logger.propagate = before
