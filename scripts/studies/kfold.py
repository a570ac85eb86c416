"""The corr-encoder on CapnoBase in five folds by patient, for the comparison's waveform r.

Needs the sweep `capnobase_kfold`.
"""

from pathlib import Path

from correncoder.errors import FileError
from correncoder.evaluation.scoring import Scores, score
from correncoder.training.held_out import describe_progress, held_out
from correncoder.training.run_folder import RunFolder
from studies.store import save_experiment


def measure(results: Path, runs: Path) -> None:
    """Score each fold on the patients that it left out."""
    sweep = RunFolder.open(runs / "capnobase_kfold")
    if sweep.missing_folds():
        raise FileError(f"Only {describe_progress(sweep)}: run its training again.")
    parts = [score(test, "correncoder", model.runnable()) for model, test in held_out(sweep)]
    scores = Scores.concatenate(parts)
    save_experiment(results, "capnobase_kfold", scores.windows, scores.waveforms)
