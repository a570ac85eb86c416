"""EDF, EDF+ and their 24-bit form BDF.

edfio gets a few data records at a time, since it would hold every signal of a file to give one.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from correncoder.io.file_contents import NO_DATE, Channel, Contents, Damaged, warn
from correncoder.io.limits import check_size
from correncoder.io.long_columns import Gathered
from correncoder.io.text.cells import to_number
from correncoder.io.timing.stretches import Stretch, join
from correncoder.recording import Array

_READ_BYTES = 1 << 20
# An onset, perhaps a duration, and texts. The first of a record has no text, and keeps the time.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


def load(path: Path) -> Contents:
    with path.open("rb") as file:
        header = bytearray(file.read(256).replace(b"\0", b" "))  # some writers pad with zero bytes
        signals = int(header[252:]) if header[252:].strip().isdigit() else 0
        header += file.read(256 * signals).replace(b"\0", b" ")
    if not 256 < len(header) == 256 * (signals + 1):
        raise Damaged("its header is incomplete")
    for numbers in (slice(244, 252), slice(256 + 104 * signals, 256 + 136 * signals)):
        header[numbers] = header[numbers].replace(b",", b".")
    if not (has_rate := to_number(header[244:252].decode("latin-1")) > 0):
        header[244:252] = b"1".ljust(8)
    # edfio hides the times of the records, unless their signal passes for an ordinary one.
    header[256:] = header[256:].replace(b"DF Annotations", b"DF annotations")
    is_bdf = header[0] == 0xFF
    read, width = (edfio.read_bdf, 3) if is_bdf else (edfio.read_edf, 2)
    contents = Contents([], format="BDF" if is_bdf else "EDF")
    contents.rate_hint = " Its header gives its records no duration."

    def parse(records: bytes) -> Any:
        with warnings.catch_warnings(action="ignore"):  # that it gets only some of the records
            return read(bytes(header) + records, header_encoding="latin-1")

    edf = parse(b"")
    size = width * sum(signal.samples_per_data_record for signal in edf.signals)
    count = _count_records(path, len(header), size, int(header[236:244]), contents.notes)

    def parts(index: int) -> Iterator[Any]:
        at_once = _READ_BYTES // size + 1
        with path.open("rb") as file:
            file.seek(len(header))
            for done in range(0, count, at_once):
                yield parse(file.read(min(at_once, count - done) * size)).signals[index]

    notes = [i for i, signal in enumerate(edf.signals) if signal.label.endswith("DF annotations")]
    onsets_s = _annotations((part for index in notes for part in parts(index)), width, contents)
    zero_s = min(onsets_s[:count], default=0.0)
    contents.annotations = sorted((s - zero_s, d, text) for s, d, text in contents.annotations)
    contents.start_time = _start_time(edf, zero_s)
    if is_paused := edf.reserved[3:5] == "+D":
        if is_paused := len(onsets_s) >= count > 0:
            contents.notes.append("The recording is discontinuous; its pauses count as missing.")
        else:
            warn(
                contents.notes, "The file does not say when it was paused: its records were joined."
            )

    def samples(index: int, fs: float) -> Array:
        check_size(count * edf.signals[index].samples_per_data_record)
        values = Gathered()
        with warnings.catch_warnings(action="ignore"):  # an uncalibrated signal serves as well
            for part in parts(index):
                values.add(part.data)
        if not is_paused:
            return values.finish()
        records = zip(onsets_s, np.split(values.finish(), count), strict=False)
        return join([Stretch(onset_s - zero_s, fs, record) for onset_s, record in records])

    for index, signal in enumerate(edf.signals):
        if index not in notes:
            name, fs = signal.label.strip() or f"column {index}", float(signal.sampling_frequency)
            stated_fs = fs if fs > 0 and has_rate else None
            contents.channels.append(Channel(name, partial(samples, index, fs), stated_fs))
    return contents


def _count_records(path: Path, first: int, size: int, stated: int, notes: list[str]) -> int:
    """The records of `size` bytes from byte `first` on. `stated` is -1 in a file left open."""
    count, rest = divmod(path.stat().st_size - first, size)
    beyond = np.fromfile(
        path, np.uint8, max(size, _READ_BYTES), offset=first + max(stated, 0) * size
    )
    if 0 < stated <= count and np.all(beyond == beyond[:1]):  # padding, or nothing
        return stated
    if 0 < stated < count:
        warn(notes, "The file holds more records than its header says; all were read.")
    elif rest or count < stated:
        warn(notes, "The file is cut short; its whole records were read.")
    return count


def _start_time(edf: Any, after_s: float) -> datetime | None:
    """EDF+ spells the date out, as the short one ends with 2084. Either may be anonymised."""
    day = NO_DATE
    for part in (edf, edf.recording):
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # that the two differ
            day = part.startdate
    with suppress(ValueError, OverflowError):
        day = day.replace(year=day.year + 2000) if day.year < 100 else day
        if (day, edf.starttime) != (NO_DATE, time()):
            return datetime.combine(day, edf.starttime) + timedelta(seconds=after_s)
    return None


def _annotations(parts: Iterator[Any], width: int, contents: Contents) -> list[float]:
    """Add the marks to `contents`, and give the start of each record that states one."""
    starts_s = []
    for part in parts:
        data = part.digital.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
        for onset, duration, texts in _ANNOTATION.findall(data):
            starts_s += [float(onset)] if texts[:1] in b"\x14" else []
            for text in filter(None, map(bytes.strip, texts.split(b"\x14"))):
                mark = float(onset), float(duration or 0), text.decode(errors="replace")
                contents.annotations.append(mark)
    return starts_s
