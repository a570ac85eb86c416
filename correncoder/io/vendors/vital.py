"""Vital Recorder's files, which VitalDB publishes too. The package vitaldb reads them."""

import io
from contextlib import redirect_stdout
from datetime import timedelta, timezone
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.errors import require_extra
from correncoder.io.file_contents import Channel, Contents, Damaged, to_datetime, warn
from correncoder.io.formats.source import chunks, is_compressed
from correncoder.io.timing.stretches import Stretch, join
from correncoder.io.vendors._file import File, complaints_of
from correncoder.recording import Array

NAME = "Vital Recorder"
SUFFIXES = (".vital",)

_JITTER_S = 0.5
_CATCHES_UP_WITHIN = 8  # packets


def recognises(file: File) -> bool:
    return file.head.startswith(b"VITA\x03\0")


def load(file: File) -> Contents:
    if not is_compressed(file.path):  # vitaldb would fail too, and leave the file open
        raise Damaged("its gzip packing is missing")
    require_extra("formats", f"{file.name}, a Vital Recorder file,", "vitaldb")
    import vitaldb

    # It names the 32-bit formats as C's `long`, which has 64 bits outside Windows.
    vitaldb.utils.FMT_TYPE_LEN.update({7: ("i", 4), 8: ("I", 4)})
    is_whole, vital = True, vitaldb.VitalFile()
    try:  # vitaldb keeps no limits, and passes over a missing end in silence
        with file.open() as stream:
            sum(map(len, chunks(stream, 1 << 20)))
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
    """Packets are stamped as they arrive, so a gap is a delay that later ones never make up."""
    starts_s = np.array([packet["dt"] for packet in track.recs]) - track.recs[0]["dt"]
    counts = np.array([len(packet["val"]) for packet in track.recs])
    lags_s = starts_s - (np.cumsum(counts) - counts) / track.srate
    ahead_s = sliding_window_view(
        np.pad(lags_s, (0, _CATCHES_UP_WITHIN), "edge"), _CATCHES_UP_WITHIN
    )
    jitter_s = -np.quantile(np.diff(lags_s, prepend=0), 0.02)  # how much earlier a packet can be
    allowed_s = min(_JITTER_S, max(0.6 / track.srate, 2 * jitter_s))
    late = np.flatnonzero(ahead_s[1:-1].min(axis=1) - lags_s[:-1] > allowed_s) + 1
    stretches = []
    for first, stop in pairwise([0, *late, len(counts)]):
        values = np.concatenate([packet["val"] for packet in track.recs[first:stop]])
        if values.dtype.kind in "iu":  # a packed file fills its gaps with the type's extreme
            filler = np.iinfo(values.dtype).min or np.iinfo(values.dtype).max
            values = np.where(is_packed & (values == filler), np.nan, values)
            values = values * track.gain + track.offset
        stretches.append(Stretch(starts_s[first], track.srate, values))
    return join(stretches)
