"""Partial least squares: leave one subject out, and the number of components."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.evaluation.scoring import Scores, score
from correncoder.methods.corr_encoder import SegmentModel
from correncoder.recording import Record
from correncoder.training.folds import make_folds
from correncoder.training.records import training_segments
from studies.pls_fit import COMPONENTS, PlsFit, fit_pls
from studies.store import save_experiment, save_table
from studies.waveforms import predicted_waveform, remembering, scaled_reference, waveform_mae

SWEEP = (1, 2, 4, 8, 12, 16, 20, 26, 32, 48)
SWEEP_FOLDS = 3  # the folds of the corr-encoder's sweep over kernels


def measure(results: Path, runs: Path) -> None:
    """Fit and score. No trained sweep is needed."""
    records = load_dataset("capnobase")
    _leave_one_out(results, records)
    _sweep_components(results, records)


def _leave_one_out(results: Path, records: list[Record]) -> None:
    parts, errors = [], []
    for fit, (record,) in _folds(records, "loso", COMPONENTS):
        model = remembering(fit.runnable())
        parts.append(score([record], "pls", model, window_s=(30.6, 60.6)))
        errors.append({"record": record.name, "waveform_mae": _waveform_error(record, model)})
    scores = Scores.concatenate(parts)
    save_experiment(results, "pls_loso", scores.windows, scores.waveforms)
    save_table(results, "pls_waveform", pd.DataFrame(errors))


def _sweep_components(results: Path, records: list[Record]) -> None:
    sweep = [
        (count, record.name, _waveform_error(record, fit.runnable(count)))
        for fit, test in _folds(records, SWEEP_FOLDS, max(SWEEP))
        for count in SWEEP
        for record in test
    ]
    columns = ["components", "record", "waveform_mae"]
    save_table(results, "pls_components", pd.DataFrame(sorted(sweep), columns=columns))


def _folds(
    records: Sequence[Record], folds: int | str, components: int
) -> Iterator[tuple[PlsFit, list[Record]]]:
    segments = [(record.subject, training_segments([record])) for record in records]
    for test in make_folds(records, folds):
        ppg, breathing = np.hstack([pair for subject, pair in segments if subject not in test])
        fit = fit_pls(ppg, breathing, "capnogram", components)
        yield fit, [record for record in records if record.subject in test]


def _waveform_error(record: Record, model: SegmentModel) -> float:
    return waveform_mae(predicted_waveform(record, "pls", model), scaled_reference(record))
