"""The default model: its rates, waveforms, breaths and confidence, and its scorecard.

Needs the sweep `robust_cv`, and every data set with a breathing reference. The study `unseen` adds
the figures of the data sets that are left out whole.
"""

from pathlib import Path

from studies.robust import accuracy, breaths, confidence, example, hard_cases, limits, stress
from studies.robust.common import SCORED, records_of
from studies.store import figure_path

TABLES = accuracy.TABLES | breaths.TABLES | hard_cases.TABLES | limits.TABLES | stress.TABLES
FIGURES = confidence.FIGURES


def measure(results: Path, runs: Path) -> None:
    sweep, records = runs / "robust_cv", records_of(*SCORED)
    everyone = accuracy.measure(results, runs)
    scores = everyone.of(records)
    confidence.measure(results, scores.windows)
    example.draw(figure_path(results, "waveform"), scores)
    hard_cases.measure(results, everyone)
    breaths.measure(results, scores)
    limits.measure(results, sweep, scores)
    stress.measure(results, sweep, everyone)
