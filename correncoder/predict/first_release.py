"""Reusing the output folders of version 0.1.0, whose summaries say less."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import numpy as np

from correncoder.errors import InputError
from correncoder.files import located
from correncoder.predict.analysis import Settings
from correncoder.predict.outputs import FILES
from correncoder.predict.summary import over_time
from correncoder.report.page import pack_ppg
from correncoder.report.summary_text import Summary
from correncoder.results import Estimate

_PPG_IN_REPORT = re.compile(rb'"ppg": \{"block": \d+, "codes": "([^"]*)"')


def recognise(
    sources: Sequence[str], summaries: dict[str, Summary], out: Path, settings: Settings
) -> dict[str, str]:
    """Which of these folders holds the results of which of these inputs.

    A summary gives its input's path as it was typed, from a working folder that is not known.
    So a relative path proves nothing, but the PPG in the report does.
    """
    wanted = {Path(source).name for source in sources}
    found: dict[str, str] = {}
    by_ppg: dict[tuple[str, bytes], list[str]] = {}
    for name, summary in summaries.items():
        file_name = PureWindowsPath(summary["file"]).name  # it takes either kind of slash
        if Path(summary["file"]).is_absolute():
            found[str(located(summary["file"]))] = name
        elif file_name in wanted:
            with suppress(OSError):
                if packed := _PPG_IN_REPORT.search((out / name / FILES["report"]).read_bytes()):
                    key = file_name, hashlib.sha256(packed[1]).digest()
                    by_ppg.setdefault(key, []).append(name)
    file_names = {file_name for file_name, _ in by_ppg}
    for source in sources:
        if source not in found and Path(source).name in file_names:
            # Whatever is wrong with the file is reported when its turn comes.
            with suppress(InputError, OSError), warnings.catch_warnings(action="ignore"):
                codes = pack_ppg(settings.read(source))["codes"].encode()
                if names := by_ppg.get((Path(source).name, hashlib.sha256(codes).digest())):
                    found[source] = names.pop(0)
    return {source: found[source] for source in sources if source in found}


def upgrade(summary: Summary, folder: Path) -> Summary:
    """Add the keys that the table and the index need, from `rate.csv`. The files stay as is."""
    if "evidence" in summary:
        return summary
    import pandas as pd

    try:
        rows = pd.read_csv(folder / FILES["rate"], converters={"reason": str})
        columns = ("start_s", "rate_bpm", "confidence", "reliable", "reason")
        found = Estimate(
            **{name: rows[name].to_numpy() for name in columns},
            waveform=np.empty(0),
            waveform_fs=summary["method"]["waveform_fs_hz"],
            waveform_kind=summary["method"]["waveform_kind"],
            window_s=summary["method"]["window_s"],
            method=summary["method"]["name"],
        )
        return summary | over_time(found, summary["input"]["duration_s"], summary["input"]["gap_s"])
    except (OSError, ValueError, LookupError, TypeError):  # deleted, or saved from a spreadsheet
        return summary
