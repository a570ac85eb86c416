"""Delimited text. The parsing is in `io.text`, which other formats use too."""

import csv
import re
from pathlib import Path

from correncoder.io.file_contents import Contents
from correncoder.io.vendors import File


def load(path: Path) -> Contents:
    contents = File(path).table()
    if re.search(r"_signal\.(csv|tab)", path.name):
        _add_capnobase_rates(contents, path.with_name(path.name.replace("_signal.", "_param.")))
    return contents


def _add_capnobase_rates(contents: Contents, parameters: Path) -> None:
    """CapnoBase keeps the rate of the column `pleth_y` in a second file."""
    if not parameters.is_file():
        if any(channel.name == "pleth_y" for channel in contents.channels):
            contents.rate_hint = f" Or put {parameters.name} beside it."
        return
    row = next(csv.DictReader(line.replace("\t", ",") for line in File(parameters).lines), {})
    for channel in contents.channels:
        if fs := row.get(f"samplingrate_{channel.name.removesuffix('_y')}"):
            channel.fs = float(fs)
