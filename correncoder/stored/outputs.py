"""The output folders of versions 0.1.0 to 0.3.0: summaries that lack keys, and register 1."""

import csv
import shutil
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from correncoder.files import located
from correncoder.predict.bids_names import subject_of
from correncoder.predict.sources import Input, path_digest
from correncoder.predict.summary import over_time, withhold
from correncoder.report.summary_text import Summary
from correncoder.results import Estimate

_FIRST_FILES = ("rate.csv", "waveform.csv", "breaths.csv", "report.html")  # 0.1.0 wrote them all
_UNPACKED = str(Path(".correncoder", "unpacked"))  # below it, 0.3.0 kept each zip's whole path


def upgrade_summary(summary: Summary, folder: Path) -> Summary:
    """A summary, or the note of a failure, as today's would be. The files stay as they are."""
    if "unvalidated" in summary:
        return summary
    typed = _in_archive(summary["file"])
    parts = PureWindowsPath(typed).parts  # it takes either kind of slash
    is_private = bool(PureWindowsPath(typed).root) or ".." in parts
    tails = (parts[-n:] for n in range(2, len(parts)) if folder.name in "_".join(parts[-n:]))
    item = Input("/".join(next(tails, parts[-2:]) if is_private else parts), typed)
    summary = summary | {
        "file": item.name,
        "warnings": list(map(item.without_paths, summary["warnings"])),
    }
    if "error" in summary:
        return summary | {"error": item.without_paths(summary["error"])}
    source = summary.get("source") or {"path": typed, "sha256": None}
    path = located(_in_archive(source["path"]))
    unknown = {
        "outputs": [*(Path(name).stem for name in _FIRST_FILES), "summary"],
        "sizes": dict.fromkeys(_FIRST_FILES, 0),
        "subject": subject_of(typed),
        "periods": [],
        "unvalidated": False,
    }
    evidence = {} if "evidence" in summary else _evidence(summary, folder)
    identity = {"sha256": source["sha256"], "path_sha256": path_digest(path)}
    return withhold(unknown | summary | evidence | {"source": identity})


def upgrade_register(register: dict[str, Any], out: Path) -> dict[str, Any]:
    """Absolute paths serve as they are. What was passed over is only in its table."""
    folders = {name: _in_archive(path) for name, path in register["folders"].items()}
    for archive in list((out / _UNPACKED).rglob("*.stamp")):
        if Path(_in_archive(str(archive.with_suffix("")))).is_file():  # else it is the last copy
            shutil.rmtree(archive.with_suffix(""), ignore_errors=True)
    passed_over = {}
    with suppress(OSError, ValueError), (out / "passed_over.csv").open(encoding="utf-8") as file:
        for typed, reason in list(csv.reader(file))[1:]:
            item = Input.of(_in_archive(typed), 2)
            passed_over[str(item.source)] = {
                "file": item.name,
                "reason": item.without_paths(reason),
            }
    return {"folders": folders, "passed_over": passed_over, "kept": {}}


def _in_archive(path: str) -> str:
    return path.rpartition(_UNPACKED)[2]


def _evidence(summary: Summary, folder: Path) -> Summary:
    """Version 0.1.0 did not weigh it, but its `rate.csv` holds what that takes."""
    import pandas as pd

    try:
        rows = pd.read_csv(folder / "rate.csv", converters={"reason": str})
        columns = ("start_s", "rate_bpm", "confidence", "reliable", "reason")
        found = Estimate(
            **{name: rows[name].to_numpy() for name in columns},
            waveform=np.empty(0),
            waveform_fs=summary["method"]["waveform_fs_hz"],
            waveform_kind=summary["method"]["waveform_kind"],
            window_s=summary["method"]["window_s"],
            method=summary["method"]["name"],
        )
        return over_time(found, summary["input"]["duration_s"] - summary["input"]["gap_s"])
    except (OSError, ValueError, LookupError, TypeError):  # deleted, or saved from a spreadsheet
        return {}
