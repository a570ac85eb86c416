"""Brain Products' BrainVision format: a .vhdr header that names the samples and the markers."""

import re
from datetime import datetime
from functools import cache, partial
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from correncoder.errors import FileError
from correncoder.io.channels import names
from correncoder.io.file_contents import Channel, Contents, Damaged
from correncoder.io.limits import check_size
from correncoder.io.text.cells import to_number
from correncoder.io.timing.stretches import segmented
from correncoder.io.vendors._file import File, numbers
from correncoder.recording import Array

NAME = "BrainVision"
SUFFIXES = (".vhdr", ".ahdr")

_TITLE = re.compile(r"\s*Brain ?Vision .{0,40}Header File")
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SEGMENT = re.compile(r"(?m)^Mk\d+=New Segment,[^,\n]*,(\d+)(?:,\d*,\d*,([12]\d{19}))?")
_ELECTRODE = re.compile(r"(?i)(fp|af|f[ct]?|c|cp|tp?|po?|o|i)(z|\d{1,2}h?)")


def recognises(file: File) -> bool:
    return bool(_TITLE.match(file.text))


def is_side_file(file: File) -> bool:
    return file.path.suffix in (".dat", ".txt") and file.path.with_suffix(".vhdr").is_file()


def load(file: File) -> Contents:
    # The electrodes' places have the channels' keys, and the comment is free text.
    sections = re.split(r"(?m)^(?=\[)", "".join(file.blocks()))
    text = "".join(s for s in sections if re.match(r"(?i)\[(common|binary|ascii|channel) infos", s))
    header = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", text)}
    if header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise FileError(f"{file.name} describes a spectrum: export the raw recording.")
    width, fs = int(header["numberofchannels"]), 1e6 / to_number(header["samplinginterval"])
    check_size(0, width)
    data = _beside(file.path, header.get("datafile", ""), ".eeg", ".dat")
    if data is None:
        raise FileError(
            f"{file.name} needs its samples in {header.get('datafile')}: put that file beside it."
        )
    # An .ahdr file's samples have one more channel than it lists.
    stored = width + (".amrk" in header.get("markerfile", "") or file.path.suffix == ".ahdr")
    contents = Contents([])
    with_pauses = segmented(_segments(file.path, header, fs), contents)
    if header.get("dataformat", "BINARY").upper() == "ASCII":
        matrix = cache(partial(_ascii, data, header, width))
    else:
        matrix = partial(_binary, data, header, stored)  # type: ignore[assignment]

    def samples(index: int, resolution: float) -> Array:
        return with_pauses(np.array(matrix()[index], np.float64) * resolution, fs)

    for index in range(width):
        name, _, resolution = f"{header.get(f'ch{index + 1}', '')},,".split(",")[:3]
        name = name.replace(r"\1", ",") or f"column {index}"
        role = "other" if _ELECTRODE.fullmatch(name) else names.pulse_role(name)
        load_samples = partial(samples, index, float(resolution or 1))
        contents.channels.append(Channel(name, load_samples, fs, known_role=role))
    return contents


def _beside(header: Path, stated: str, *suffixes: str) -> Path | None:
    """A file in the header's folder. People rename the three files, but not the names inside."""
    named = header.parent / PureWindowsPath(stated.replace("$b", header.stem)).name
    return next(filter(Path.is_file, [named, *map(header.with_suffix, suffixes)]), None)


def _is_vectorised(header: dict[str, str]) -> bool:
    return header.get("dataorientation", "").upper() == "VECTORIZED"


def _binary(data: Path, header: dict[str, str], width: int) -> Array:
    """Shape (channels, samples)."""
    order = ">" if header.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _TYPES[header.get("binaryformat", "INT_16").upper()])
    offset = int(header.get("dataoffset", 0))
    length = (data.stat().st_size - offset) // (dtype.itemsize * width)
    check_size(length)
    if _is_vectorised(header) and length < int(header.get("datapoints", 0)):
        raise Damaged(f"{data.name} is shorter than its header says")
    return np.memmap(
        data, dtype, "r", offset, (width, length), "C" if _is_vectorised(header) else "F"
    )


def _ascii(data: Path, header: dict[str, str], width: int) -> Array:
    """Shape (channels, samples)."""
    text = "".join(File(data).blocks()).replace(",", ".")
    lines = list(filter(str.strip, islice(text.split("\n"), int(header.get("skiplines", 0)), None)))
    skipped = int(header.get("skipcolumns", 0))
    if not _is_vectorised(header):
        return numbers(lines, range(skipped, skipped + width), None).T
    length = min(len(line.split()) for line in lines) - skipped  # a name may hold blanks
    return numbers(lines, range(-length, 0), None)


def _segments(path: Path, header: dict[str, str], fs: float) -> dict[float, datetime | None]:
    """When each segment began, by its place among the samples in seconds."""
    markers = _beside(path, header.get("markerfile", ""), ".vmrk", ".amrk")
    text = markers.read_text("latin-1") if markers else ""
    begun: dict[float, datetime | None] = {0: None}
    for position, date in _SEGMENT.findall(text):
        begun[max(int(position) - 1, 0) / fs] = (
            datetime.strptime(date, "%Y%m%d%H%M%S%f") if date else None
        )
    return begun
