"""BIDS physiological recordings: a table with no header, described by JSON files."""

import json
import math
from pathlib import Path
from typing import Any

from correncoder.errors import FileError
from correncoder.io.file_contents import Contents
from correncoder.io.text.cells import to_number
from correncoder.io.text.decode import to_text
from correncoder.io.vendors import File


def load(path: Path) -> Contents:
    contents = File(path).table()
    about = _metadata(path.absolute())
    columns, fs = about.get("Columns"), about.get("SamplingFrequency")
    if columns is not None:
        if not isinstance(columns, list) or len(columns) != len(contents.channels):
            raise FileError(
                f"{path.name} has {len(contents.channels)} columns, but its JSON file names "
                f"{columns!r}: correct Columns there."
            )
        for channel, name in zip(contents.channels, columns, strict=True):
            channel.name = str(name)
    rate_hz, offset_s = to_number(str(fs)), to_number(str(about.get("StartTime")))
    contents.start_offset_s = offset_s if math.isfinite(offset_s) else None
    for channel in contents.channels if 0 < rate_hz < math.inf else ():
        channel.fs = rate_hz
    contents.rate_hint = " Or put its _physio.json file, with SamplingFrequency, beside it."
    if "SamplingFrequency" in about:
        contents.rate_hint = f" Or correct SamplingFrequency in its JSON file, which is {fs!r}."
    return contents


def _metadata(path: Path) -> dict[str, Any]:
    """The JSON files that apply, merged so that the nearest and most specific wins."""
    entities = set(path.name.partition("_physio.")[0].split("_"))
    folders = []
    for folder in path.parents[:5]:  # datatype, session, subject and the data set's root
        folders.append(folder)
        if (folder / "dataset_description.json").exists():
            break
    merged: dict[str, Any] = {}
    for folder in reversed(folders):
        for sidecar in sorted(folder.glob("*physio.json"), key=lambda file: len(file.name)):
            *own, suffix = sidecar.stem.split("_")
            if suffix == "physio" and set(own) <= entities:
                try:
                    merged |= json.loads(to_text(sidecar.read_bytes()))
                except (ValueError, TypeError) as error:
                    raise FileError(f"{sidecar} is not valid JSON ({error}): correct it.") from None
    return merged
