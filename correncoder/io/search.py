"""Finding the recordings in a folder, with a reason for each file that is passed over."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from correncoder.dsp.quality import NO_PULSE_BELOW
from correncoder.errors import ChannelError, FileError, InputError
from correncoder.io import opening
from correncoder.io.channels import names, values
from correncoder.io.channels.choose import candidates, find_channel
from correncoder.io.file_contents import Channel, Contents
from correncoder.io.formats.archive import members, unpack
from correncoder.io.formats.source import plain_name
from correncoder.io.text.decode import to_text
from correncoder.io.text.layout import NoTable
from correncoder.io.timing.timeline import Timing
from correncoder.io.vendors import File

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".log", ".xlsx", ".xlsm", ".parquet", ".pq")
_JSON = (".json", ".jsonl", ".ndjson")
# A file of such a name is taken only if it shows a pulse, whatever its columns are called.
_SELDOM_RECORDING = re.compile(
    r"(readme|licen[cs]e|changes|changelog|sha256sums|md5sums|requirements|notes|info)\b.*"
    r"|(participants|samples|tags)\.[ct]sv|.*_(\w*events|scans|sessions|channels|stim)\.tsv"  # BIDS
    r"|\d{4}_8min_(labels|meta|param|reference|sfresults)\.(csv|tab)"  # CapnoBase
    r"|bidmc_\d\d_(breaths\.csv|numerics\.csv|fix\.txt)|bidmc\d\dn\.(hea|dat)"
    r"|.*_bpmtrace\.mat"  # TROIKA
)
_RESULTS = re.compile(
    r"(correncoder_)?((rate|waveform|(reference_)?breaths|pauses|periods|summary|passed_over)\.csv"
    r"|breathing\.edf|summary\.json|methods\.txt|(report|index)\.html|plotly.*\.js)"
)
_LONG_LIST = 500  # rows
_SHORTEST_S = 20


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """The recordings below `folder` in order of path, one path for each. Links are followed.

    Left out are hidden files, files of no known format, tables with no PPG, the other parts of a
    recording, another sensor's file beside a PPG's, and correncoder's own results.
    """
    if not Path(folder).is_dir():
        raise FileError(f"There is no folder {folder}: check the path.")
    found, _ = search(Path(folder))
    for path in filter(os.path.isdir, found):
        raise unreadable_folder(path)
    return found


def search(
    folder: Path,
    channel: str | int | None = None,
    fs: float | None = None,
    opens_archives: bool = True,
) -> tuple[list[Path], dict[Path, str]]:
    """The recordings, and why each other file is none; those that are plainly none come last.

    A damaged recording is among the recordings, and so is a folder that can't be read, so that
    both are reported. `channel` and `fs` are those that the files will be read with.
    """
    found: list[Path] = []
    doubtful: dict[Path, str] = {}
    plain: dict[Path, str] = {}
    for parent, files in _walk(folder, plain):
        if files is None:
            found.append(parent)
            continue
        plain |= {path: reason for path in files if (reason := _plainly_none(path))}
        files = [path for path in files if path not in plain]
        for header in (path for path in files if path.suffix == ".hea"):
            parts = {parent / name for name in _wfdb_parts(header)}.intersection(files)
            plain |= dict.fromkeys(sorted(parts), f"part of {header.name}")
        files = [path for path in files if path not in plain]
        others = set(files).difference(_without_other_sensors(files))
        for path in files:
            is_other = path in others
            if path.suffix.lower() == ".zip":
                reason = _why_no_archive(path) if opens_archives else None
            else:
                reason = _why_no_recording(path, channel, fs, is_other)
            if reason:
                doubtful[path] = "another sensor's file beside a PPG's" if is_other else reason
            else:
                found.append(path)
    return sorted(found), doubtful | plain


def opened(
    path: str | os.PathLike[str], for_accel: bool = False
) -> AbstractContextManager[Contents]:
    """A file's contents. Of a zip it opens the one recording, or else the accelerometer's file."""
    return opening.opened(path, partial(_only_recording, for_accel=for_accel))


def _only_recording(folder: Path, for_accel: bool) -> Path:
    """`folder` has the archive's name."""
    files = [file for file in folder.rglob("[!.]*") if file.is_file()]
    named = [file for file in files if for_accel and names.role(file.stem) == "accel"]
    found = named or (files if len(files) == 1 else find_recordings(folder))
    if len(found) == 1:
        return found[0]
    shown = ", ".join(file.relative_to(folder).as_posix() for file in found[:3])
    what = f"{len(found):,} recordings, such as {shown}" if found else "no recording"
    raise FileError(f"{folder.name} holds {what}: unpack it, and give the file with the signal.")


