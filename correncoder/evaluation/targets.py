"""Scoring what a user names: a method, an exported model, or the folder that holds one.

Checkpoints and sweeps need torch to be opened, which `correncoder.training.evaluate` adds.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.errors import ConfigError, ModelError
from correncoder.evaluation.comparison import Evaluation, Model, evaluate_models, with_breath_marks
from correncoder.evaluation.scoring import WINDOW_S
from correncoder.methods import METHODS
from correncoder.recording import Record

_RUN_FILE = "run.json"


def evaluate(
    target: str | Path | Model,
    records: Sequence[Record] | None,
    windows_s: Sequence[float] | None = None,
    step_s: float = 1.0,
    **options: Any,
) -> Evaluation:
    """Score `target` on `records`.

    Args:
        windows_s: By default 30.6 s, or the windows for which a data set gives its rates.
        **options: For `estimate`.
    """
    model = target if isinstance(target, Model) else _open(target)
    if records is None:
        raise ConfigError(f"Name the data to score {model.method} on, as in --data bidmc.")
    if windows_s is None:
        windows_s = usual_windows_s(records)
    return evaluate_models([(model, with_breath_marks(records))], windows_s, step_s, **options)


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


def usual_windows_s(records: Sequence[Record]) -> list[float]:
    """30.6 s, or the lengths for which these records have their reference rates."""
    rated_s = [record.labels.get("rated_s", np.empty((0, 2))) for record in records]
    return [float(np.diff(r[0])[0]) if len(r) else WINDOW_S for r in rated_s] or [WINDOW_S]


def is_sweep(target: str | Path) -> bool:
    """A run with no folds keeps its model beside its `run.json`."""
    path = Path(target).expanduser()
    return str(target) not in METHODS and (path / _RUN_FILE).is_file() and any(path.glob("fold_*"))


def needs_torch(target: str | Path) -> bool:
    """Whether `target` is a sweep or a checkpoint."""
    if str(target) in METHODS:
        return False
    return is_sweep(target) or model_file(target).suffix.lower() in (".pt", ".pth", ".ckpt")


def model_file(target: str | Path) -> Path:
    """The file that `target` names, or the model in that folder."""
    _check_exists(target)
    path = Path(target).expanduser()
    return _model_in(path) if path.is_dir() else path


def _open(target: str | Path) -> Model:
    if str(target) in METHODS:
        return Model.shipped(str(target))
    return Model.exported(model_file(target))


def _check_exists(target: str | Path) -> None:
    if str(target) not in METHODS and not Path(target).expanduser().exists():
        raise ModelError(
            f"{target} is no method, file or folder: give one of {', '.join(METHODS)}, a model "
            "file, or the output_dir of a training run."
        )


def _model_in(folder: Path) -> Path:
    for name in ("model.onnx", "model.pt"):
        if (folder / name).is_file():
            return folder / name
    if runs := sorted(folder.glob(f"*/{_RUN_FILE}")):
        raise ModelError(f"{folder} holds several runs: give one, such as {runs[0].parent}.")
    raise ModelError(
        f"{folder} holds no finished model: give the output_dir of a finished training run. "
        "Recordings go after --data."
    )
