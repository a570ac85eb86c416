"""Telling that an input is untouched without reading it, so that a rerun is quick."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from correncoder.files import located
from correncoder.predict.analysis import Settings
from correncoder.predict.events import read_events


def stamps(paths: Sequence[str], settings: Settings) -> list[str]:
    """For each input, a digest of the options and of the sizes and times of the files near it.

    A recording may be spread over several files, so all in its folder count, and so do the BIDS
    sidecars above it. Where a stamp has changed, the recording is read and compared.
    """

    @cache
    def state(folder: Path, pattern: str) -> str:
        facts = []
        for path in sorted(folder.glob(pattern)):
            with suppress(OSError):
                if path.is_file():
                    status = path.stat()
                    facts.append(
                        (path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
                    )
        return _digest(facts)

    def near(path: str) -> list[str]:
        source, patterns = located(path), ("*physio.json", "*events.tsv")
        sidecars = [state(folder, name) for folder in source.parents[1:5] for name in patterns]
        return [str(source), state(source.parent, "*"), *sidecars]

    accel = settings.accel and near(settings.accel)
    events = settings.events and read_events(settings.events)
    options = _digest((settings.fingerprint, settings.channel, settings.fs, accel, events))
    return [_digest((options, near(path))) for path in paths]


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
