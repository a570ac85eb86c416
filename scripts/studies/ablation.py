"""What each ingredient of the default model is worth. Needs the sweep `robust_ablation`."""

from pathlib import Path

import pandas as pd

from correncoder.errors import FileError
from correncoder.evaluation.comparison import Evaluation
from correncoder.evaluation.metrics import with_errors
from correncoder.training.evaluate import evaluate
from studies.store import load_table, markdown, number, save_table

_COLUMNS = {
    "MAE": ("mae_bpm", ".2f"),
    "under 10": ("slow_mae_bpm", ".2f"),
    "MIMIC PERform": ("mimic_mae_bpm", ".2f"),
    "r": ("r_best", ".2f"),
}


def measure(results: Path, runs: Path) -> None:
    paths = (runs / "robust_ablation").glob("ablation=*")
    variants = {path.name.removeprefix("ablation="): path for path in paths}
    if not variants:
        raise FileError(
            f"{runs} holds no ablation: train experiment=robust_ablation with -m first."
        )
    names = sorted(variants, key=lambda name: (name != "whole", name != "other_seed", name))
    rows = [{"variant": name} | _figures(evaluate(variants[name], step_s=3)) for name in names]
    save_table(results, "robust_ablation", pd.DataFrame(rows))


def _figures(found: Evaluation) -> dict[str, float]:
    windows, waveforms = with_errors(found.windows), found.waveforms
    in_mimic = windows["dataset"] == "mimic_perform"
    others = windows[~in_mimic]
    return {
        "mae_bpm": others["error_bpm"].mean(),
        "slow_mae_bpm": others.query("reference_bpm < 10")["error_bpm"].mean(),
        "mimic_mae_bpm": windows[in_mimic]["error_bpm"].mean(),
        "r_best": waveforms.query("dataset != 'mimic_perform'")["r_best"].median(),
    }


def _table(results: Path) -> str:
    rows = [
        [f"`{row['variant']}`", *(number(row[key], spec) for key, spec in _COLUMNS.values())]
        for row in load_table(results, "robust_ablation").to_dict("records")
    ]
    return markdown(["", *_COLUMNS], rows)


TABLES = {"robust-ablation": _table}
