"""From the files, folders, archives and tables that were named to the recordings of a run."""

import glob
import hashlib
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from correncoder.errors import ConfigError, FileError
from correncoder.files import located
from correncoder.io.formats.archive import unpack
from correncoder.io.search import search
from correncoder.phrases import count
from correncoder.predict.analysis import Settings
from correncoder.predict.events_table import read_events
from correncoder.predict.names import shared_levels
from correncoder.predict.sources import Input

PassedOver = dict[Path, dict[str, str]]
"""For the source of each file that is no recording, its name as `file` and the `reason`."""


def expand_patterns(given: Iterable[Any]) -> list[Any]:
    """Windows' shells leave `*.edf` to the program. A name that exists is no pattern."""
    found: list[Any] = []
    for item in given:
        if not isinstance(item, str | os.PathLike):
            found.append(item)
        elif Path(item).exists():
            found.append(os.fspath(item))
        else:
            found += sorted(glob.glob(str(item), recursive=True)) or [str(item)]  # noqa: PTH207
    return found


@contextmanager
def list_inputs(
    given: Sequence[Any], settings: Settings, out: Path | None, scratch_in: Path | None
) -> Iterator[tuple[list[Input], PassedOver]]:
    """Each recording once, and the files that are passed over, but for the results in `out`.

    Archives are unpacked for as long as the block lasts, below `scratch_in` if that is given.
    """
    named = _named(given)
    if len(named) > 1 and any(item.path == "-" for item in named):
        raise ConfigError("Standard input (-) can't be read beside other files: give it alone.")
    results = out and out.resolve()
    is_apart = not any(results in (i.source, *i.source.parents) for i in named if i.source)
    found: dict[str, Input] = {}
    passed_over: list[tuple[Input, str]] = []
    with TemporaryDirectory(dir=scratch_in) as scratch:
        for item in (i for top in named for i in _below(top, settings, scratch, passed_over)):
            if (first := found.setdefault(os.path.realpath(item.path), item)) is not item:
                passed_over.append((item, f"the same file as {first.name}"))
        events = settings.events and os.path.realpath(settings.events)
        if len(found) > 1 and events in found:
            passed_over.append((found.pop(events), "the table of events"))
        if len(found) > 1 and settings.accel and Path(settings.accel).is_file():
            raise ConfigError("An accelerometer file belongs to one recording: run one at a time.")
        uses = Counter(Path(item.path).name for item in found.values())
        inputs = [replace(i, has_namesake=uses[Path(i.path).name] > 1) for i in found.values()]
        inputs = _with_subjects(inputs, settings.patients, is_one_input=len(named) == 1)
        if settings.events:
            read_events(settings.events).check_against(inputs)
        taken = {item.source for item in inputs}
        reasons = {
            item.source: {"file": item.name, "reason": item.without_paths(reason)}
            for item, reason in passed_over
            if item.source
            and item.source not in taken
            and not (is_apart and results in item.source.parents)
        }
        yield inputs, reasons


def _named(given: Sequence[Any]) -> list[Input]:
    """Files are called by their path below their common folder, and folders by their name."""
    parts = {path: located(path).parts for path in given if isinstance(path, str)}
    folders = {own for path, own in parts.items() if Path(path).is_dir()}
    in_files, in_folders = shared_levels({*parts.values()} - folders), shared_levels(folders)
    are_alike = len({own[-1] for own in folders}) < len(folders)

    def name(item: Any) -> Input:
        if not isinstance(item, str):
            return _table(item)
        if parts[item] in folders:
            return Input.of(item, len(parts[item]) - in_folders if are_alike else 1)
        return Input.of(item, len(parts[item]) - in_files)

    return list(map(name, given))


def _table(table: Any) -> Input:
    """It is named after its content, so that another table never replaces its results."""
    import pandas as pd

    if not isinstance(table, pd.DataFrame | pd.Series) and not hasattr(table, "to_data_frame"):
        raise ConfigError(f"Give paths, DataFrames or MNE Raws, got {type(table).__name__}.")
    is_raw = not isinstance(table, pd.DataFrame | pd.Series)
    frame = table.to_data_frame() if is_raw else pd.DataFrame(table)
    about = list(frame.columns), list(table.annotations) if is_raw else []
    digest = hashlib.sha256(repr(about).encode())
    for values in (frame.index.to_series(), *(column for _, column in frame.items())):
        cells = values.astype(str) if values.dtype == object else values  # packets are lists
        digest.update(pd.util.hash_pandas_object(cells, index=False).to_numpy().tobytes())
    name = f"table_{digest.hexdigest()[:12]}"
    return Input(name, name, table=table)


def _below(
    top: Input, settings: Settings, scratch: str, passed_over: list[tuple[Input, str]]
) -> list[Input]:
    """The recordings in a folder or a zip. Any other input is one itself."""
    folder, is_folder = Path(top.path), os.path.isdir(top.path)  # noqa: PTH112
    if top.source is None or not (is_folder or folder.suffix.lower() == ".zip"):
        return [top]
    if not is_folder:
        folder = Path(mkdtemp(dir=scratch), top.name)
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            unpack(top.source, folder)
        except Exception:  # reading it will report what is wrong
            return [top]
    files, reasons = search(folder, settings.channel, settings.fs)

    def inner(file: Path, top_source: Path = top.source) -> Input:
        below = file.relative_to(folder)
        source = located(file) if is_folder else top_source / below
        name = Path(top.name, below)
        return Input(name.as_posix(), str(file), source, name.parts)

    if not is_folder and len(files) < 2:
        shutil.rmtree(folder)
        if not files:
            return [top]
        places = top.places + files[0].relative_to(folder).parts
        return [replace(top, path=str(files[0]), places=places, unpack_to=folder)]
    if not files:
        why = "".join(f" {file}: {text}." for file, text in list(reasons.items())[:3])
        raise FileError(
            f"There is no recording among {count(len(reasons), 'file')} in {top.path}: "
            f"check it, or name the files.{why}"
        )
    passed_over += [(inner(file), reason) for file, reason in reasons.items()]
    found = []
    for file in files:  # a zip inside another is left to the reader, as is an unreadable folder
        is_open = is_folder and os.path.isfile(file)  # noqa: PTH113
        found += _below(inner(file), settings, scratch, passed_over) if is_open else [inner(file)]
    return found


def _with_subjects(inputs: list[Input], patients: str | None, is_one_input: bool) -> list[Input]:
    """`patients` sees the paths inside one input folder, or inside the one that holds several."""
    if patients is None:
        return inputs
    from correncoder.datasets.patients import as_told  # the data sets are slow to import

    def path(item: Input) -> str:
        if "/" in item.name:
            return item.name.partition("/")[2] if is_one_input else item.name
        return "/".join(item.places) or item.name if patients == "subfolder" else item.name

    _, subjects = as_told(patients, list(map(path, inputs)))
    return [replace(item, subject=who) for item, who in zip(inputs, subjects, strict=True)]
