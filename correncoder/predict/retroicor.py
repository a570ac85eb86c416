"""The breathing phase and RETROICOR's terms (Glover, Li and Ress, Magn Reson Med 44, 2000)."""

import json
import math
import struct
from contextlib import suppress

import numpy as np

from correncoder.errors import FileError
from correncoder.io.formats.source import open_bytes
from correncoder.predict.bids_names import inherited
from correncoder.recording import Array

TERMS = {
    f"resp_{wave.__name__}{order}": (wave, order) for order in (1, 2) for wave in (np.cos, np.sin)
}

_SLOPE_S = 1.0  # as in the paper


def breathing_phase(volume: Array, fs: float) -> Array:
    """From 0 at the emptiest to pi at the fullest, and negative while breathing out.

    Its size is the share of all samples that are lower, so the waveform's scale doesn't matter.
    """
    known = np.isfinite(volume)
    if not known.any():
        return np.full(len(volume), np.nan)
    reach = max(1, round(_SLOPE_S * fs / 2))
    filled = np.interp(np.arange(-reach, len(volume) + reach), known.nonzero()[0], volume[known])
    slope = np.correlate(filled, np.arange(-reach, reach + 1.0))
    ordered = np.sort(volume[known])
    rank = (ordered.searchsorted(volume) + ordered.searchsorted(volume, "right")) / 2
    return np.where(known, np.copysign(np.pi * rank / len(ordered), slope), np.nan)


def regressors(phase: Array, fs: float, time_s: Array) -> dict[str, Array]:
    """Each of `TERMS` at these times; NaN in gaps and outside the recording."""
    at = np.interp(time_s * fs, np.arange(len(phase)), np.exp(1j * phase), np.nan, np.nan)
    return {name: wave(order * np.angle(at)) for name, (wave, order) in TERMS.items()}


def scan_of(path: str, tr_s: float | None) -> tuple[float, int | None] | None:
    """The repetition time of a physio file's scan, and its volumes if the image is at hand."""
    for sidecar in [] if tr_s else reversed(inherited(path, "bold.json")):
        try:
            if tr_s := float(json.loads(sidecar.read_bytes()).get("RepetitionTime", 0)):
                if not 0.01 < tr_s < 100:
                    raise ValueError(f"RepetitionTime is {tr_s:g}, not a time in seconds")
                break
        except (ValueError, TypeError, AttributeError) as error:
            raise FileError(f"Cannot use {sidecar} ({error}): correct it, or give --tr.") from None
    if not tr_s:
        return None
    for image in inherited(path, "bold.nii*"):
        with suppress(OSError, EOFError, struct.error), open_bytes(image) as file:
            header = file.read(56)
            for order in "<>":  # NIfTI-1 starts with its header's size, in its own byte order
                if struct.unpack_from(f"{order}i", header)[0] == 348:
                    return tr_s, struct.unpack_from(f"{order}h", header, 48)[0]
    return tr_s, None


def volume_times(tr_s: float, volumes: int | None, start_s: float, duration_s: float) -> Array:
    """The middle of each volume, from the first sample of a recording that starts at `start_s`."""
    count = volumes or max(0, math.floor((start_s + duration_s) / tr_s + 0.5))
    return (np.arange(count) + 0.5) * tr_s - start_s
