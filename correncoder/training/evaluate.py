"""Opening checkpoints and sweeps for the scorer in `correncoder.evaluation`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from correncoder.errors import require_extra
from correncoder.evaluation import targets
from correncoder.evaluation.comparison import Evaluation, Model, evaluate_models
from correncoder.recording import Record

if TYPE_CHECKING:
    from correncoder.models.checkpoint import Checkpoint, Trust


def evaluate(
    target: targets.Target,
    records: Sequence[Record] | None = None,
    windows_s: Sequence[float] | None = None,
    step_s: float = 1.0,
    *,
    trust: "Trust" = None,
    **options: Any,
) -> Evaluation:
    """As `correncoder.evaluation.targets.evaluate`, and for checkpoints and sweeps too.

    Args:
        records: A sweep brings its own.
        trust: The classes that checkpoints of your own models may import, as in `load_checkpoint`.
    """
    if not targets.needs_torch(target):
        return targets.evaluate(target, records, windows_s, step_s, **options)
    if not targets.is_sweep(target):
        require_extra("train", "Scoring a checkpoint", "torch")
        from correncoder.models.checkpoint import load_checkpoint

        model = _model_of(load_checkpoint(targets.target_file(target), trust=trust))
        found = targets.evaluate(model, records, windows_s, step_s, **options)
        return targets.with_recipe(found, target)
    require_extra("train", "Scoring a sweep", "torch", "filelock")
    from correncoder.training.held_out import held_out
    from correncoder.training.run_folder import RunFolder

    sweep = RunFolder.open(Path(str(target)).expanduser())
    parts = ((_model_of(found), test) for found, test in held_out(sweep, records, trust))
    windows_s = targets.window_lengths(records or (), windows_s, step_s)
    found = evaluate_models(parts, windows_s, step_s, sweep.missing_folds(), **options)
    return targets.with_recipe(found, target)


def evaluate_each(
    named: Mapping[str, str], records: Sequence[Record] | None = None, **arguments: Any
) -> dict[str, Evaluation]:
    """`evaluate` for each named target. With no `records`, a model gets the first sweep's."""
    sweeps = [target for target in named.values() if targets.is_sweep(target)]
    shared = records
    if records is None and 0 < len(sweeps) < len(named):
        require_extra("train", "Scoring a sweep", "torch", "filelock")
        from correncoder.training.records import load_records
        from correncoder.training.run_folder import RunFolder

        shared = load_records(RunFolder.open(Path(sweeps[0]).expanduser()).config["data"])
    return {
        name: evaluate(target, records if target in sweeps else shared, **arguments)
        for name, target in named.items()
    }


def _model_of(checkpoint: "Checkpoint") -> Model:
    return Model.described(checkpoint.describe(), checkpoint.runnable())
