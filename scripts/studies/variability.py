"""The breaths' length and variability, as `periods.csv` gives them, against ds000210's belt."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.evaluation.agreement import agreement
from correncoder.evaluation.reference_channel import compare
from correncoder.methods.pipeline import estimate
from correncoder.predict.periods import variability
from correncoder.recording import Record
from correncoder.training.held_out import held_out
from correncoder.training.run_folder import RunFolder
from studies.store import load_table, markdown, number, save_table

_NAME = "variability"
_FIGURES = {
    "mean_breath_s": "mean length (s)",
    "sd_breath_s": "SD (s)",
    "cv_breath": "coefficient of variation",
    "rmssd_breath_s": "RMSSD (s)",
}


def measure(results: Path, runs: Path) -> None:
    """A row a run, each by the fold that left its person out."""
    rows = []
    for checkpoint, test in held_out(RunFolder.open(runs / "robust_cv"), load_dataset("ds000210")):
        model = checkpoint.runnable()
        rows += [measure_record(record, model) for record in test]
    save_table(results, _NAME, pd.DataFrame(rows).sort_values("record"))


def measure_record(record: Record, weights: Any = None) -> dict[str, Any]:
    """Our reliable breaths against all of the belt's: a user with a belt would count them all."""
    found = estimate(record.ppg, record.fs, "robust", weights=weights)
    belt = compare(record.breathing, record.breathing_fs, "volume", found).breaths
    ours = found.breaths[found.reliable_breaths]
    row: dict[str, Any] = {"record": record.name, "patient": record.patient}
    for prefix, breaths in (("", ours), ("belt_", belt)):
        figures = {"breaths": len(breaths)} | variability(breaths.start_s, breaths.end_s)
        row |= {prefix + name: value for name, value in figures.items()}
    return row


def _table(results: Path) -> str:
    header = ["figure", "belt", "PPG", "median change", "95% limits", "concordance"]
    if not (results / f"{_NAME}.csv").is_file():
        return markdown(header, ([label, *"–" * 5] for label in _FIGURES.values()))
    runs, rows = load_table(results, _NAME), []
    for name, label in _FIGURES.items():
        pooled = agreement(runs, name, f"belt_{name}", subject="patient").groups.iloc[0]
        change = np.nanmedian(runs[name] / runs[f"belt_{name}"] - 1)
        cells = [number(pooled["reference_mean"]), number(pooled["estimate_mean"])]
        cells += [f"{change:+.0%}", "{lower_limit:+.2f} to {upper_limit:+.2f}".format_map(pooled)]
        rows.append([label, *cells, number(pooled["concordance"])])
    return markdown(header, rows)


TABLES = {"variability": _table}
