"""The corr-encoder on CapnoBase in five folds by patient, for the comparison's waveform r.

Needs the sweep `capnobase_kfold`.
"""

from pathlib import Path

from correncoder.evaluation.scoring import Scores, score
from correncoder.training.held_out import held_out
from studies.robust.common import finished
from studies.store import save_experiment


def measure(results: Path, runs: Path) -> None:
    """Score each fold on the patients that it left out."""
    sweep = finished(runs / "capnobase_kfold")
    parts = [score(test, "correncoder", model.runnable()) for model, test in held_out(sweep)]
    scores = Scores.concatenate(parts)
    save_experiment(results, "capnobase_kfold", scores.windows, scores.waveforms)
