"""PLUX OpenSignals' text and HDF5 files. In text, a comment describes each device in JSON."""

import json
import re
from contextlib import suppress

from correncoder.io.channels import names
from correncoder.io.file_contents import Contents
from correncoder.io.formats.variables import Variable, to_contents
from correncoder.io.text.preamble import stated_start
from correncoder.io.vendors._file import File

NAME = "OpenSignals"
SUFFIXES = (".txt",)

_DEVICES = re.compile(r'(?m)^# ?(\{.*"column".*\})')


def recognises(file: File) -> bool:
    return bool(_DEVICES.search(file.text))


def load(file: File) -> Contents:
    contents = file.table()
    # With a damaged header, the table is still a table.
    with suppress(ValueError, KeyError, TypeError, AttributeError, IndexError):
        devices = list(json.loads(_DEVICES.findall(file.text)[0]).values())
        first, titles = devices[0], []
        contents.start_time = stated_start([f"start {first.get('date')} {first.get('time')}"])
        for channel in contents.channels:
            channel.fs = float(first["sampling rate"])
        for device in devices:  # their columns follow one another
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            for column in device["column"]:
                says_more = names.role(sensors.get(column, "")) not in ("unknown", "trend")
                titles.append(f"{column} {sensors[column]}" if says_more else str(column))
        if len(titles) == len(contents.channels):
            for channel, title in zip(contents.channels, titles, strict=True):
                channel.name = title
    return contents


def from_variables(variables: list[Variable], texts: dict[str, list[str]]) -> Contents | None:
    """Each device has its samples under `raw`. Its other groups serve the program's display."""
    devices = [m[1] for v in variables if (m := re.fullmatch(r"(.+)/raw/channel_\d+", v.path))]
    if not devices or not any(v.path == f"{devices[0]}/sampling rate" for v in variables):
        return None
    kept = [v for v in variables if re.fullmatch(r"[^/]+/(raw/\w+|sampling rate)", v.path)]
    contents = to_contents(kept, texts)
    start = [*texts.get(f"{devices[0]}/date", ()), *texts.get(f"{devices[0]}/time", ())]
    contents.start_time = stated_start([" ".join(["start", *start])])
    contents.format = f"{NAME} (HDF5)"
    return contents
