"""Fibrillation, the wrist, a sensor on the neck, and pauses in breathing."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.evaluation.breathing import PAUSE_SETTLES_S
from correncoder.evaluation.metrics import CONSTANT_BPM, summarise
from correncoder.evaluation.scoring import Scores, score
from correncoder.recording import Record
from correncoder.results import Estimate
from studies.robust.common import WRISTS, records_of, released
from studies.store import figure_table, figures_by, markdown, number, save_table

_PAUSE_ROWS = ("folds by patient", "0.2.0, trained on this patient")
_SEATED = ("sitting", "working", "lunch", "driving")


def measure(results: Path, by_folds: Scores) -> None:
    """The sets that are never trained on are scored by the shipped model."""
    mimic = records_of("mimic_perform")
    cases = {
        f"MIMIC PERform, {name}": by_folds.of([r for r in mimic if r.labels["af"][0] == af])
        for name, af in (("fibrillation", True), ("other rhythms", False))
    }
    cases |= {title: by_folds.of(records_of(name)) for name, title in WRISTS.items()}
    cases["neck holds"] = score(records_of("neck_holds"), "robust")
    wrist = cases["DaLiA, all"] = score(records_of("dalia"), "robust", window_s=32, step_s=32)
    seated = wrist.windows["activity"].isin(_SEATED)
    cases["DaLiA, seated"] = Scores(wrist.windows[seated], wrist.waveforms)
    cases["DaLiA, moving"] = Scores(wrist.windows[~seated], wrist.waveforms)
    rows = [{"case": name} | _figures(scores) for name, scores in cases.items()]
    save_table(results, "robust_hard", pd.DataFrame(rows))

    paused = [record for record in mimic if "pauses_s" in record.labels]
    earlier = score(paused, "robust", released("0.2.0"), keep_estimates=True)
    counts = [
        {"model": model} | breaths_in_pauses(record, scores.estimates[record])
        for model, scores in zip(_PAUSE_ROWS, (by_folds, earlier), strict=True)
        for record in paused
    ]
    save_table(results, "robust_pauses", pd.DataFrame(counts).groupby("model").sum().reset_index())


def breaths_in_pauses(record: Record, found: Estimate) -> dict[str, int]:
    """How many breaths start over 2 s into a labelled pause, and how many are reliable."""
    edges_s = (record.labels["pauses_s"] + [PAUSE_SETTLES_S, 0]).ravel()
    inside = np.searchsorted(edges_s, found.breaths.start_s, side="right") % 2 == 1
    reliable = inside & found.reliable_breaths
    return {"pauses": len(edges_s) // 2, "breaths": inside.sum(), "reliable": reliable.sum()}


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
    return figure_table("", figures_by(results, "robust_hard", "case"), columns)


def _pauses(results: Path) -> str:
    found = figures_by(results, "robust_pauses", "model")
    keys = ("pauses", "breaths", "reliable")
    rows = [[model, *(number(found[model][key], ".0f") for key in keys)] for model in _PAUSE_ROWS]
    return markdown(["", "central apnoeas", "breaths drawn in them", "of those, reliable"], rows)


TABLES = {"robust-hard": _table, "robust-pauses": _pauses}
