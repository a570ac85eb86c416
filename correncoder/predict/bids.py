"""A BIDS derivatives data set, with the volume waveform of each physio file of a raw one."""

import gzip
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from correncoder import __version__
from correncoder.errors import ConfigError, InputWarning
from correncoder.files import atomic_paths, located, to_json
from correncoder.predict import retroicor
from correncoder.predict.analysis import Analysis
from correncoder.predict.bids_names import NAME, root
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


def describe_dataset(path: str, out: Path, workspace: Path) -> None:
    """Write `dataset_description.json`, unless it is there and links to the same raw data."""
    if not targets(path, out):
        raise ConfigError(
            f"{Path(path).name} has no BIDS name (sub-<label>_..._physio.tsv.gz): "
            "rename it, or leave bids out of --outputs."
        )
    link, file = root(path).as_uri(), out / FOLDER / DESCRIPTION
    if not file.exists():
        description = {
            "Name": "Breathing estimated from the PPG",
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "correncoder", "Version": __version__}],
            "SourceDatasets": [{"URL": link}],
            "DatasetLinks": {"raw": link},
        }
        with atomic_paths([file], workspace) as (partial,):
            partial.write_bytes(_json(description))
    elif json.loads(file.read_bytes()).get("DatasetLinks", {}).get("raw") != link:
        raise ConfigError(
            f"{file.parent} belongs to another data set: choose another folder with --out. "
            f"If the data set has only moved, set DatasetLinks.raw in {DESCRIPTION} to {link}."
        )
    # BIDS forbids a derivative a raw file's name, so it needs `desc`. But the validator's schema
    # has no rule for derived physio files or for confounds, and would reject them.
    ignored = file.with_name(".bidsignore")
    lines = ignored.read_bytes().splitlines() if ignored.exists() else []
    if missing := [line.encode() for line in _IGNORED if line.encode() not in lines]:
        with atomic_paths([ignored], workspace) as (partial,):
            partial.write_bytes(b"\n".join([*lines, *missing, b""]))


def contents(analysis: Analysis) -> list[bytes]:
    """What goes into each of the `targets`. Without a repetition time there are no confounds."""
    volume, recording = analysis.drawing("volume"), analysis.recording
    phase = retroicor.breathing_phase(volume.waveform, volume.waveform_fs)
    is_reliable = volume.reliable_at(volume.waveform_time_s) & np.isfinite(phase)
    start_s = recording.start_offset_s or 0.0  # the waveform starts with the PPG
    about = {
        "Sources": [
            f"bids:raw:{located(analysis.path).relative_to(root(analysis.path)).as_posix()}"
        ],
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
    if not (scan := retroicor.scan_of(analysis.path, analysis.settings.tr_s)):
        return files
    time_s = retroicor.volume_times(*scan, start_s, recording.duration_s)
    terms = retroicor.regressors(phase, volume.waveform_fs, time_s)
    is_known = np.isfinite(terms["resp_cos1"])
    if not is_known.all():
        message = f"{(~is_known).sum()} of {len(time_s)} volumes have no PPG: their terms are 0."
        warnings.warn(message, InputWarning, stacklevel=2)
    columns = {name: np.nan_to_num(term) for name, term in terms.items()}
    columns["reliable"] = volume.reliable_at(time_s) & is_known
    sidecar = {
        "SamplingFrequency": 1 / scan[0],
        "StartTime": scan[0] / 2,
        "Description": "RETROICOR's respiratory terms (Glover, Li and Ress, 2000) at the middle "
        f"of each volume, and 0 where there is no PPG. {_NO_DEPTH}",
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
