"""The two fusion methods at their papers' 32 s, and smart fusion beside its authors' output."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.dsp.windows import Windows
from correncoder.evaluation.scoring import (
    constant,
    reference_waveform,
    score_method,
    window_table,
)
from correncoder.recording import Record
from studies.store import load_table, markdown, number, pooled, save_experiment, save_table

WINDOW_S = 32.0
STEP_S = 3.0  # that of the authors' output in CapnoBase

_ROWS = {
    "ar_fusion_32s_alone": "`ar-fusion`",
    "smart_fusion_32s_alone": "`smart-fusion`",
    "smart_fusion_authors": "Karlen's own output",
    "constant_32s": "constant 15",
    "reference_waveform_32s": "reference waveform",
}


def authors_table(record: Record) -> pd.DataFrame:
    """The window table of the smart fusion that comes with a CapnoBase record."""
    labels = record.labels
    windows = Windows(labels["smart_fusion_end_s"] - WINDOW_S, WINDOW_S)
    is_kept = np.isfinite(labels["smart_fusion_bpm"])
    return window_table(record, windows, labels["fusion_bpm"], reliable=is_kept)


def agreement(ours: pd.DataFrame, authors: pd.DataFrame) -> dict[str, float]:
    """How near two window tables' rates are, and how often they agree on which to keep."""
    both = ours.merge(authors, on=["record", "start_s"], suffixes=("", "_authors"))
    apart_bpm = (both["rate_bpm"] - both["rate_bpm_authors"]).abs()
    kept_bpm = apart_bpm[both["reliable"] & both["reliable_authors"]]
    return {
        "windows": len(both),
        "median_apart_bpm": apart_bpm.median(),
        "within_2": (apart_bpm <= 2).mean(),
        "same_verdict": (both["reliable"] == both["reliable_authors"]).mean(),
        "kept_by_both": len(kept_bpm) / len(both),
        "kept_median_apart_bpm": kept_bpm.median(),
        "kept_within_2": (kept_bpm <= 2).mean(),
    }


def measure(results: Path, runs: Path) -> None:
    """Score both methods on each window alone, as their papers do."""
    capnobase = load_dataset("capnobase")
    records = capnobase + load_dataset("bidmc")
    authors = pd.concat(map(authors_table, capnobase), ignore_index=True)
    tables = {
        "smart_fusion_authors": authors,
        "constant_32s": score_method(records, constant, WINDOW_S, STEP_S),
        "reference_waveform_32s": score_method(records, reference_waveform, WINDOW_S, STEP_S),
    }
    for method in ("ar-fusion", "smart-fusion"):
        name = f"{method.replace('-', '_')}_32s_alone"
        tables[name] = score_method(records, method, WINDOW_S, STEP_S, context=False)
    for name, table in tables.items():
        save_experiment(results, name, table)
    alike = agreement(tables["smart_fusion_32s_alone"], authors)
    save_table(results, "smart_fusion_agreement", pd.DataFrame([alike]))


def _table(results: Path) -> str:
    rows = [["Pimentel, as published", "1.5", "4.0"]]
    for name, label in _ROWS.items():
        found = (pooled(results, name, dataset, WINDOW_S) for dataset in ("capnobase", "bidmc"))
        rows.append([label, *(number(figures["mmae_bpm"]) for figures in found)])
    return (
        f"{markdown(['mMAE', 'CapnoBase', 'BIDMC'], rows)}\n\n"
        "Our smart fusion is within 2 of Karlen's in {within_2:.0%} of all windows, and in "
        "{kept_within_2:.0%} of those that both keep."
    ).format_map(load_table(results, "smart_fusion_agreement").iloc[0])


TABLES = {"fusion": _table}
