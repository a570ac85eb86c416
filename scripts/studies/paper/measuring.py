"""From trained sweeps to result files. Each model runs once on each of its test records."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.errors import ConfigError, FileError, InputWarning
from correncoder.evaluation.comparison import seen_subjects
from correncoder.evaluation.metrics import per_record
from correncoder.evaluation.scoring import constant, reference_waveform, score_method
from correncoder.files import bundled
from correncoder.methods import corr_encoder
from correncoder.methods.weights import open_weights
from correncoder.recording import Array, Record
from correncoder.report.kernels import draw_kernels
from correncoder.training.folds import make_folds
from correncoder.training.held_out import describe_progress, held_out
from correncoder.training.run_folder import RUN_FILE, RunFolder
from studies.paper import examples, shapes
from studies.paper.experiments import (
    CURVE_WINDOWS_S,
    DATASETS,
    EXPERIMENTS,
    READINGS,
    TABLE_WINDOWS_S,
    Experiment,
)
from studies.store import figure_path, load_table, save_experiment, save_table
from studies.waveforms import predicted_waveform, remembering, scaled_reference, waveform_mae


def measure(results: Path, runs: Path, partial: bool = False) -> None:
    """Score the sweeps under `runs`. With `partial`, unfinished ones too, for a first look."""
    sweeps = {e.name: _open_sweep(runs, e, partial) for e in EXPERIMENTS if e.is_sweep}
    if not (results / "pls_waveform.csv").is_file():
        raise FileError(f"{results} lacks the results of pls: run `scripts/results.py pls` first.")
    data = {name: load_dataset(name) for name in DATASETS}
    for experiment in EXPERIMENTS:
        sweep = sweeps.get(experiment.name)
        if sweep and sweep.folds != make_folds(data[experiment.dataset], "loso"):
            raise ConfigError(
                f"{sweep.path} doesn't leave out each patient of {experiment.dataset} in turn: "
                f"train it with experiment={experiment.name} on the whole data set."
            )
    waveforms = {
        e.name: _score_experiment(results, e, _tests(sweeps.get(e.name), data[e.dataset]))
        for e in EXPERIMENTS
    }
    _score_baselines(results, [*data["capnobase"], *data["bidmc"]])

    references = {record.name: scaled_reference(record) for record in data["capnobase"]}
    errors = shapes.waveform_errors(waveforms["capnobase_loso"], references)
    save_table(results, "paper_waveform", errors)
    duty = shapes.duty_windows(waveforms["capnobase_loso"], references)
    save_table(results, "paper_duty", shapes.duty_by_record(duty), shapes.duty_figures(duty))
    save_table(results, "paper_kernel_sweep", _kernel_sweep(runs, data["capnobase"], references))

    # These show recordings, which the result files must not hold.
    rates = load_table(results, "bidmc_retrain_loso").query("window_s == @WINDOW_S")
    figures = {
        "paper_examples_capnobase": examples.draw_capnobase(
            data["capnobase"], waveforms["capnobase_loso"], errors
        ),
        "paper_examples_bidmc": examples.draw_bidmc(data["bidmc"], waveforms, rates),
        "paper_kernels": _explain(data["capnobase"]),
    }
    for name, figure in figures.items():
        figure.savefig(figure_path(results, name), dpi=130)


def _open_sweep(runs: Path, experiment: Experiment, partial: bool) -> RunFolder:
    path = runs / experiment.name
    command = f"`python scripts/train.py experiment={experiment.name} output_dir={path}`"
    if not (path / RUN_FILE).is_file():
        raise FileError(f"There is no sweep in {path}: run {command}.")
    sweep = RunFolder.open(path)
    if sweep.missing_folds() and not partial:
        raise FileError(f"Only {describe_progress(sweep)}: finish it with {command}.")
    return sweep


def _tests(sweep: RunFolder | None, records: Sequence[Record]) -> Iterator[tuple[Any, Record]]:
    """Each record with the model that is tested on it: its fold's, or else the shipped one."""
    parts: Iterable[tuple[Any, list[str], Sequence[Record]]]
    if sweep is None:
        path = bundled("checkpoints") / "correncoder.onnx"
        parts = [
            (corr_encoder.load(path), open_weights(path).metadata["training_subjects"], records)
        ]
    else:
        parts = ((c.runnable(), c.training_subjects, test) for c, test in held_out(sweep, records))
    for model, training_subjects, test in parts:
        if seen := seen_subjects(training_subjects, test):
            raise ConfigError(f"The model that scores {seen[0]} has seen them: train it again.")
        yield from ((remembering(model), record) for record in test)


def _score_experiment(
    results: Path, experiment: Experiment, tests: Iterable[tuple[Any, Record]]
) -> dict[str, Array]:
    """Save the experiment under every reading, and return each record's waveform."""
    settings = {
        experiment.name + reading.suffix: [
            {"window_s": window_s} | reading.options
            for window_s in (TABLE_WINDOWS_S if reading.options else CURVE_WINDOWS_S)
        ]
        for reading in READINGS
    }
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in settings}
    waveforms = {}
    for model, record in tests:
        waveforms[record.name] = predicted_waveform(record, "correncoder", model)
        for name, chosen in settings.items():
            tables[name] += [
                score_method([record], "correncoder", weights=model, **s) for s in chosen
            ]
    for name, parts in tables.items():
        save_experiment(results, name, pd.concat(parts, ignore_index=True))
    return waveforms


def _score_baselines(results: Path, records: list[Record]) -> None:
    tables = {
        "paper_constant": [score_method(records, constant, s) for s in CURVE_WINDOWS_S],
        "paper_reference": [score_method(records, reference_waveform, s) for s in CURVE_WINDOWS_S],
        "paper_reference_bin": [
            score_method(records, reference_waveform, s, readout="bin") for s in TABLE_WINDOWS_S
        ],
    }
    for name, parts in tables.items():
        save_experiment(results, name, pd.concat(parts, ignore_index=True))


def _kernel_sweep(runs: Path, records: list[Record], references: dict[str, Array]) -> pd.DataFrame:
    """Whichever widths are finished."""
    rows = []
    for file in runs.glob(f"kernels/model.channels=*/{RUN_FILE}"):
        sweep = RunFolder.open(file.parent)
        if sweep.missing_folds():
            warnings.warn(f"Left out: only {describe_progress(sweep)}.", InputWarning, stacklevel=2)
            continue
        for model, record in _tests(sweep, records):
            windows = score_method([record], "correncoder", weights=model)
            waveform = predicted_waveform(record, "correncoder", model)
            setting = (sweep.config["model"]["channels"], len(sweep.folds), record.name)
            error = waveform_mae(waveform, references[record.name])
            rows.append((*setting, error, per_record(windows)["mae_bpm"].item()))
    columns = ["kernels", "folds", "record", "waveform_mae", "mae_bpm"]
    return pd.DataFrame(sorted(rows), columns=columns)


def _explain(records: list[Record]) -> Any:
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.kernels import first_kernels, strongest_kernels

    network = load_checkpoint(bundled("checkpoints") / "correncoder.pt").network
    found = first_kernels(network), strongest_kernels(network, records)
    return draw_kernels(*found)
