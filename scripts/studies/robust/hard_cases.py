"""Fibrillation, a wrist in daily life, a sensor on the neck, and pauses in breathing."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.evaluation.metrics import CONSTANT_BPM, per_record, summarise
from correncoder.evaluation.scoring import Scores, score
from studies.robust.common import score_folds
from studies.store import load_table, markdown, number, save_table

_SEATED = ("sitting", "working", "lunch", "driving")


def measure(results: Path, sweep: Path) -> None:
    """MIMIC PERform by the folds, and the sets that are never trained on by the shipped model."""
    mimic = load_dataset("mimic_perform")
    cases = {
        f"MIMIC PERform, {name}": score_folds(sweep, [r for r in mimic if r.labels["af"][0] == af])
        for name, af in (("fibrillation", True), ("other rhythms", False))
    }
    cases["neck holds"] = score(load_dataset("neck_holds"), "robust")
    wrist = cases["DaLiA, all"] = score(load_dataset("dalia"), "robust", window_s=32, step_s=32)
    every = [per_record(s.windows).merge(s.waveforms, "left") for s in cases.values()]
    save_table(results, "robust_hard_records", pd.concat(every))
    seated = wrist.windows["activity"].isin(_SEATED)
    cases["DaLiA, seated"] = Scores(wrist.windows[seated], wrist.waveforms)
    cases["DaLiA, moving"] = Scores(wrist.windows[~seated], wrist.waveforms)
    rows = [{"case": name} | _figures(scores) for name, scores in cases.items()]
    save_table(results, "robust_hard", pd.DataFrame(rows))


def _figures(scores: Scores) -> dict[str, float]:
    constant = summarise(scores.windows.assign(rate_bpm=CONSTANT_BPM))
    paused = scores.waveforms["pause_windows"].sum()
    reliable = scores.waveforms["pause_windows_reliable"].sum()
    return summarise(scores.windows) | {
        "constant_mae_bpm": constant["mae_bpm"],
        "r_best": scores.waveforms["r_best"].dropna().median(),
        "off_marks": scores.waveforms["off_marks"].dropna().median(),
        "pause_windows": paused,
        "pause_reliable": reliable / paused if paused else np.nan,
    }


def _table(results: Path) -> str:
    columns = {
        "people": ("patients", ".0f"),
        "left out": ("left_out", ".0%"),
        "MAE": ("mae_bpm", ".2f"),
        "MAE of a constant": ("constant_mae_bpm", ".2f"),
        "medAE": ("median_ae_bpm", ".2f"),
        "reliable": ("reliable_coverage", ".0%"),
        "within 2, reliable": ("reliable_within_2", ".0%"),
        "r": ("r_best", ".2f"),
        "breaths off": ("off_marks", ".0%"),
        "reliable in pauses": ("pause_reliable", ".0%"),
    }
    rows = [
        [row["case"], *(number(row[key], spec) for key, spec in columns.values())]
        for row in load_table(results, "robust_hard").to_dict("records")
    ]
    return markdown(["", *columns], rows)


TABLES = {"robust-hard": _table}
