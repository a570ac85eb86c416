"""When the volumes of a physio file's scan were acquired, by its BIDS sidecars and its image."""

import json
import struct
import warnings
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from correncoder.errors import FileError, InputWarning
from correncoder.io.formats.source import open_bytes
from correncoder.predict.bids_names import inherited
from correncoder.recording import Array, Recording

# For the header's size in NIfTI-1 and NIfTI-2, the place and type of the fourth dimension.
_VOLUMES_IN_HEADER = {348: "48xh", 540: "48xq"}


def volume_times(path: str, recording: Recording, tr_s: float | None, volumes: int | None) -> Array:
    """The middle of each volume's acquisition, from the start of the first; none if unknown."""
    about: dict[str, Any] = {}
    try:
        for sidecar in inherited(path, "bold.json"):
            about |= json.loads(sidecar.read_bytes())
        if "VolumeTiming" in about and not tr_s:
            starts_s = np.array(about["VolumeTiming"], dtype=float)
            return starts_s - starts_s[0] + _acquisition_s(about, np.diff(starts_s).min()) / 2
        if not (tr_s := tr_s or float(about.get("RepetitionTime", 0))):
            return np.empty(0)
        if not 0.01 < tr_s < 100:
            raise ValueError(f"RepetitionTime is {tr_s:g}, not a time in seconds")
        middle_s = _acquisition_s(about, tr_s) / 2
    except (ValueError, TypeError, IndexError) as error:
        raise FileError(f"Cannot use {sidecar} ({error}): correct it.") from None
    count = _volumes_in_image(path) or volumes or _volumes_covered(recording, tr_s)
    return tr_s * np.arange(count) + middle_s


def _acquisition_s(about: dict[str, Any], period_s: float) -> float:
    """How long a volume takes. A sparse scan then waits for the rest of its period."""
    slices_s = np.unique(np.array(about.get("SliceTiming", []), dtype=float))
    stated_s = about.get("FrameAcquisitionDuration", about.get("AcquisitionDuration"))
    if len(slices_s) > 1:  # the last slice lasts as long as the others
        length_s = slices_s[0] + slices_s[-1] + np.diff(slices_s).mean()
    elif stated_s and "VolumeTiming" in about:  # elsewhere, converters give the whole scan's
        length_s = stated_s
    else:
        length_s = period_s - about.get("DelayTime", 0)
    if not 0 < length_s < 2 * period_s:
        raise ValueError("SliceTiming, DelayTime or AcquisitionDuration is not in seconds")
    return float(length_s)


def _volumes_in_image(path: str) -> int | None:
    for image in inherited(path, "bold.nii*"):
        with suppress(OSError, EOFError, struct.error), open_bytes(image) as file:
            header = file.read(56)
            for order, (size, layout) in product("<>", _VOLUMES_IN_HEADER.items()):
                if struct.unpack_from(f"{order}i", header)[0] == size:
                    return int(struct.unpack_from(order + layout, header)[0])
    return None


def _volumes_covered(recording: Recording, tr_s: float) -> int:
    """Only a recording that was cut to the scan tells them: others may run on for any time."""
    count = round(recording.duration_s / tr_s)
    is_cut = (
        not recording.start_offset_s and abs(count * tr_s * recording.fs - len(recording.ppg)) <= 1
    )
    outcome = (
        f"the {count} that the recording spans were taken" if is_cut else "it has no confounds"
    )
    warnings.warn(
        f"The scan's image is absent, so its number of volumes is unknown, and {outcome}: "
        "fetch the image, or give --volumes.",
        InputWarning,
        stacklevel=2,
    )
    return count * is_cut
