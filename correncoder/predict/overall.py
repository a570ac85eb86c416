"""The files that cover all recordings under `--out`. Users have files of the same names."""

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from correncoder.errors import InputWarning
from correncoder.predict.methods_text import OPENING, methods_text
from correncoder.predict.periods import period_table
from correncoder.report.summary_text import Summary

TABLE = "summary.csv"
INDEX = "index.html"
PASSED_OVER = "passed_over.csv"
PERIODS = "periods.csv"
METHODS = "methods.txt"

_OPENINGS = {
    TABLE: "file,folder,median_rate_bpm,",
    INDEX: r"(?s)<!doctype html>.*<title>Breathing in \d",
    PASSED_OVER: 'file,reason\n"',
    PERIODS: "file,folder,subject,period,kind,",
    METHODS: re.escape(OPENING),
}
_PREFIX = "correncoder_"
NAMES = (*_OPENINGS, *(_PREFIX + name for name in _OPENINGS))


def own_path(out: Path, name: str) -> Path:
    """Where our file of this name goes. It makes way for a user's own."""
    is_free = not (out / name).exists() or is_ours(out / name)
    return out / (name if is_free else _PREFIX + name)


def is_ours(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(_OPENINGS[path.name.removeprefix(_PREFIX)].encode(), file.read(1000)))
    return False


def texts_about(entries: Sequence[Summary]) -> dict[str, str]:
    """What one recording and a cohort both have."""
    return {PERIODS: period_table(entries), METHODS: methods_text(entries)}


def overall_files(texts: Mapping[str, str], out: Path) -> dict[Path, bytes]:
    """For each text its path and content. A file with no content is not to exist."""
    files = {}
    for name, text in texts.items():
        path = own_path(out, name)
        if is_ours(stand_in := out / (_PREFIX + name)):
            files[stand_in] = b""
        files[path] = text.encode(errors="backslashreplace")
        if text and path.name != name:
            message = f"{name} in the output folder is your own file, so ours is {path.name}."
            warnings.warn(message, InputWarning, stacklevel=2)
    return files
