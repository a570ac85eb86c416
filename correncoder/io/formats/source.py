"""A file's bytes, whether or not it is compressed."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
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
    return io.BufferedReader(_Unpacking(path, opener)) if opener else path.open("rb")


class _Unpacking(io.RawIOBase):
    """The bytes in a compressed file. Each stretch of them is held to the limit on packing."""

    def __init__(self, path: Path, opener: Callable[..., Any]) -> None:
        self._file = path.open("rb")
        self._stream, self._checked = opener(self._file, "rb"), (0, 0)

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(memoryview(buffer)[: 1 << 20])
        unpacked, packed = self._stream.tell(), self._file.tell()
        if unpacked - self._checked[0] >= limits.PACKING_BYTES:
            limits.check_packing(unpacked - self._checked[0], packed - self._checked[1])
            self._checked = unpacked, packed
        return count

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._stream.seek(offset, whence))

    def readable(self) -> bool:
        return True

    seekable = readable

    def close(self) -> None:
        self._file.close()
        super().close()


def spool(stream: IO[bytes], target: Path) -> Path:
    """Copy a stream that can be read only once into a file."""
    with target.open("wb") as file:
        while block := stream.read(1 << 20):
            file.write(block)
            limits.check_bytes(file.tell())
    return target
