"""EmotiBit: the raw file from its memory card, and the files that its DataParser makes of that.

A raw row is a packet of one sensor: milliseconds at its last sample, a packet number, a count of
samples, the sensor's tag, a version, a reliability, and the samples.
"""

import math
import re
from array import array
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from correncoder.errors import ChannelError, InputError
from correncoder.io.file_contents import Channel, Contents, to_datetime
from correncoder.io.text.cells import to_number
from correncoder.io.timing.stretches import FEWEST_SAMPLES, stamped
from correncoder.io.vendors._file import File

NAME = "EmotiBit"
SUFFIXES = (".csv",)

_LIGHTS = ("PI", "PR", "PG")  # infrared, red and green
_AXES = ("AX", "AY", "AZ")
_TAG = re.compile(r'[,;\t][ "]*([A-Z][A-Z\d%])[ "]*[,;\t][ "]*\d(?:\.0)?[ "]*[,;\t][ "]*100\b')
_PACKET = re.compile(r"(?m)^(\d+)(?:\.0)?([,;\t])[\d.]+\2([\d.]+)\2(\w\w)\2[\d.]+\2[\d.]+\2(.*)")
_PARSED = re.compile(r"(?i)EmotiBitTimestamp\W+PacketNumber\W+DataLength.*Reliability\W+([\w%]+)")
_SYNC_OR_INFO = re.compile(r'RD,TS_|TE0,TE1,|\[\s*\{\s*"info"[^\]]*"typeTags"')


def recognises(file: File) -> bool:
    tags = _TAG.findall(file.text)
    is_raw = len(tags) > 0.8 * len(file.lines) - 5 and bool({"RB", *_LIGHTS} & set(tags))
    return is_raw or bool(_PARSED.search(file.text[:2000]))


def is_side_file(file: File) -> bool:
    """A session counts once: as its raw file, or else as the first of its parsed PPGs."""
    if not (parsed := _PARSED.search(file.text[:2000])):
        return bool(_SYNC_OR_INFO.match(file.text))
    if (tag := parsed[1].upper()) not in _LIGHTS:
        return True
    session, found, ending = file.name.rpartition(f"_{tag}")
    better = ["", *(f"_{light}" for light in _LIGHTS[: _LIGHTS.index(tag)])]
    return bool(found) and any(
        (file.path.parent / f"{session}{b}{ending}").is_file() for b in better
    )


def load(file: File) -> Contents:
    parsed = _PARSED.search(file.text[:2000])
    return _load_parsed(file, parsed[1].upper()) if parsed else _load_raw(file)


def _load_parsed(file: File, tag: str) -> Contents:
    if tag not in _LIGHTS:
        raise ChannelError(
            f"{file.name} holds the EmotiBit's {tag}, which is no PPG: give the file of PI, PR or "
            "PG, or the raw file, which holds the accelerometer too."
        )
    contents = file.table()
    for channel in contents.channels:
        if channel.name.upper() in _LIGHTS:
            channel.known_role = "ppg"
        elif channel.name.lower() == "emotibittimestamp":
            channel.known_role, channel.unit_s = "time", 1e-3
        else:
            channel.known_role = "other"
        # The computer's clock is only as good as the few exchanges that tie it to the sensor's.
        is_local = channel.name.lower() in ("localtimestamp", "epochtimestamp")
        if is_local and channel.kind == "number" and channel.values[0] > 1e9:
            contents.start_time = to_datetime(channel.values[0], UTC)
    return contents


def _load_raw(file: File) -> Contents:
    # For each tag: its packets' stamps, their lengths, and the samples.
    streams: dict[str, list[array[float]]] = defaultdict(lambda: [array("d") for _ in range(3)])
    begin = None
    for text in file.blocks():
        for stamp, delimiter, count, tag, payload in _PACKET.findall(re.sub('[ "]', "", text)):
            cells = payload.rstrip(delimiter).split(delimiter)
            if tag == "RB":
                begin = begin or (to_number(stamp) / 1000, cells[0])
            elif tag in (*_LIGHTS, *_AXES) and len(cells) == to_number(count):
                stamps_s, lengths, samples = streams[tag]
                stamps_s.append(to_number(stamp) / 1000)
                lengths.append(len(cells))
                samples.extend(map(to_number, cells))
    contents = Contents([])
    for tag in (*_LIGHTS, *_AXES):
        if len(streams[tag][0]) >= FEWEST_SAMPLES:
            try:
                contents.channels.append(_channel(tag, streams[tag], contents.notes))
            except InputError as error:
                if tag in _LIGHTS:
                    raise
                contents.notes.append(f"{tag} was left out. {error}")
    zero_s = min((channel.start_s for channel in contents.channels), default=math.nan)
    if begin:
        with suppress(ValueError):
            contents.start_time = datetime.strptime(begin[1], "%Y-%m-%d_%H-%M-%S-%f")
            zero_s = begin[0]
    for channel in contents.channels:
        channel.start_s -= zero_s
    return contents


def _channel(tag: str, stream: list["array[float]"], notes: list[str]) -> Channel:
    last_s, lengths, samples = map(np.asarray, stream)
    lengths = lengths.astype(np.int64)
    step_s = np.median(np.diff(last_s) / lengths[1:])
    to_last = np.repeat(np.cumsum(lengths), lengths) - 1 - np.arange(len(samples))
    stamps_s = np.repeat(last_s, lengths) - to_last * step_s
    (channel,) = stamped([tag], samples[:, None], stamps_s, notes)
    channel.known_role = "ppg" if tag in _LIGHTS else "accel"
    return channel
