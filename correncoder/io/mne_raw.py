"""An MNE-Python `Raw`, known by what it can do, so that MNE is never imported."""

from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from correncoder.io.channels.names import Role
from correncoder.io.file_contents import Channel, Contents
from correncoder.io.limits import check_size
from correncoder.recording import Array

# The type `ecg` is left to the values: MNE has none for a PPG, so people use that one.
_ROLES: dict[str, Role] = {"stim": "other", "resp": "breathing"}


def raw_to_contents(raw: Any) -> Contents:
    check_size(raw.n_times, len(raw.ch_names))
    fs, start = float(raw.info["sfreq"]), raw.info["meas_date"]

    def load(index: int) -> Array:
        values = np.array(raw.get_data(picks=[index])[0], np.float64)
        for note in raw.annotations:
            is_own = raw.ch_names[index] in (note.get("ch_names") or raw.ch_names)
            if note["description"].upper().startswith("BAD") and is_own:
                first = round((note["onset"] - raw.first_time) * fs)
                stop = first + max(round(note["duration"] * fs), 1)  # a seam has no duration
                values[max(first, 0) : max(stop, 0)] = np.nan
        return values

    kinds = raw.get_channel_types()
    channels = [
        Channel(name, partial(load, index), fs, known_role=_ROLES.get(kinds[index]))
        for index, name in enumerate(raw.ch_names)
    ]
    start_time = start and start + timedelta(seconds=float(raw.first_time))
    contents = Contents(channels, start_time, source="the MNE recording", format="MNE Raw")
    contents.annotations = [
        (float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    ]
    return contents
