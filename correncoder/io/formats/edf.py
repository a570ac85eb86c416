"""EDF, EDF+ and their 24-bit form BDF.

edfio interprets the header. The samples are read here, a few records at a time, since edfio
brings every signal of the file into memory to give one.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from correncoder.io.file_contents import NO_DAY, Channel, Contents, Damaged, to_datetime, warn
from correncoder.io.limits import check_size, check_span
from correncoder.io.text.cells import day_number, to_number
from correncoder.recording import Array

_READ_BYTES = 1 << 20
# An onset, perhaps a duration, and texts. The first of a record has no text, and keeps the time.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


class _Records:
    """The data records of a file. Each holds some samples of every signal, one after another."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = _tidy(file.read(256), slice(244, 252))
            signals = int(fixed[252:]) if fixed[252:].strip().isdigit() else 0
            check_size(0, signals)
            header = _tidy(file.read(256 * signals), slice(104 * signals, 136 * signals))
            if not 0 < 256 * signals == len(header):
                raise Damaged("its header is incomplete")
            self.has_rate = to_number(fixed[244:252].decode("latin-1")) > 0
            fixed = fixed if self.has_rate else fixed[:244] + b"1       " + fixed[252:]
            self.is_bdf = fixed[0] == 0xFF
            self._sample_bytes = 3 if self.is_bdf else 2
            self.labels = [header[16 * i : 16 * i + 16].strip() for i in range(signals)]
            self.lengths = [int(header[216 * signals + 8 * i :][:8]) for i in range(signals)]
            self._first_byte = file.tell()
            self._size = self._sample_bytes * sum(self.lengths)
            self.count, rest = divmod(path.stat().st_size - self._first_byte, self._size)
            self.head = fixed + header + file.read(self._size if self.count else 0)
            stated = int(fixed[236:244])  # -1 until the recorder closes the file
            if 0 < stated <= self.count:
                file.seek(self._first_byte + stated * self._size)
                if len(set(file.read(max(self._size, _READ_BYTES)))) < 2:  # padding, or nothing
                    self.count, rest = stated, 0
            self.is_cut = rest > 0 or self.count < stated
            self.is_longer = 0 < stated < self.count

    def bytes_of(self, signal: int) -> Iterator[Array]:
        """One signal's part of the records, in pieces of shape (records, bytes)."""
        first = self._sample_bytes * sum(self.lengths[:signal])
        stop = first + self._sample_bytes * self.lengths[signal]
        at_once = _READ_BYTES // self._size + 1
        with self._path.open("rb") as file:
            file.seek(self._first_byte)
            for done in range(0, self.count, at_once):
                data = file.read(min(at_once, self.count - done) * self._size)
                yield np.frombuffer(data, np.uint8).reshape(-1, self._size)[:, first:stop]

    def digital(self, signal: int) -> Iterator[Array]:
        """One signal's samples, in pieces of shape (records, samples)."""
        for data in self.bytes_of(signal):
            if self.is_bdf:
                high = data[:, 2::3].view(np.int8).astype(np.int32)
                yield (high * 256 + data[:, 1::3]) * 256 + data[:, ::3]
            else:
                yield data.copy().view("<i2")


def _tidy(header: bytes, numbers: slice) -> bytes:
    """Some writers pad with zero bytes, and some put their locale's commas into `numbers`."""
    tidy = bytearray(header.replace(b"\0", b" "))
    tidy[numbers] = tidy[numbers].replace(b",", b".")
    return bytes(tidy)


