"""Every method's rates in the table and the figure of `evaluate --table`.

This study scores the two other networks that were trained on the recipe of `robust`, in the sweeps
below. The other rows come from the studies `robust`, `unseen`, `comparison`, `paper` and `pls`.

    python scripts/train.py experiment=custom_cv model._target_=examples.unet.UNet \\
        output_dir=runs/unet_cv
    python scripts/train.py experiment=correncoder_cv
"""

import sys
from pathlib import Path

import pandas as pd

from correncoder.evaluation.leaderboard import cells, draw_patients, leaderboard
from correncoder.evaluation.scoring import WINDOW_S
from correncoder.training.held_out import score_sweep
from studies.comparison import DATASETS, ROWS, Row
from studies.provenance import ROOT
from studies.robust.common import finished, records_of
from studies.store import load_table, markdown, save_experiment

_SWEEPS = {"unet_cv": "U-Net, on our recipe", "correncoder_cv": "corr-encoder, on our recipe"}
_ROWS = [*ROWS[:2], *(Row(label, name) for name, label in _SWEEPS.items()), *ROWS[2:]]


def measure(results: Path, runs: Path) -> None:
    sys.path.append(str(ROOT))  # where the U-Net's class is
    for name in _SWEEPS:
        sweep = finished(runs / name).path
        windows = score_sweep(sweep, records=records_of(*DATASETS), trust="examples.unet.UNet")
        save_experiment(results, name, windows)


def _tables(results: Path) -> dict[str, list[pd.DataFrame]]:
    """What has not been measured has no row."""
    tables = {}
    for row in _ROWS:
        files = {dataset: row.experiments(dataset)[0] for dataset in DATASETS}
        parts = [
            load_table(results, name).query(f"dataset == '{dataset}' and window_s == {WINDOW_S}")
            for dataset, name in files.items()
            if (results / f"{name}.csv").is_file()
        ]
        if parts:
            tables[row.label] = [pd.concat(parts).replace({"dataset": DATASETS})]
    return tables


def _table(results: Path) -> str:
    """A star stands for the table of differences, which would double the page."""
    board = leaderboard(_tables(results))
    errors = cells(board)[0].reindex(columns=list(DATASETS.values()), fill_value="–")
    for row in board[board["p_holm"] < 0.05].itertuples():
        errors.loc[row.estimate, row.dataset] += "\\*"
    return markdown([errors.index.name, *errors], errors.itertuples())


TABLES = {"leaderboard": _table}
FIGURES = {
    "comparison": lambda results: draw_patients(
        {label.replace("`", ""): seeds for label, seeds in _tables(results).items()}
    )
}
