"""XDF, in which LabRecorder stores the streams of Lab Streaming Layer. pyxdf reads it."""

import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from correncoder.errors import InputError, require_extra
from correncoder.io.channels import names
from correncoder.io.file_contents import Channel, Contents, warn
from correncoder.io.timing.stretches import FEWEST_SAMPLES, stamped
from correncoder.io.vendors._file import File, complaints_of
from correncoder.recording import Array

NAME = "XDF"
SUFFIXES = (".xdf", ".xdfz")

_SPARE_INPUT = re.compile(r"(?i)(?<![a-z])(aux|misc|analog|ext?|bip|adc)(?![a-z])|auxiliary")


def recognises(file: File) -> bool:
    return file.head.startswith(b"XDF:")


def load(file: File) -> Contents:
    require_extra("formats", f"{file.name}, an XDF file,", "pyxdf")
    import pyxdf

    with complaints_of("pyxdf") as errors, file.open() as data:
        # Its own removal of jitter would close gaps of up to 500 samples.
        streams, header = pyxdf.load_xdf(data, dejitter_timestamps=False)
    contents = Contents([])
    with suppress(ValueError):
        contents.start_time = datetime.fromisoformat(_text((header or {}).get("info"), "datetime"))
    if errors:
        warn(contents.notes, f"{file.name} is damaged or cut short; its whole parts were read.")
    found = []
    for stream in _join_restarts([s for s in streams if isinstance(s["time_series"], np.ndarray)]):
        title, stamps_s = _text(stream["info"], "name"), stream["time_stamps"]
        if len(stamps_s) < FEWEST_SAMPLES or not stamps_s[-1] > stamps_s[0]:
            continue
        try:
            found += [(title, channel) for channel in _channels(stream, contents.notes)]
        except InputError as error:
            warn(contents.notes, f"The stream {title!r} was left out. {error}")
    began_s = _began_s(streams)
    uses = Counter(channel.name for _, channel in found)
    titled = Counter((title, channel.name) for title, channel in found)
    for title, channel in found:
        if uses[channel.name] > 1:
            channel.name = (
                f"{channel.device if titled[title, channel.name] > 1 else title} {channel.name}"
            )
        channel.start_s -= began_s
        contents.channels.append(channel)
    return contents


def _join_restarts(streams: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A source that connects again may get a new stream, with the same description."""

    def described(stream: dict[str, Any]) -> list[str]:
        return [
            _text(stream["info"], key) for key in ("name", "type", "source_id", "channel_count")
        ]

    joined: list[dict[str, Any]] = []
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in sorted(filled, key=lambda stream: stream["time_stamps"][0]):
        first_s = stream["time_stamps"][0]
        ended = (old for old in joined if old["time_stamps"][-1] < first_s + 1)
        if before := next((old for old in ended if described(old) == described(stream)), None):
            for key in ("time_stamps", "time_series"):
                before[key] = np.concatenate([before[key], stream[key]])
        else:
            joined.append(stream)
    return [stream for stream in filled if any(stream is kept for kept in joined)]


def _began_s(streams: list[dict[str, Any]]) -> float:
    """When the recorder first heard of any stream, which is the time that the file states."""
    times_s = [first_s for stream in streams for first_s in stream["time_stamps"][:1]]
    for stream in streams:
        times_s += map(sum, zip(stream["clock_times"][:1], stream["clock_values"], strict=False))
    return float(min(times_s, default=0))


def _child(node: Any, *path: str) -> list[Any]:
    """The elements at a path of pyxdf's XML, in which every level is a list and may be absent."""
    found = [node]
    for key in path:
        found = found[0].get(key, []) if found and isinstance(found[0], dict) else []
    return found


def _text(node: Any, key: str) -> str:
    return next((text.strip() for text in _child(node, key) if isinstance(text, str)), "")


def _channels(stream: dict[str, Any], notes: list[str]) -> list[Channel]:
    info, values = stream["info"], stream["time_series"]
    width, title = values.shape[1], _text(info, "name")
    described = [*_child(info, "desc", "channels", "channel"), *[None] * width][:width]
    labels = [
        _text(about, "label") or _text(about, "name") or (f"{title} {i}" if width > 1 else title)
        for i, about in enumerate(described)
    ]
    channels = stamped(labels, values, _by_chunk(stream["time_stamps"]), notes)
    for channel, about in zip(channels, described, strict=True):
        own = channel.name, _text(about, "type")
        is_spare = _SPARE_INPUT.search(" ".join(own))  # as an EEG amplifier has for other sensors
        channel.known_role = _role(*own, *(() if is_spare else (_text(info, "type"), title)))
        channel.device = _text(info, "source_id") or f"stream {info['stream_id']}"
    return channels


def _by_chunk(stamps_s: Array) -> Array:
    """LSL counts a chunk's stamps back from its arrival, so chunks overlap or lie apart by chance.

    With one stamp for all its samples, a chunk is a packet, whose jitter is not taken for a gap.
    """
    steps_s = np.diff(stamps_s)
    usual_s = np.median(steps_s)
    seams = np.flatnonzero(np.abs(steps_s - usual_s) > 0.001 * usual_s)
    is_chunked = max(10, 0.002 * len(steps_s)) < len(seams) < 0.4 * len(steps_s)
    if not (is_chunked and 0.2 < np.mean(steps_s[seams] < usual_s) < 0.8):
        return stamps_s
    firsts = np.concatenate([[0], seams + 1])
    return np.repeat(stamps_s[firsts], np.diff(firsts, append=len(stamps_s)))


def _role(*descriptions: str) -> names.Role | None:
    """What the most specific description says. A device's own clock is no use beside LSL's."""
    for text in descriptions:
        role = names.pulse_role(text) or names.role(text)
        if role != "unknown":
            return "other" if role in ("time", "counter") else role
    return None
