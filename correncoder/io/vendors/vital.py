"""Vital Recorder's files, which VitalDB publishes too. The package vitaldb reads them."""

import io
from contextlib import redirect_stdout
from datetime import timedelta, timezone
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from correncoder.errors import require_extra
from correncoder.io.file_contents import Channel, Contents, to_datetime, warn
from correncoder.io.limits import check_bytes, check_size
from correncoder.io.vendors._channels import Stretch, join
from correncoder.io.vendors._file import File, complaints_of
from correncoder.recording import Array

NAME = "Vital Recorder"
SUFFIXES = (".vital",)

_JITTER_S = 0.5


def recognises(file: File) -> bool:
    return file.head.startswith(b"VITA\x03\0")


def load(file: File) -> Contents:
    require_extra("formats", f"{file.name}, a Vital Recorder file,", "vitaldb")
    import vitaldb

    is_whole, vital = True, vitaldb.VitalFile()
    try:  # vitaldb keeps no limits, and passes over a missing end in silence
        with file.open() as stream:
            while stream.read(1 << 20):
                check_bytes(stream.tell())
    except EOFError:
        is_whole = False
    # It prints its errors, and would download what looks like an address, as no absolute path does.
    with redirect_stdout(io.StringIO()), complaints_of("vitaldb"):
        is_whole &= vital.load_vital(str(file.path.absolute()))
    waves = [t for t in vital.trks.values() if t.type == 1 and t.srate > 0 and t.recs]
    for track in waves:
        track.recs.sort(key=lambda packet: packet["dt"])
    contents = Contents([])
    if not is_whole:
        warn(contents.notes, f"{file.name} is damaged or cut short; its whole parts were read.")
    zero_s = min((track.recs[0]["dt"] for track in waves), default=0)
    contents.start_time = to_datetime(zero_s, timezone(timedelta(minutes=-vital.dgmt)))
    for track in waves:
        load, start_s = partial(_samples, track, vital.packed), track.recs[0]["dt"] - zero_s
        contents.channels.append(Channel(track.dtname, load, track.srate, start_s=start_s))
    return contents


def _samples(track: Any, is_packed: bool) -> Array:
    """Packets are stamped as they arrive, so only one that is well late follows a gap."""
    starts_s = np.array([packet["dt"] for packet in track.recs]) - track.recs[0]["dt"]
    counts = np.array([len(packet["val"]) for packet in track.recs])
    check_size(counts.sum())
    late = np.flatnonzero(np.diff(starts_s) - counts[:-1] / track.srate > _JITTER_S) + 1
    stretches = []
    for first, stop in pairwise([0, *late, len(counts)]):
        values = np.concatenate([packet["val"] for packet in track.recs[first:stop]])
        if values.dtype.kind in "iu":  # a packed file fills its gaps with the type's extreme
            filler = np.iinfo(values.dtype).min or np.iinfo(values.dtype).max
            values = np.where(is_packed & (values == filler), np.nan, values)
            values = values * track.gain + track.offset
        stretches.append(Stretch(starts_s[first], track.srate, values))
    return join(stretches)
