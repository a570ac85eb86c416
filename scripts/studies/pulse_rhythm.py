"""`pulse_bpm` against CapnoBase's labelled pulses, `irregular_pulse` against MIMIC PERform's
rhythm labels.

The thresholds of both were set on simulations, challenge2015, BIDMC and MARSH. The weight that
the pulse check gives to skew was also tried on MIMIC PERform's af_004 and af_010.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.dsp.windows import Windows
from correncoder.evaluation.reference import rate_from_marks
from correncoder.methods.pipeline import estimate
from correncoder.methods.reliability import NO_PULSE_REASON
from correncoder.recording import Record
from studies.store import load_table, markdown, number, save_table


def _row(group: str, record: Record) -> dict[str, object]:
    found = estimate(record.ppg, record.fs, "pls")  # the cheapest method; all share the pulse
    peaks_s = record.labels.get("pulse_peaks_s", np.empty(0))
    labelled_bpm = rate_from_marks(peaks_s, Windows(found.start_s, found.window_s))
    return {
        "group": group,
        "record": record.name,
        "windows": len(found),
        "no_pulse": np.sum(found.reason == NO_PULSE_REASON),
        "irregular": found.irregular_pulse.sum(),
        "labelled": np.isfinite(labelled_bpm).sum(),
        "within_2": np.sum(np.abs(found.pulse_bpm - labelled_bpm) <= 2),
    }


def measure(results: Path, runs: Path) -> None:
    """Count the windows of each record, artefacts included."""
    rows = [_row("CapnoBase", record) for record in load_dataset("capnobase")]
    for record in load_dataset("mimic_perform"):
        rhythm = "fibrillation" if record.labels["af"][0] else "no fibrillation"
        rows.append(_row(f"MIMIC PERform, {rhythm}", record))
    save_table(results, "pulse_rhythm", pd.DataFrame(rows))


def _table(results: Path) -> str:
    groups = load_table(results, "pulse_rhythm").groupby("group").sum(numeric_only=True)
    shares = groups[["no_pulse", "irregular"]].div(groups["windows"], axis=0)
    shares["within_2"] = groups["within_2"] / groups["labelled"]
    header = ["windows of", "no pulse", "`irregular_pulse`", "`pulse_bpm` within 2"]
    return markdown(header, ([g, *(number(s, ".1%") for s in row)] for g, row in shares.iterrows()))


TABLES = {"pulse-rhythm": _table}