def _why_no_archive(path: Path) -> str | None:
    """Archives inside it count unopened."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        sizes = {
            path.with_suffix("") / member.filename.removeprefix(f"{path.stem}/"): member.file_size
            for member in members(archive)
            if not (member.is_dir() or re.search(r"(^|/)\.", member.filename))
        }
        if sizes and all(file.stat().st_size == size for file, size in sizes.items()):
            return "an archive whose files lie unpacked beside it"
    with suppress(Exception), TemporaryDirectory() as folder:  # reading it will report the fault
        if not search(unpack(path, Path(folder)), opens_archives=False)[0]:
            return "an archive with no recording"
    return None


def is_readable_folder(path: str | Path) -> bool:
    return os.access(path, os.R_OK | os.X_OK) and Path(path).is_dir()


def unreadable_folder(path: Path) -> FileError:
    return FileError(f"The folder {path} cannot be read: check its permissions.")


def _walk(top: Path, skipped: dict[Path, str]) -> Iterator[tuple[Path, list[Path] | None]]:
    """Each folder once, with its files, or None if it can't be read. Links come last."""
    waiting, seen = [top], dict[Path, Path]()
    while waiting:
        folder = waiting.pop()
        if (first := seen.setdefault(folder.resolve(), folder)) != folder:
            skipped[folder] = f"the same folder as {first}"
            continue
        paths = None
        with suppress(OSError):
            paths = sorted(folder.iterdir()) if is_readable_folder(folder) else None
        inner = set(filter(os.path.isdir, paths or ()))
        for path in sorted(inner):
            is_bids = (folder / "dataset_description.json").exists()
            if path.name.startswith(".") or path.name in ("__MACOSX", "__pycache__"):
                skipped[path] = "a hidden folder"
            elif is_bids and path.name in ("derivatives", "sourcedata"):
                skipped[path] = "a folder in which BIDS keeps results or copies"
            elif path.resolve() in top.resolve().parents:
                skipped[path] = "a link to a folder above"
            else:
                waiting.insert(0 if path.is_symlink() else len(waiting), path)
        yield folder, None if paths is None else [path for path in paths if path not in inner]


def _plainly_none(path: Path) -> str | None:
    if path.name.startswith((".", "~$")):
        return "a hidden file"
    if _is_result(path):
        return "a result of correncoder"
    if opening.may_be_recording(path) or _is_json_of_numbers(path):
        return None
    if not os.path.exists(path):  # noqa: PTH110  (Path's raises inside an unreadable folder)
        return "a link that leads nowhere"
    return "a side file, or of a kind that is not searched for"


def _why_no_recording(
    path: Path, channel: str | int | None, fs: float | None, is_other_sensor: bool
) -> str | None:
    """None for a recording, and for whatever may be a damaged one."""
    name = plain_name(path)
    needs_proof = is_other_sensor or bool(_SELDOM_RECORDING.fullmatch(name))
    needs_proof |= name.endswith(_JSON) and not _json_claims_ppg(path)
    if not needs_proof and not (name.endswith(_TABLES) and os.path.isfile(path)):  # noqa: PTH113
        return None
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
            opened(path) as contents,
        ):
            if not needs_proof and _claims_ppg(path, contents, channel):
                return None
            named, unnamed = candidates(contents)
            if _has_pulse(contents, named if is_other_sensor else [*named, *unnamed], fs):
                return None
            return (
                "no column is named as a PPG or holds a pulse" if not named else "it has no pulse"
            )
    except (InputError, OSError) as error:
        # Lines without numbers are notes or a list. A header alone is a recording that broke off.
        head = _head(path).strip()
        is_header = "\n" not in head and names.ppg_rank(head[:200]) < 3
        is_none = needs_proof or (isinstance(error, NoTable) and not is_header)
        return "it holds no samples" if is_none and os.access(path, os.R_OK) else None


