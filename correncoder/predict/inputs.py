"""From the files, folders and archives that were named to the recordings of a run."""

import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from filelock import FileLock

from correncoder.errors import ConfigError, FileError
from correncoder.files import located
from correncoder.io.formats.archive import unpack
from correncoder.io.search import holds_several, search
from correncoder.phrases import count
from correncoder.predict.analysis import Settings
from correncoder.predict.events import warn_of_strangers
from correncoder.predict.names import UNPACKED


def list_inputs(
    sources: Sequence[str], settings: Settings, out: Path
) -> tuple[list[str], dict[Path, str]]:
    """Each recording once, and the reason for each file that is passed over.

    An archive of several recordings is unpacked below `out`, where jobs and reruns can see it.
    """
    if "-" in sources:
        raise ConfigError("Standard input (-) can't be read beside other files: give it alone.")
    paths: dict[str, str] = {}
    passed_over: dict[Path, str] = {}

    def recordings(source: str) -> Iterator[str]:
        path = Path(source)
        if not (os.path.isdir(path) or holds_several(path)):  # noqa: PTH112
            yield source
            return
        folder = path if path.is_dir() else _unpacked(path, out)
        found, reasons = search(folder, settings.channel, settings.fs)
        passed_over.update(reasons)
        if not found:
            why = "".join(f" {file}: {text}." for file, text in list(reasons.items())[:3])
            raise FileError(
                f"There is no recording among {count(len(reasons), 'file')} in {source}: "
                f"check it, or name the files.{why}"
            )
        for file in found:  # an archive inside another is left to the reader
            yield from recordings(str(file)) if path.is_dir() and file.is_file() else [str(file)]

    for name in (name for source in sources for name in recordings(source)):
        if (first := paths.setdefault(os.path.realpath(name), name)) != name:
            passed_over[Path(name)] = f"the same file as {first}"
    if settings.events and len(paths) > 1:
        if paths.pop(os.path.realpath(settings.events), None):
            passed_over[Path(settings.events)] = "the table of events"
        warn_of_strangers(settings.events, list(paths.values()))
    if len(paths) > 1 and settings.accel and Path(settings.accel).is_file():
        raise ConfigError("An accelerometer file belongs to one recording: run them one by one.")
    taken = set(map(located, paths.values()))
    return [*paths.values()], {p: why for p, why in passed_over.items() if located(p) not in taken}


def _unpacked(archive: Path, out: Path) -> Path:
    folder = out.joinpath(UNPACKED, *located(archive).parts[1:])
    folder.parent.mkdir(parents=True, exist_ok=True)
    stamp, status = Path(f"{folder}.stamp"), archive.stat()
    state = f"{status.st_size} {status.st_ctime_ns} {status.st_mtime_ns}"
    with FileLock(f"{folder}.lock"):
        if not (folder.is_dir() and stamp.exists() and stamp.read_text() == state):
            stamp.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            unpack(archive, folder)
            stamp.write_text(state)
    return folder