def load(path: Path) -> Contents:
    records = _Records(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that it gets only the first record
        read = edfio.read_bdf if records.is_bdf else edfio.read_edf
        edf: Any = read(records.head, header_encoding="latin-1")
    contents = Contents([], format="BDF" if records.is_bdf else "EDF")
    contents.rate_hint = " Its header gives its records no duration."
    if records.is_longer:
        warn(contents.notes, "The file holds more records than its header says; all were read.")
    elif records.is_cut:
        warn(contents.notes, "The file is cut short; its whole records were read.")
    marker = b"BDF Annotations" if records.is_bdf else b"EDF Annotations"
    kept_s, marks = _annotations(records, marker)
    zero_s = float(kept_s.min()) if len(kept_s) else 0.0
    contents.annotations = sorted((onset_s - zero_s, *rest) for onset_s, *rest in marks)
    contents.start_time = _start_time(records.head, zero_s)
    onsets_s = None
    if edf.reserved.startswith(("EDF+D", "BDF+D")) and len(kept_s) < records.count:
        warn(contents.notes, "The file does not say when it was paused: its records were joined.")
    elif edf.reserved.startswith(("EDF+D", "BDF+D")) and records.count:
        onsets_s = kept_s
        contents.notes.append("The recording is discontinuous; its pauses count as missing.")

    def samples(signal: Any, index: int) -> Array:
        length = records.lengths[index]
        check_size(length * records.count)
        if onsets_s is None:
            values = np.empty(length * records.count)
            done = 0
            for piece in records.digital(index):
                values[done : done + piece.size] = piece.ravel()
                done += piece.size
        else:
            firsts = np.rint((onsets_s - onsets_s.min()) * signal.sampling_frequency)
            check_span(firsts.max(), length * records.count, signal.sampling_frequency)
            values = np.full(int(firsts.max()) + length, np.nan)
            each = chain.from_iterable(records.digital(index))
            for first, record in zip(firsts.astype(np.int64), each, strict=True):
                values[first : first + length] = record
        _calibrate(values, signal)
        return values

    indices = [index for index, label in enumerate(records.labels) if label != marker]
    for column, (signal, index) in enumerate(zip(edf.signals, indices, strict=True)):
        name = signal.label.strip() or f"column {column}"
        fs = float(signal.sampling_frequency)
        load_samples = partial(samples, signal, index)
        contents.channels.append(
            Channel(name, load_samples, fs if fs > 0 and records.has_rate else None)
        )
    return contents


def _calibrate(values: Array, signal: Any) -> None:
    """Turn digital values into physical ones, in place."""
    with suppress(ZeroDivisionError, ValueError):  # an uncalibrated signal serves as well
        span = signal.physical_max - signal.physical_min
        gain = span / (signal.digital_max - signal.digital_min)
        values += signal.physical_max / gain - signal.digital_max
        values *= gain


def _start_time(head: bytes, after_s: float) -> datetime | None:
    """EDF+ spells the date out, as the short one ends with 2084. X marks an anonymised date."""
    about, short = head[88:168].decode("latin-1"), head[168:184].decode("latin-1")
    numbers = re.findall(r"\d+", short[8:])
    if len(numbers) != 3:
        return None
    seconds = sum(int(n) * unit_s for n, unit_s in zip(numbers, (3600, 60, 1), strict=True))
    if stated := re.match(r"Startdate (X\b|\d\d-\w{3}-\d{4})", about):
        days = day_number(stated[1], day_first=True)
    else:
        days = day_number(f"{short[:6]}{19 if short[6:8] >= '85' else 20}{short[6:8]}", True)
    if np.isnan(days) and seconds:
        days = NO_DAY
    return to_datetime(86_400 * days + seconds + after_s, None) if seconds < 86_400 else None


def _annotations(records: _Records, marker: bytes) -> tuple[Array, list[Any]]:
    """The start of each record that states one; and the onset, duration and text of each mark."""
    starts_s, marks = [], []
    for order, index in enumerate(i for i, label in enumerate(records.labels) if label == marker):
        for record in chain.from_iterable(records.bytes_of(index)):
            found = _ANNOTATION.findall(record.tobytes())
            if found and not order and found[0][2][:1] in b"\x14":
                starts_s.append(float(found[0][0]))
            for onset, duration, texts in found:
                for text in filter(None, map(bytes.strip, texts.split(b"\x14"))):
                    marks.append(
                        (float(onset), float(duration or 0), text.decode(errors="replace"))
                    )
    return np.array(starts_s), marks
