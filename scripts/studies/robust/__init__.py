"""The default model: its rates, waveforms, breaths and confidence, and odd signals.

Needs the sweeps `robust_cv` and `robust_unseen`, and every data set with a breathing reference.
"""

from pathlib import Path

from correncoder.datasets import load_dataset
from studies.robust import accuracy, breaths, confidence, example, hard_cases, stress
from studies.robust.common import SCORED
from studies.store import figure_path

TABLES = accuracy.TABLES | breaths.TABLES | hard_cases.TABLES | stress.TABLES
FIGURES = confidence.FIGURES


def measure(results: Path, runs: Path) -> None:
    sweep = runs / "robust_cv"
    records = [record for name in SCORED for record in load_dataset(name)]
    scores = accuracy.measure(results, runs, records)
    confidence.measure(results, scores.windows)
    example.draw(figure_path(results, "waveform"), sweep, records, scores.waveforms)
    hard_cases.measure(results, sweep)
    breaths.measure(results, sweep, records)
    stress.measure(results, sweep, records)