def _claims_ppg(path: Path, contents: Contents, channel: str | int | None) -> bool:
    """Whether a table was meant to hold a PPG: it is a device's, names one, or has no header."""
    with suppress(ChannelError):
        if channel is not None and not str(channel).isdigit() and find_channel(contents, channel):
            return True
    if contents.format not in (format.name for format in opening.FORMATS):
        return True
    if all(re.fullmatch(r"column \d+", c.name) for c in contents.channels):
        return bool(re.match(r".*\b\d", _head(path))) or names.role(path.name) == "ppg"
    if not (named := candidates(contents)[0]):
        return names.role(contents.source) == "ppg"
    # A short table with words in it is a list, such as one of subjects and their sensors.
    return all(c.kind != "text" for c in contents.channels) or len(named[0].values) > _LONG_LIST


def _has_pulse(contents: Contents, channels: list[Channel], fs: float | None) -> bool:
    """Where the rate has to be guessed, the pulse must be a clear one."""
    timing = Timing(contents, fs)
    contents.prefetch(channels)
    return any(
        values.pulse_score(c.values, rate) >= (NO_PULSE_BELOW if own else values.CLEAR_PULSE)
        for c, own in zip(channels, map(timing.rough_rate, channels), strict=True)
        for rate in ([own] if own else [25.0, 100.0, 400.0])
        if 5 <= rate <= len(c.values) / _SHORTEST_S
        and not (values.is_counter(c.values) or values.has_few_levels(c.values, 4))
    )


def _head(path: Path) -> str:
    with suppress(Exception):  # reading the recording will report what is wrong with it
        return to_text(File(path).head) if path.is_file() else ""
    return ""


def _is_json_of_numbers(path: Path) -> bool:
    """Most JSON files are settings or sidecars, which hold few numbers."""
    is_json = plain_name(path).endswith(_JSON)
    return is_json and len(re.findall(r'\d[\s,;"\]}]', _head(path))) > _LONG_LIST


def _json_claims_ppg(path: Path) -> bool:
    keys = {path.name, *re.findall(r'"([A-Za-z][\w ]{0,30})"', _head(path))}
    return any(names.role(key) == "ppg" or key.lower().endswith("samples") for key in keys)


def _is_result(path: Path) -> bool:
    if _RESULTS.fullmatch(path.name):
        marks = {"rate.csv": "rate_bpm,confidence", "summary.csv": "median_rate_bpm"}
        marks["correncoder_summary.csv"] = marks["summary.csv"]
        if any(mark in _head(path.with_name(n)).partition("\n")[0] for n, mark in marks.items()):
            return True
        return "correncoder_version" in _head(path.with_name("summary.json"))
    return bool(re.search(r"_desc-.*(breathing_physio|confounds_timeseries)\.", path.name))


def _wfdb_parts(header: Path) -> set[str]:
    """The signal files and the segments' headers that a WFDB header names."""
    lines = [line.split() for line in _head(header).splitlines() if line.strip()]
    named = [line[0] for line in lines if not line[0].startswith("#")][1:]
    return {*named, *(f"{name}.hea" for name in named)} - {header.name}


def _without_other_sensors(paths: list[Path]) -> list[Path]:
    """Leave out ACC.csv beside BVP.csv: a name that differs only in the sensor it names."""

    def split(path: Path) -> tuple[tuple[str, ...], set[str]]:
        words = names.words(path.name.partition(".")[0])
        roles = {word: names.role(word) for word in words}
        rest = tuple(word for word in words if roles[word] in ("unknown", "counter", "time"))
        return rest, {roles[word] for word in words if word not in rest}

    parts = {path: split(path) for path in paths}
    with_ppg = {rest for rest, sensors in parts.values() if "ppg" in sensors}
    return [
        path
        for path, (rest, sensors) in parts.items()
        if "ppg" in sensors or not sensors or rest not in with_ppg
    ]
