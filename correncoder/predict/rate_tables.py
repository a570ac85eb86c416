"""The windows of a whole output folder as one table, for `correncoder agreement`."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.errors import FileError, InputWarning
from correncoder.evaluation.agreement import Agreement
from correncoder.evaluation.rate_table import read_rate_table
from correncoder.files import write_text
from correncoder.phrases import count
from correncoder.predict.folder import ResultsFolder
from correncoder.predict.outputs import FILES
from correncoder.predict.periods import lie_inside
from correncoder.report.agreement import PAGE, is_foreign, render_page
from correncoder.report.index import cohort_digest
from correncoder.report.periods import conditions, person
from correncoder.report.summary_text import Summary, method_setup


def read_folder(out: Path) -> pd.DataFrame:
    """A row for each window of the recordings that were analysed with `--reference`."""
    entries, tables, left_out = ResultsFolder(out).entries(), [], []
    for entry in entries:
        if "error" in entry or not entry["reference"] or not _rates(out, entry).is_file():
            left_out.append(entry["file"])
        else:
            tables.append(_windows(_rates(out, entry), entry))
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
    table, failed = pd.concat(tables, ignore_index=True), sum("error" in e for e in entries)
    table.attrs["notes"] = [
        f"{len(tables):,} of {count(len(entries), 'recording')}: {failed:,} failed, and "
        f"{len(left_out) - failed:,} had no rate.csv with a reference.",
        f"A row is a window. The method is {'; '.join(table['method'].unique())}.",
    ]
    return table


def add_page(out: Path, result: Agreement) -> bool:
    """Put the page beside a cohort's index, and link it there. False if that can't be done."""
    results, page = ResultsFolder(out), out / PAGE
    if can_add := results.holds_cohort and not is_foreign(page) and os.access(out, os.W_OK):
        write_text(page, render_page(result, out.resolve().name, cohort_digest(results.entries())))
        results.write_overview()
    return can_add


def _rates(out: Path, entry: Summary) -> Path:
    return out / str(entry["folder"]) / FILES["rate"]


def _windows(path: Path, entry: Summary) -> pd.DataFrame:
    table = read_rate_table(path, ["start_s", "end_s", "rate_bpm", "reference_bpm"], ["reliable"])
    period = np.full(len(table), "", dtype=object)
    start_s, end_s = table[["start_s", "end_s"]].to_numpy().T
    for row in conditions(entry):
        period[lie_inside(start_s, end_s, np.reshape(row["spans_s"], (-1, 2)))] += (
            f" + {row['period']}"
        )
    return table.assign(
        period=[labels.removeprefix(" + ") for labels in period],
        subject=person(entry),
        method=method_setup(entry["method"]),
        file=entry["file"],
        directory=entry["directory"],
    )
