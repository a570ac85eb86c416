"""Biopac AcqKnowledge: its .acq files, through bioread, and its exports as text and MATLAB."""

import math
import re
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from correncoder.errors import require_extra
from correncoder.io.channels import names
from correncoder.io.file_contents import Channel, Contents, Damaged
from correncoder.io.formats.variables import Variable, to_contents
from correncoder.io.limits import check_size
from correncoder.io.text.cells import to_number
from correncoder.io.text.preamble import stated_start
from correncoder.io.timing.stretches import segmented
from correncoder.io.vendors._file import File, complaints_of
from correncoder.recording import Array

NAME = "Biopac AcqKnowledge"
SUFFIXES = (".acq", ".txt", ".mat")

# Two unused bytes, the revision, the header's length and the count of channels, in either order.
_ACQ = re.compile(rb"(?s)..([\x1e-\xff]\0{3}..\0\0[^\0]\0|\0{3}[\x1e-\xff]\0\0..\0[^\0])")
_TEXT = re.compile(
    r'(?m)^"?(\d[\d.,]*(?:[eE][-+]?\d+)?) (\w+)/sample\W*\n"?(\d{1,3}) channels?[ \t,;"]*$'
)
_LONGEST_PATTERN = 1 << 16  # bioread lays out the pattern in which the channels take turns


def recognises(file: File) -> bool:
    return bool(_ACQ.match(file.head) or _TEXT.search(file.text[:2000]))


def load(file: File) -> Contents:
    header = _TEXT.search(file.text[:2000])
    return _load_text(file, header) if header else _load_acq(file)


def from_variables(variables: list[Variable], texts: dict[str, list[str]]) -> Contents | None:
    """`isi` is the time between samples."""
    interval = next((v for v in variables if v.path == "isi" and np.prod(v.shape) == 1), None)
    if interval is None or texts.get("isi_units") != ["ms"]:
        return None
    contents = to_contents(variables, texts)
    for channel in contents.channels:
        channel.fs = 1000 / float(np.ravel(interval.load())[0])
        channel.known_role = _role(channel.name)
    return contents


def _role(name: str) -> names.Role | None:
    """A name may end in its module's, and `EDA, Y, PPGED-R` is no PPG."""
    signal = re.split(r", | - ", name)[0]
    role = names.role(signal)
    return names.pulse_role(signal) or (role if role in ("other", "ecg", "breathing") else None)


def _load_text(file: File, header: re.Match[str]) -> Contents:
    """Each channel has a line for its name and one for its unit. Titles and counts may follow."""
    count, first = int(header[3]), file.text.count("\n", 0, header.end()) + 1
    stop = first + 2 * count
    without = list(range(stop))
    has_titles = re.search(r"(?i)\bCH\d", file.lines[stop])
    if has_titles and re.fullmatch(r'(?:[\s,;"]|samples|\d|\.0)+', file.lines[stop + 1]):
        without.append(stop + 1)
    contents = file.table(without)
    contents.start_time = stated_start(file.lines[:first])
    fs = 1 / (to_number(header[1]) * (names.seconds_in_unit(header[2]) or math.nan))
    titles = [line.strip(' \t,;"') for line in file.lines[first:stop:2]]
    for channel in contents.channels:  # the time is rounded, often to a part of a minute
        channel.known_role = "other"
    signals = [channel for channel in contents.channels if re.match(r"(?i)CH\d", channel.name)]
    for channel, title in zip(signals or contents.channels[-count:], titles, strict=True):
        channel.name, channel.known_role = title or channel.name, _role(title)
        channel.fs = float(f"{fs:.9g}") if fs > 0 else None
    return contents


def _load_acq(file: File) -> Contents:
    require_extra("formats", f"{file.name}, a Biopac AcqKnowledge file,", "bioread")
    from bioread.reader import Reader

    class TolerantReader(Reader):
        def _read_headers(self) -> None:
            with suppress(AttributeError):  # bioread's own fault, where the journal is missing
                super()._read_headers()

    with complaints_of("bioread"), file.open() as stream:
        recording = TolerantReader.read_headers(stream).datafile
    if recording is None:
        raise Damaged("its headers are malformed")
    dividers = [channel.frequency_divider for channel in recording.channels]
    if min(dividers) < 1 or math.lcm(*dividers) > _LONGEST_PATTERN:
        raise Damaged("its channels' rates are malformed")
    for channel in recording.channels:
        check_size(channel.point_count)
        if channel.point_count < 0:
            raise Damaged("a channel's length is malformed")

    contents = Contents([])
    with_pauses = segmented(_segments(recording), contents)

    def samples(index: int) -> Array:
        with complaints_of("bioread"), file.open() as stream:
            channel = TolerantReader.read(stream, [index]).datafile.channels[index]
        return with_pauses(channel.data, channel.samples_per_second)

    for index, signal in enumerate(recording.channels):
        name = signal.name.strip() or f"column {index}"
        fs, role = signal.samples_per_second, _role(name)
        contents.channels.append(Channel(name, partial(samples, index), fs, known_role=role))
    return contents


def _segments(recording: Any) -> dict[float, datetime | None]:
    """When each appended segment began, by its place among the samples in seconds."""
    begun: dict[float, datetime | None] = {0.0: None}
    length = max(channel.point_count * channel.frequency_divider for channel in recording.channels)
    for marker in recording.event_markers or ():
        if marker.type_code == "apnd" and 0 <= marker.sample_index < length:  # else it was cut off
            begun[marker.sample_index / recording.samples_per_second] = marker.date_created_utc
    return begun
