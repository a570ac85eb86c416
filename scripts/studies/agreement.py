"""The agreement study on MARSH: `pulse-interval` in slow against normal breathing."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.dsp.windows import Windows
from correncoder.evaluation.agreement import Agreement, agreement
from correncoder.evaluation.reference import reference_rate
from correncoder.evaluation.scoring import score_method
from correncoder.recording import Record
from correncoder.report.agreement import (
    group_cells,
    plot_bland_altman,
    plot_regression,
)
from studies.store import load_table, markdown, save_table

_NAME = "agreement_marsh"
_WINDOW_S = 60.0  # the length of the paper's recordings
_SLOW_BELOW_BPM = 10.0
_STEADY_WITHIN_BPM = 3.0
_PATTERNS = ("slow", "normal", "changing")


def measure(results: Path, runs: Path) -> None:
    """One row for every whole minute that has a reference, from that minute's samples alone."""
    minutes = pd.concat(map(_minutes, load_dataset("marsh"))).dropna(subset="reference_bpm")
    columns = ["record", "start_s", "pattern", "rate_bpm", "reference_bpm"]
    save_table(results, _NAME, minutes.sort_values(["pattern", "record", "start_s"])[columns])


def _minutes(record: Record) -> pd.DataFrame:
    """The pattern comes from the reference alone, never from the estimate."""
    table = score_method([record], "pulse-interval", _WINDOW_S, _WINDOW_S, context=False)
    start_s, half_s = table["start_s"].to_numpy(), _WINDOW_S / 2
    early, late = (reference_rate(record, Windows(start_s + t, half_s)) for t in (0, half_s))
    steady = np.where(table["reference_bpm"] < _SLOW_BELOW_BPM, "slow", "normal")
    pattern = np.where(np.abs(late - early) > _STEADY_WITHIN_BPM, "changing", steady)
    return table.assign(pattern=pd.Categorical(pattern, _PATTERNS))


def _study(results: Path) -> Agreement:
    return agreement(load_table(results, _NAME), by=["pattern"], subject="record")


def _table(results: Path) -> str:
    cells = group_cells(_study(results).groups)
    header, *rows = ([*row[:2], *row[3:6], row[7], row[-1]] for row in cells)
    return markdown(header, rows)


TABLES = {"agreement-groups": _table}
FIGURES = {
    "agreement_bland_altman": lambda results: plot_bland_altman(_study(results)),
    "agreement_regression": lambda results: plot_regression(_study(results)),
}
