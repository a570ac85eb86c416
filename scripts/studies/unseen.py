"""The default model on each of the four data sets, with that set left out of training.

Needs the sweep `robust_unseen`. Its figures are rows and columns in the study `robust`'s tables.
"""

from pathlib import Path

import pandas as pd

from studies.robust import accuracy, stress
from studies.robust.common import SCORED, folds, records_of, score_folds
from studies.store import save_experiment, save_table


def measure(results: Path, runs: Path) -> None:
    sweep, records = runs / "robust_unseen", records_of(*SCORED)
    scores = score_folds(sweep, records)
    save_experiment(results, "robust_unseen", scores.windows, scores.waveforms)
    save_table(results, "robust_unseen_groups", accuracy.by_group(scores.windows, records))
    card = stress.card(scores, folds(sweep, records[:: stress.ALTERED_EVERY]))
    table = pd.DataFrame(card.items(), columns=["figure", "unseen"])
    save_table(results, "robust_unseen_stress", table)
