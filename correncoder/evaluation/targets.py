"""Scoring what a user names: a method, an exported model or its folder, a function or a table.

Checkpoints and sweeps need torch to be opened, which `correncoder.training.evaluate` adds.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from correncoder.errors import ConfigError, ModelError
from correncoder.evaluation.comparison import Evaluation, Model, evaluate_models, with_reference
from correncoder.evaluation.own_function import RateFunction, function_rater, load_function
from correncoder.evaluation.own_table import read_table, table_rater
from correncoder.evaluation.scoring import WINDOW_S
from correncoder.files import bundled
from correncoder.methods import METHODS
from correncoder.methods.analyser import WINDOW_RANGE_S
from correncoder.methods.checks import check_number
from correncoder.methods.weights import open_weights
from correncoder.recording import Record

Target: TypeAlias = str | Path | Model | RateFunction | pd.DataFrame

_RUN_FILE = "run.json"
_FUNCTION = re.compile(r"(.+\.py)(?::(\w*))?", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def evaluate(
    target: Target,
    records: Sequence[Record] | None,
    windows_s: Sequence[float] | None = None,
    step_s: float = 1.0,
    *,
    stress: bool = False,
    **options: Any,
) -> Evaluation:
    """Score `target` on `records`.

    Args:
        target: A method's name, an exported model, `"mine.py:rate"` or the path of a table. Or a
            function from a window's samples and their sampling rate to a rate or NaN. Or a
            DataFrame with `record`, `start_s` and `rate_bpm`.
        windows_s: By default 30.6 s, or the windows for which a data set gives its rates.
        stress: Also fill in the scorecard, `Evaluation.stress`.
        **options: For `estimate`.
    """
    if records is None:
        raise ConfigError("Name the data to score on, as in --data bidmc.")
    records, windows_s = with_reference(records), window_lengths(records, windows_s, step_s)
    model = _open(target, records, windows_s, step_s)
    found = evaluate_models([(model, records)], windows_s, step_s, stress=stress, **options)
    return with_recipe(found, target)


def with_recipe(found: Evaluation, target: Target) -> Evaluation:
    """Note what a run's folder was trained by, so that a table can pool its seeds."""
    if not _is_path(target) or not (file := _path(target) / _RUN_FILE).is_file():
        return found
    run = json.loads(file.read_text(encoding="utf-8"))
    config = run["config"] | dict.fromkeys(("seed", "output_dir", "swept", "fold"))
    recipe = json.dumps([config, run["digests"]], sort_keys=True)
    return replace(found, recipe=recipe, seed=run["config"]["seed"])


def named_targets(targets: Sequence[str]) -> dict[str, str]:
    """The targets by their names in a table; the parent of a `-m` sweep gives each of its runs."""
    named = {}
    for target in targets:
        path = Path(target).expanduser()
        runs = sorted(file.parent for file in path.glob(f"*/{_RUN_FILE}"))
        if target in METHODS or (path / _RUN_FILE).is_file() or not runs:
            named[target] = target
        else:
            named |= {run.name if len(targets) == 1 else str(run): str(run) for run in runs}
    for target in named.values():
        _check_exists(target)
    return named


def window_lengths(
    records: Sequence[Record], windows_s: Sequence[float] | None, step_s: float
) -> list[float]:
    """Those given; by default 30.6 s, or the lengths for which the records have their rates."""
    check_number("step_s", step_s, 0.01, 86400, "s")
    if windows_s is None:
        rated_s = [record.labels.get("rated_s", np.empty(0)) for record in records]
        windows_s = [np.diff(r[0])[0] if len(r) else WINDOW_S for r in rated_s] or [WINDOW_S]
    return sorted(
        {check_number("window_s", s, *WINDOW_RANGE_S, "s") for s in np.ravel(windows_s).tolist()}
    )


def is_sweep(target: Target) -> bool:
    """A run with no folds keeps its model beside its `run.json`."""
    if not _is_path(target):
        return False
    return (_path(target) / _RUN_FILE).is_file() and any(_path(target).glob("fold_*"))


def needs_torch(target: Target) -> bool:
    """Whether `target` is a sweep or a checkpoint."""
    if not _is_path(target):
        return False
    return is_sweep(target) or target_file(target).suffix.lower() in (".pt", ".pth", ".ckpt")


def target_file(target: Target) -> Path:
    """The file that `target` names, or the model in that folder."""
    _check_exists(target)
    path = _path(target)
    return _model_in(path) if path.is_dir() else path


def _is_path(target: Target) -> bool:
    return isinstance(target, str | Path) and str(target) not in METHODS


def _path(target: Target) -> Path:
    function = _FUNCTION.fullmatch(str(target))
    return Path(function[1] if function else str(target)).expanduser()


def _open(
    target: Target, records: Sequence[Record], windows_s: Sequence[float], step_s: float
) -> Model:
    if isinstance(target, Model):
        return target
    name = str(target) if isinstance(target, str | Path) else getattr(target, "__name__", "yours")
    if _is_path(target):
        path = target_file(target)
        if function := _FUNCTION.fullmatch(name):
            target = load_function(path, function[2] or "rate")
        elif path.suffix.lower() in _TABLES:
            target = read_table(path)
        else:
            return _exported(path)
    if isinstance(target, pd.DataFrame):
        rater = table_rater(target, name, records, windows_s, step_s)
        return Model(rater, network=name, is_timed=False)
    if callable(target):
        return Model(function_rater(target, name), network=name)
    if name not in METHODS:
        raise ConfigError(
            f"Cannot score a {type(target).__name__}: give a name, path, function or DataFrame."
        )
    shipped = METHODS[name].weights
    return _exported(bundled("checkpoints") / shipped) if shipped else Model(name)


def _exported(path: Path) -> Model:
    about = open_weights(path).metadata
    return Model.described(about, METHODS[about["method"]].load(path))


def _check_exists(target: Target) -> None:
    if _is_path(target) and not _path(target).exists():
        raise ModelError(
            f"{target} is no method, file or folder: give one of {', '.join(METHODS)}, a model "
            "file, the output_dir of a training run, FILE.py:FUNCTION or a table of rates."
        )


def _model_in(folder: Path) -> Path:
    for name in ("model.onnx", "model.pt"):
        if (folder / name).is_file():
            return folder / name
    if is_sweep(folder):
        raise ModelError(f"{folder} is a sweep: use correncoder.training.evaluate.evaluate.")
    if runs := sorted(folder.glob(f"*/{_RUN_FILE}")):
        raise ModelError(f"{folder} holds several runs: give one, such as {runs[0].parent}.")
    raise ModelError(
        f"{folder} holds no finished model: give the output_dir of a finished training run. "
        "Recordings go after --data."
    )
