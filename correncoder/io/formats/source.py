"""A file's bytes, whether or not it is compressed."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from correncoder.io import limits

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def plain_name(path: Path) -> str:
    """The file's name in lower case, without the ending of its compression."""
    name = path.name.lower()
    return name.rpartition(".")[0] if name.endswith((".gz", ".bz2", ".xz")) else name


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(tuple(_OPENERS))


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, unpacking it on the way if its first bytes say so."""
    with path.open("rb") as file:
        head = file.read(8)
    opener = next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None)
    return opener(path, "rb") if opener else path.open("rb")


def chunks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """A stream's bytes, held to the limits on size and on packing."""
    is_packed = isinstance(stream, gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile)
    done = 0
    while chunk := stream.read(size):
        done += len(chunk)
        limits.check_bytes(done)
        limits.check_packing(done, os.fstat(stream.fileno()).st_size if is_packed else done)
        yield chunk


def spool(stream: IO[bytes], target: Path) -> Path:
    """Copy a stream that can be read only once into a file."""
    with target.open("wb") as file:
        file.writelines(chunks(stream, 1 << 20))
    return target
