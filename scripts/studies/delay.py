"""What a shorter delay costs a stream of `robust`, by the folds of the sweep `robust_cv`.

At a short delay each window needs its own run of the network, so the windows are a sample. The
same windows are also scored with the whole file.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.windows import Windows
from correncoder.evaluation.breathing import correlate
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import WINDOW_S, window_table
from correncoder.methods.pipeline import estimate
from correncoder.methods.stream import Stream
from correncoder.recording import Record
from correncoder.results import Estimate
from studies.robust.common import SCORED, folds, records_of
from studies.store import figure_table, load_table, save_table

DELAYS_S = (0, 1, 3, 10)
_STEP_S = 28
_DRAWN_S = (30, 60)  # the stretch in which the waveform is compared
_RATED_EVERY, _DRAWN_EVERY = 2, 8  # records


def _rates(record: Record, found: Estimate) -> pd.DataFrame:
    windows = Windows(found.start_s, WINDOW_S)
    return window_table(record, windows, found.rate_bpm, found.confidence, found.reliable)


def _streamed_rates(record: Record, model: Any) -> pd.DataFrame:
    """The window tables of each delay. The default delay gives the whole file's."""
    options = {"method": "robust", "step_s": _STEP_S, "weights": model}
    whole = _rates(record, estimate(record.ppg, record.fs, **options))
    tables = [whole.assign(delay_s=Stream(record.fs, **options).delay_s)]
    for delay_s in DELAYS_S:
        stream = Stream(record.fs, delay_s=delay_s, **options)
        found = Estimate.concatenate([stream.push(record.ppg), stream.flush()])
        tables.append(_rates(record, found).assign(delay_s=delay_s))
    return pd.concat(tables)


def _streamed_waveforms(record: Record, model: Any) -> list[dict[str, Any]]:
    """The correlations of each delay's waveform, as it comes second by second."""
    elsewhere_s = np.array([[0, _DRAWN_S[0]], [_DRAWN_S[1], record.duration_s]])
    rows = []
    for delay_s in (*DELAYS_S, None):
        stream = Stream(
            record.fs, "robust", delay_s=delay_s, weights=model, waveform=record.breathing_kind
        )
        found = stream.push(record.ppg[: round((_DRAWN_S[1] + 5 + stream.delay_s) * record.fs)])
        drawn = found.waveform, found.waveform_fs
        likeness = correlate(record.breathing, record.breathing_fs, *drawn, elsewhere_s)
        rows.append({"delay_s": stream.delay_s} | likeness)
    return rows


def measure(results: Path, runs: Path) -> None:
    records = records_of(*SCORED)
    tables, waveforms = [], []
    for model, test in folds(runs / "robust_cv", records[::_RATED_EVERY]):
        for record in test:
            tables.append(_streamed_rates(record, model))
            if record in records[::_DRAWN_EVERY]:
                waveforms += _streamed_waveforms(record, model)
    by_delay = pd.concat(tables, ignore_index=True).groupby("delay_s")
    table = pd.DataFrame({delay_s: summarise(rows) for delay_s, rows in by_delay}).T
    table["whole_mae_bpm"] = table["mae_bpm"].iloc[-1]
    table = table.join(pd.DataFrame(waveforms).groupby("delay_s")[["r", "r_best"]].median())
    save_table(results, "delay", table.reset_index(names="delay_s"))


def _table(results: Path) -> str:
    columns = {
        "MAE": ("mae_bpm", ".2f"),
        "whole file's": ("whole_mae_bpm", ".2f"),
        "reliable": ("reliable_coverage", ".0%"),
        "of those, within 2": ("reliable_within_2", ".1%"),
        "waveform r": ("r_best", ".2f"),
    }
    rows = load_table(results, "delay").to_dict("records")
    return figure_table("`delay_s`", {f"{row['delay_s']:g}": row for row in rows}, columns)


TABLES = {"delay": _table}
