"""The windows of a whole output folder as one table, for `correncoder agreement`."""

import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from correncoder.errors import FileError, InputWarning
from correncoder.evaluation.rate_table import read_rate_table
from correncoder.predict.folder import ResultsFolder
from correncoder.predict.outputs import FILES
from correncoder.predict.periods import lie_inside
from correncoder.report.periods import conditions, person
from correncoder.report.summary_text import Summary


def read_folder(out: Path) -> pd.DataFrame:
    """A row for each window of the recordings that were analysed with `--reference`."""
    results, tables, left_out = ResultsFolder(out), [], []
    for name in [".", *sorted(path.name for path in out.iterdir() if path.is_dir())]:
        if (entry := results.entry(name, None)) is None:
            continue
        path = out / name / FILES["rate"]
        if "error" in entry or not entry["reference"] or not path.is_file():
            left_out.append(entry["file"])
        else:
            tables.append(_windows(path, entry))
    if not tables:
        raise FileError(
            f"{out} holds no rate.csv with a reference: give the --out folder of "
            "`correncoder predict --reference CHANNEL`, or a table."
        )
    if left_out:
        warnings.warn(
            "These recordings are left out, as they failed or have no rate.csv with a reference: "
            f"{', '.join(left_out[:10])}{' and more' * (len(left_out) > 10)}.",
            InputWarning,
            stacklevel=2,
        )
    return pd.concat(tables, ignore_index=True)


def _windows(path: Path, entry: Summary) -> pd.DataFrame:
    table = read_rate_table(path, ["start_s", "end_s", "rate_bpm", "reference_bpm"], ["reliable"])
    period = np.full(len(table), "", dtype=object)
    start_s, end_s = table[["start_s", "end_s"]].to_numpy().T
    for row in conditions(entry):
        period[lie_inside(start_s, end_s, np.reshape(row["spans_s"], (-1, 2)))] += (
            f" + {row['period']}"
        )
    source = (entry.get("source") or {}).get("path") or entry["file"]
    return table.assign(
        period=[labels.removeprefix(" + ") or "no period" for labels in period],
        subject=person(entry),
        file=entry["file"],
        directory=PureWindowsPath(source).parent.name,  # it takes either kind of slash
    )
