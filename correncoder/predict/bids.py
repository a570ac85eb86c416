"""A BIDS derivatives data set, with the volume waveform of each physio file of a raw one."""

import gzip
import json
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urljoin

import numpy as np

from correncoder import __version__
from correncoder.errors import ConfigError, InputWarning
from correncoder.files import atomic_paths, located, to_json
from correncoder.predict import retroicor
from correncoder.predict.analysis import Analysis
from correncoder.predict.bids_names import NAME, root
from correncoder.predict.scan import volume_times
from correncoder.predict.sources import Input, file_of, path_digest
from correncoder.recording import Array

FOLDER = "bids"
DESCRIPTION = "dataset_description.json"

_IGNORED = ("*breathing_physio.*", "*confounds_timeseries.*")
_NO_DEPTH = (
    "The waveform's height is not the depth of a breath. Do not compute respiration volume (RV) "
    "or respiration volume per time (RVT) from it: they don't follow a belt's."
)


def targets(path: str, out: Path) -> list[Path]:
    """The waveform's table and sidecar, then the confounds'; none without a BIDS name."""
    source = located(path)
    if not (name := NAME.fullmatch(source.name)):
        return []
    is_in_place = source.parent.parent.name == (name["session"] or name["subject"])
    datatype = source.parent.name if is_in_place else "beh"
    folder = out / FOLDER / name["subject"] / (name["session"] or "") / datatype
    stem = f"{name['entities']}_desc-{name['description'] or ''}"
    endings = {"breathing_physio": ".tsv.gz", "confounds_timeseries": ".tsv"}
    return [folder / f"{stem}{n}{end}" for n, own in endings.items() for end in (own, ".json")]


def describe_dataset(item: Input, out: Path, workspace: Path) -> None:
    """Write `dataset_description.json`, unless it is there and links to the same raw data."""
    if not targets(item.path, out):
        raise ConfigError(
            f"{Path(item.path).name} has no BIDS name (sub-<label>_..._physio.tsv.gz): "
            "rename it, or leave bids out of --outputs."
        )
    file = (out / FOLDER).resolve() / DESCRIPTION
    raw = _raw_data(item)
    link = _link(raw, file.parent)
    description: dict[str, Any] = {
        "Name": "Breathing estimated from the PPG",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "correncoder", "Version": __version__}],
    }
    description = json.loads(file.read_bytes()) if file.exists() else description
    if (stated := description.get("DatasetLinks", {}).get("raw")) != link:
        if file.exists() and urljoin(file.as_uri(), stated) != raw.as_uri():
            raise ConfigError(
                f"{out / FOLDER} belongs to another data set: choose another folder with --out. "
                f"If the data set has only moved, set DatasetLinks.raw in {DESCRIPTION} to {link}."
            )
        description |= {"SourceDatasets": [{"URL": link}], "DatasetLinks": {"raw": link}}
        with atomic_paths([file], workspace) as (partial,):
            partial.write_bytes(_json(description))
    # BIDS forbids a derivative a raw file's name, so it needs `desc`. But the validator's schema
    # has no rule for derived physio files or for confounds, and would reject them.
    ignored = file.with_name(".bidsignore")
    lines = ignored.read_bytes().splitlines() if ignored.exists() else []
    if missing := [line.encode() for line in _IGNORED if line.encode() not in lines]:
        with atomic_paths([ignored], workspace) as (partial,):
            partial.write_bytes(b"\n".join([*lines, *missing, b""]))


def _raw_data(item: Input) -> Path:
    """The data set's root, or the zip that holds it."""
    archive = file_of(item.source) if item.source else None
    return archive if archive and archive != located(item.path) else root(item.path)


def _link(raw: Path, derivatives: Path) -> str:
    """The way to the raw data, unless it names folders above them: then a digest stands for it."""
    with suppress(ValueError):  # on another drive, there is no way
        raw = Path(os.path.relpath(raw, derivatives))
    if set(raw.parts[:-1]) <= {".."}:
        return quote(raw.as_posix())
    return f"sourcedata/{path_digest(raw)[:12]}"


def contents(analysis: Analysis) -> list[bytes]:
    """What goes into each of the `targets`. The confounds need the volumes' times."""
    volume, recording = analysis.drawing("volume"), analysis.recording
    path, settings = analysis.input.path, analysis.settings
    phase = retroicor.breathing_phase(volume.waveform, volume.waveform_fs)
    is_reliable = volume.reliable_at(volume.waveform_time_s) & np.isfinite(phase)
    start_s = recording.start_offset_s or 0.0  # the waveform starts with the PPG
    about = {
        "Sources": [f"bids:raw:{located(path).relative_to(root(path)).as_posix()}"],
        "reliable": {
            "Description": "Whether the waveform can be trusted at this time.",
            "Levels": {"0": "not reliable", "1": "reliable"},
        },
    }
    sidecar = {
        "SamplingFrequency": float(volume.waveform_fs),
        "StartTime": start_s,
        "Columns": ["respiratory", "reliable", "respiratory_phase"],
        "Description": f"Breathing, estimated from {', '.join(analysis.channels)}.",
        "respiratory": {
            "Description": f"Rises while breathing in. {_NO_DEPTH}",
            "Units": "arbitrary",
        },
        "respiratory_phase": {
            "Description": "RETROICOR's phase: from 0 to pi while breathing in, from -pi to 0 "
            "while breathing out.",
            "Units": "rad",
        },
    }
    table = gzip.compress(_tsv(volume.waveform, is_reliable, phase), 6, mtime=0)
    files = [table, _json(sidecar | about)]
    middles_s = volume_times(path, recording, settings.tr_s, settings.volumes)
    if not len(middles_s):
        return files
    terms = retroicor.regressors(phase, volume.waveform_fs, middles_s - start_s)
    is_reliable = volume.reliable_at(middles_s - start_s) & np.isfinite(terms["resp_cos1"])
    if not is_reliable.all():
        doubted = f"{(~is_reliable).sum()} of {len(middles_s)} volumes"
        message = f"The waveform is missing or not reliable in {doubted}: their terms are 0."
        warnings.warn(message, InputWarning, stacklevel=2)
    columns = {name: np.where(is_reliable, term, 0) for name, term in terms.items()}
    columns["reliable"] = is_reliable
    steps_s = np.unique(np.diff(middles_s).round(6))
    sidecar = {
        "SamplingFrequency": 1 / steps_s[0] if len(steps_s) == 1 else "n/a",
        "StartTime": middles_s[0],
        "Description": "RETROICOR's respiratory terms (Glover, Li and Ress, 2000) at the middle "
        f"of each volume's acquisition, and 0 where the waveform is not reliable. {_NO_DEPTH}",
        **{
            name: {"Description": f"{wave.__name__}({order} * respiratory_phase)"}
            for name, (wave, order) in retroicor.TERMS.items()
        },
    }
    header = "\t".join(columns) + "\n"
    return [*files, header.encode() + _tsv(*columns.values()), _json(sidecar | about)]


def _tsv(*columns: Array) -> bytes:
    line = "\t".join(["%.5g"] * len(columns)) + "\n"
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return "".join(line % row for row in rows).replace("nan", "n/a").encode()


def _json(document: dict[str, Any]) -> bytes:
    return (to_json(document) + "\n").encode()
