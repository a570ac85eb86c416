"""Bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import IO

from correncoder.errors import FileError
from correncoder.io.limits import check_bytes

BLOCK_BYTES = 1 << 20
LONGEST_LINE = 1 << 26
MAX_JSON_BYTES = 256 * 10**6

Texts = Callable[[], Iterator[str]]
"""Gives a text's blocks, anew at each call."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def blocks(open_bytes: Callable[[], IO[bytes]], name: str) -> Iterator[tuple[str, bool]]:
    """Blocks of lines that end in \\n, each with whether it is the last.

    The last block keeps the file's own ending, and holds at least the last few lines.
    """
    with open_bytes() as file:
        data = file.read(BLOCK_BYTES)
        decoder = codecs.getincrementaldecoder(_encoding(data, name))("replace")
        rest, size = "", 0
        while True:
            size += len(data)
            check_bytes(size)
            following = file.read(max(BLOCK_BYTES, len(rest) // 4))  # a long line in fewer steps
            text = rest + decoder.decode(data, final=not following)
            if not following:
                yield _tidy(text), True
                return
            # The cut comes right after a line with content, so no run of blank lines is split.
            stop = max(0, len(text) - 8192)
            end = max(text.rfind("\n", 0, stop), text.rfind("\r", 0, stop), 0)
            cut = len(text[:end].rstrip("\r\n"))
            if cut:
                yield _tidy(text[:cut]) + "\n", False
                rest = text[cut:]
            elif re.match(r"[\s\ufeff]*[\[{]", text):
                check_json_size(len(text), name)
                rest = text
            elif len(text) > LONGEST_LINE:
                raise FileError(f"{name} has a line of over 64 MB: write one sample a row.")
            else:
                rest = text
            data = following


def check_json_size(size: int, name: str) -> None:
    if size > MAX_JSON_BYTES:
        raise FileError(
            f"{name} is over the limit of {MAX_JSON_BYTES / 1e6:g} MB for one JSON value: "
            "write a record a line."
        )


def _tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for mark in "\ufeff\0\x1a":  # joined files, a logger's padding, DOS's end of file
        if mark in text:
            text = text.replace(mark, "")
    return text


def _encoding(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:4096].rstrip(b"\0")
    even, odd = (start[i::2].count(0) / max(1, len(start) // 2) for i in (0, 1))
    if max(even, odd) > 0.8 and min(even, odd) < 0.05:
        return "utf-16-le" if odd > even else "utf-16-be"
    if not start or len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", start)) > 0.02 * len(start):
        raise FileError(
            f"{name} is a binary file of no known format: export the samples as CSV or EDF "
            "(a WFDB .dat file needs its .hea file beside it)."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Only names depend on this. Whole words outside ASCII mean a script other than Latin."""
    lines = [line for line in head[:65536].splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if not lines:
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
    best = from_bytes(b"\n".join(lines[:50]), cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
