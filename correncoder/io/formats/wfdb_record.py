"""WFDB records, as PhysioNet publishes them."""

import re
import shutil
import tempfile
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from correncoder.errors import FileError
from correncoder.io.file_contents import NO_DAY, Channel, Contents, Damaged, to_datetime, warn
from correncoder.io.limits import check_size
from correncoder.io.long_columns import Gathered
from correncoder.io.text.cells import day_number, time_of_day_s
from correncoder.io.text.decode import to_text
from correncoder.recording import Array

_FRAMES_A_CALL = 1 << 18  # wfdb parses the headers again at each call
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_USUAL = re.compile(
    r"[-\w]+ \d+ [\d./]+ \d+( ([01]?\d|2[0-3])(:[0-5]?\d){2}(\.\d{1,6})?"
    r"( (0[1-9]|[12]\d|3[01])/(0[1-9]|1[0-2])/[12]\d{3})?)?"
)
_ODD = re.compile(rb"\0|\d[,E][+-]?\d")
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}


def load(path: Path) -> Contents:
    record, *rest = _lines(path)
    name, count, *fields = record.split()
    contents = Contents([], _start_time(*fields[2:4]))
    if "/" in name:
        contents.channels = _segments(path, rest, contents.notes)
    elif int(count) > len(rest):
        raise Damaged(f"its header announces {count} signals and lists {len(rest)}")
    else:
        contents.channels = _signals(path, record, rest[: int(count)], contents.notes)
    return contents


def _lines(path: Path) -> list[str]:
    lines = map(str.strip, to_text(path.read_bytes()).split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def _frame_rate(record_line: str) -> float:
    """The stated rate, or 0. wfdb would assume 250 Hz for none, and read `62,5` as 62."""
    fields = record_line.split()
    return float(re.split(r"[/(]", fields[2])[0].replace(",", ".")) if len(fields) > 2 else 0.0


def _start_time(clock: str = "", day: str = "") -> datetime | None:
    """The date is left out if it is in no known order, since no rate depends on it."""
    # The hours, and the minutes too, may be left out.
    seconds = time_of_day_s(":".join(["0", "0", *clock.split(":")][-3:]))
    days = np.array([day_number(day, True), day_number(day, False), NO_DAY])
    return to_datetime(86_400 * days[np.isfinite(days)][0] + seconds, None)


def _signals(path: Path, record: str, lines: list[str], notes: list[str]) -> list[Channel]:
    signals = [line.split(maxsplit=8) for line in lines]
    stated = int([*record.split(), "0", "0"][3])  # 0 stands for a length that is not stated
    check_size(stated, len(signals))

    def samples(index: int) -> Array:
        file, storage = signals[index][:2]
        storages = [signal[1] for signal in signals if signal[0] == file]
        frames = _frames_in(path.with_name(file), storages, stated, notes)
        name = path.absolute().with_suffix("")
        # Format 8 holds differences, which wfdb sums from wherever it starts to read.
        step = frames if re.match(r"8(?!\d)", storage) else _FRAMES_A_CALL
        values = Gathered()
        with ExitStack() as stack:
            # wfdb reads no length of 0, UTF-16, decimal comma or unusual name or date.
            if not (frames and _USUAL.fullmatch(record)) or _ODD.search(path.read_bytes()):
                name = Path(stack.enter_context(tempfile.TemporaryDirectory()), "record")
                own = [
                    " ".join([*signal[:2], *map(_gain, signal[2:3]), *signal[3:7]])
                    for signal in signals
                    if signal[0] == file
                ]
                index = sum(signal[0] == file for signal in signals[:index])
                first_line = f"record {len(own)} 1 {frames or ''}".strip()
                name.with_suffix(".hea").write_text("\n".join([first_line, *own]), "utf-8")
                shutil.copyfile(path.with_name(file), name.with_name(file))
            for first in range(0, frames or 1, step or 1):
                stop = min(first + step, frames) or None
                part = wfdb.rdrecord(str(name), first, stop, [index], smooth_frames=False)
                values.add(part.e_p_signal[0])
        return values.finish()

    channels = []
    for index, (file, storage, *rest) in enumerate(signals):
        per_frame = re.search(r"x([1-9]\d*)", storage)
        fs = _frame_rate(record) * (int(per_frame[1]) if per_frame else 1)
        label = "".join(rest[6:]).strip(" ,") or f"column {index}"
        channels.append(Channel(label, partial(samples, index), fs or None))
        if file == "~" or storage == "0":  # a null signal has no samples
            channels[-1].load, channels[-1].known_role = partial(np.empty, 0), "other"
        else:
            _signal_file(path, file)
    return channels


def _gain(field: str) -> str:
    return field.partition("/")[0].replace(",", ".").lower()


def _frames_in(file: Path, storages: list[str], stated: int, notes: list[str]) -> int:
    """The `stated` frames, or fewer if the file with signals of these formats is cut short."""
    fields = [_STORAGE.match(storage) for storage in storages]
    table = np.array([match.groups("0") for match in fields if match], np.float64)
    codes, per_frame, skews, offsets = table.T
    samples = np.maximum(per_frame, 1).sum()
    bits = _BITS.get(codes[0])  # None for the compressed formats
    held = int((file.stat().st_size - offsets[0]) * 8 / (bits * samples) + 1e-6) if bits else stated
    if held < 1 and bits:
        raise Damaged(f"{file.name} holds no samples")
    if skews.max() >= min(held, _FRAMES_A_CALL) > 0:  # wfdb takes memory for the whole of a skew
        raise Damaged(f"its header shifts a signal by {skews.max():,.0f} samples")
    check_size(min(held, stated or held) * per_frame.max())
    if held < stated:
        warn(notes, f"{file.name} is cut short; {held:,} of its {stated:,} samples were read.")
    return min(held, stated)


def _segments(path: Path, lines: list[str], notes: list[str]) -> list[Channel]:
    """Each segment is a record of its own, or `~` for a gap. One of length 0 lists the signals."""
    parts: dict[str, list[tuple[int, Channel]]] = {}
    rates: dict[str, float | None] = {}
    frames, frame_rate = 0, _frame_rate(_lines(path)[0])
    for name, length in map(str.split, lines):
        if name != "~":
            header = _signal_file(path, f"{name}.hea")
            record, *rest = _lines(header)
            channels = _signals(header, record, rest, notes)
            for index, channel in enumerate(channels):
                repeats = sum(other.name == channel.name for other in channels[:index])
                label = f"{channel.name} {repeats + 1}" if repeats else channel.name
                rates.setdefault(label, channel.fs)
                parts.setdefault(label, []).extend([(frames, channel)] if int(length) else [])
        frames += int(length)
    check_size(frames, len(parts))

    def samples(label: str) -> Array:
        per_frame = round((rates[label] or 1) / frame_rate) if frame_rate else 1
        check_size(frames * per_frame)
        values = np.full(frames * per_frame, np.nan)
        for first, channel in parts[label]:
            part = channel.load()
            values[first * per_frame :][: len(part)] = part
        return values

    return [Channel(label, partial(samples, label), rates[label]) for label in parts]


def _signal_file(header: Path, name: str) -> Path:
    file = header.with_name(name)
    if not file.is_file():
        raise FileError(f"{header.name} needs its samples in {name}: put that file beside it.")
    return file
