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

from correncoder.io.file_contents import NO_DATE, Channel, Contents, warn
from correncoder.io.limits import check_size, check_span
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
            signals = int(fixed[252:])
            check_size(0, signals)
            header = _tidy(file.read(256 * signals), slice(104 * signals, 136 * signals))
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
        start_time = _start_time(edf) if records.count else None
    contents = Contents([], start_time, format="BDF" if records.is_bdf else "EDF")
    if records.is_longer:
        warn(contents.notes, "The file holds more records than its header says; all were read.")
    elif records.is_cut:
        warn(contents.notes, "The file is cut short; its whole records were read.")
    marker = b"BDF Annotations" if records.is_bdf else b"EDF Annotations"
    onsets_s = None
    if edf.reserved.startswith(("EDF+D", "BDF+D")) and records.count:
        onsets_s = _onsets_s(records)
        contents.notes.append("The recording is discontinuous; its pauses count as missing.")

    contents.annotations = _annotations(records, marker)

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
        contents.channels.append(Channel(name, load_samples, fs if fs > 0 else None))
    return contents


def _calibrate(values: Array, signal: Any) -> None:
    """Turn digital values into physical ones, in place."""
    with suppress(ZeroDivisionError, ValueError):  # an uncalibrated signal serves as well
        span = signal.physical_max - signal.physical_min
        gain = span / (signal.digital_max - signal.digital_min)
        values += signal.physical_max / gain - signal.digital_max
        values *= gain


def _start_time(edf: Any) -> datetime | None:
    try:
        time = edf.starttime
    except ValueError:
        return None
    try:
        return datetime.combine(edf.startdate, time)
    except ValueError:  # anonymised
        return datetime.combine(NO_DATE, time) if time != datetime.min.time() else None


def _onsets_s(records: _Records) -> Array:
    """When each record starts, from its first annotation. edfio has no public way to these."""
    index = next(i for i, label in enumerate(records.labels) if b"DF Annotations" in label)
    annotations = chain.from_iterable(records.bytes_of(index))
    return np.fromiter((float(bytes(a).partition(b"\x14")[0]) for a in annotations), np.float64)


def _annotations(records: _Records, marker: bytes) -> list[tuple[float, float, str]]:
    found, zero_s = [], None
    for index in (i for i, label in enumerate(records.labels) if label == marker):
        for piece in records.bytes_of(index):
            for onset, duration, texts in _ANNOTATION.findall(b"\0".join(map(bytes, piece))):
                if zero_s is None:
                    zero_s = float(onset) if texts.startswith(b"\x14") else 0.0
                for text in filter(bytes.strip, texts.split(b"\x14")):
                    label = text.decode(errors="replace").strip()
                    found.append((float(onset) - zero_s, float(duration or 0), label))
    return sorted(found)
