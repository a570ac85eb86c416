"""One input of a run: where it is read from, what the outputs call it, and what its file holds."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from correncoder.files import located, sha256
from correncoder.io.formats.archive import unpack


@dataclass(frozen=True)
class Input:
    """A recording that is to be analysed.

    Attributes:
        name: Its path from the input folder down. No output says more about where it lies.
        path: The file to read. That of a zip's member is a temporary one.
        source: Its absolute path, which goes on into a zip of several recordings. None for
            standard input and for a table.
        places: The names that can tell whose it is: those in `name`, and a named file's folder.
        subject: Whose it is by `--patients`.
        has_namesake: Whether another input of the run has the same file name.
        table: A DataFrame or an MNE `Raw` that is read in place of a file.
        unpack_to: Where a zip of one recording has to be unpacked for `path` to exist.
    """

    name: str
    path: str
    source: Path | None = None
    places: tuple[str, ...] = ()
    subject: str | None = None
    has_namesake: bool = False
    table: Any = None
    unpack_to: Path | None = None

    @classmethod
    def of(cls, path: str, levels: int = 1) -> "Input":
        """A file or folder that was named, and is called by the last `levels` of its path."""
        if path == "-":
            return cls(path, path)
        parts = Path(os.path.abspath(path)).parts[1:]  # noqa: PTH100  (a link keeps its name)
        telling = levels if os.path.isdir(path) else max(levels, 2)  # noqa: PTH112
        return cls("/".join(parts[-levels:]), path, located(path), parts[-telling:])

    @contextmanager
    def opened(self) -> Iterator[None]:
        """A cohort of zips is unpacked one at a time, so that it needs little room."""
        try:
            if self.source and self.unpack_to:
                unpack(self.source, self.unpack_to)
            yield
        finally:
            if self.unpack_to:
                shutil.rmtree(self.unpack_to, ignore_errors=True)

    def without_paths(self, message: str) -> str:
        """A message whose paths start no higher up than `name` does."""
        for path in (Path(self.path).absolute(), located(self.path), Path(self.path)):
            for above in list(path.parents)[self.name.count("/") : -1]:
                message = re.sub(rf"(?<![^\s'\"(]){re.escape(f'{above}{os.sep}')}", "", message)
        return message

    def identity(self) -> dict[str, str | None]:
        """Digests of its content and of its path, which tell it from others but give no name."""
        if self.source is None:
            return {"sha256": None, "path_sha256": None}
        file = self.source if self.source.is_file() else Path(self.path)
        content = sha256(file) if file.is_file() else None
        return {"sha256": content, "path_sha256": path_digest(self.source)}


def path_digest(source: Path) -> str:
    return hashlib.sha256(os.fsencode(source)).hexdigest()


def file_of(source: Path) -> Path | None:
    """The file itself, or the zip that holds it; None if it is gone."""
    # Unlike Path's method, this one doesn't raise inside an unreadable folder.
    return next(filter(os.path.isfile, (source, *source.parents)), None)


def stamp(file: Path) -> str:
    """It stays the same while a file is untouched, which spares reading it."""
    status = file.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def content_digest(source: Path, file: Path) -> str | None:
    """The `sha256` of `Input.identity` as it is now. `file` is that of `file_of`."""
    return sha256(file) if file == source else _members(file, stamp(file)).get(source)


@lru_cache(maxsize=8)
def _members(archive: Path, stamp: str) -> dict[Path, str]:
    with TemporaryDirectory() as folder:
        files = filter(Path.is_file, unpack(archive, Path(folder)).rglob("*"))
        return {archive / file.relative_to(folder): sha256(file) for file in files}
