"""Bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import json
import os
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

from correncoder.errors import FileError
from correncoder.io.formats.source import chunks

BLOCK_BYTES = 1 << 20
LONGEST_LINE = 1 << 26
MAX_JSON_BYTES = 256 * 10**6

Texts = Callable[[], Iterator[str]]
"""Gives a text's blocks, anew at each call."""

# What is no UTF-8 was written by a Windows program, in its code page.
_CODE_PAGE = "mbcs" if os.name == "nt" else "cp1252"


def _in_code_page(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(_CODE_PAGE, "replace"), error.end


codecs.register_error("code page", _in_code_page)


def decoder_for(head: bytes) -> codecs.IncrementalDecoder:
    """By the byte-order mark. UTF-16 without one is UTF-8 once `tidy` has dropped its zeros."""
    encoding = json.detect_encoding(head)
    return codecs.getincrementaldecoder("utf-8" if encoding.endswith("e") else encoding)(
        "code page"
    )


def to_text(data: bytes) -> str:
    return tidy(decoder_for(data).decode(data, final=True))


def blocks(open_bytes: Callable[[], IO[bytes]], name: str) -> Iterator[tuple[str, bool]]:
    """Blocks of lines that end in \\n, each with whether it is the last.

    The last block keeps the file's own ending, and holds at least the last few lines.
    """
    with open_bytes() as file:
        parts = chunks(file, BLOCK_BYTES)
        data = next(parts, b"")
        start = to_text(data[:4096])
        if not start or len(re.findall(r"[\1-\x08\x0e-\x19\x1c-\x1f]", start)) > 0.02 * len(start):
            raise FileError(
                f"{name} is a binary file of no known format: export the samples as CSV or EDF "
                "(a WFDB .dat file needs its .hea file beside it)."
            )
        decoder, text = decoder_for(data), ""
        for following in parts:
            text += decoder.decode(data).replace("\0", "")
            # The cut comes right after a line with content, so no run of blank lines is split.
            stop = max(0, len(text) - 8192)
            end = max(text.rfind("\n", 0, stop), text.rfind("\r", 0, stop), 0)
            cut = len(text[:end].rstrip("\r\n"))
            if cut:
                yield tidy(text[:cut]) + "\n", False
            elif re.match(r"[\s\ufeff]*[\[{]", text):
                check_json_size(len(text), name)
            elif len(text) > LONGEST_LINE:
                raise FileError(f"{name} has a line of over 64 MB: write one sample a row.")
            text, data = text[cut:], following
    # The file is closed by now, since a reader that fails on this block never comes back.
    yield tidy(text + decoder.decode(data, final=True)), True


def check_json_size(size: int, name: str) -> None:
    if size > MAX_JSON_BYTES:
        raise FileError(
            f"{name} is over the limit of {MAX_JSON_BYTES / 1e6:g} MB for one JSON value: "
            "write a record a line."
        )


def tidy(text: str) -> str:
    for mark in "\ufeff\0\x1a":  # joined files, a logger's padding, DOS's end of file
        text = text.replace(mark, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text
