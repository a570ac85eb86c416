"""One training run: a split in, a checkpoint and its test scores out."""

import json
import math
import signal
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from correncoder.errors import ConfigError, FileError, InputWarning, ModelError
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from correncoder.files import write_text
from correncoder.models.checkpoint import Checkpoint, UntrustedError, build_network, load_checkpoint
from correncoder.training.data import Batch
from correncoder.training.folds import Split, subjects_of
from correncoder.training.module import BreathingModule
from correncoder.training.monitor import Monitor
from correncoder.training.recipes import data_module, loss_of, validation_batches, waveform_kind
from correncoder.training.robust_loss import calibrate
from correncoder.training.run_folder import (
    DONE_FILE,
    FINAL_STATE_FILE,
    PROGRESS_FILE,
    RATE_COLUMNS,
    STATE_FILE,
    flatten,
)
from correncoder.training.trainer import build_trainer, check_monitored


def initial_checkpoint(config: dict[str, Any]) -> Checkpoint:
    """A seeded new network, or the one that `init_from` names, with its own architecture."""
    if config["init_from"] is None:
        torch.manual_seed(config["seed"])
        return Checkpoint(build_network(**config["model"]))
    try:
        checkpoint = load_checkpoint(config["init_from"], trust=config["model"].get("_target_"))
    except UntrustedError as error:
        raise ConfigError(
            "init_from holds a custom network, whose class is imported only if you name it: "
            "add model=custom, and the model._target_ that it was trained with."
        ) from error
    if checkpoint.name != config["model"]["name"]:
        raise ConfigError(
            f"init_from holds a {checkpoint.name} model: add model={checkpoint.name}."
        )
    return checkpoint


def check_unseen(checkpoint: Checkpoint, test_subjects: list[str]) -> None:
    """Refuse to test on anyone whom the starting weights have seen."""
    if leaked := sorted(set(checkpoint.training_subjects) & set(test_subjects)):
        raise ConfigError(
            f"The weights in init_from were trained on {len(leaked)} of the test patients "
            f"(such as {leaked[0]}): start from other weights, or set init_from=null."
        )


def assemble(
    config: dict[str, Any], checkpoint: Checkpoint, split: Split, folder: Path
) -> tuple[Trainer, BreathingModule, list[Batch]]:
    """The trainer, the module and the validation batches, or the reason why they can't work."""
    network = checkpoint.network.train()
    monitor = Monitor(checkpoint, split, config["trainer"]["monitor_every_n_epochs"])
    with warnings.catch_warnings():
        trainer = build_trainer(config, folder, monitor)
    validation = validation_batches(network, split.validation, config) if split.validation else []
    check_monitored(trainer, bool(validation))
    module = BreathingModule(network, loss_of(network), **config["optimizer"])
    return trainer, module, validation


def fit(config: dict[str, Any], split: Split, folder: Path) -> dict[str, Any]:
    """Train, from the last state in `folder` if there is one, and return the run's metrics."""
    began_s = time.perf_counter()
    checkpoint = initial_checkpoint(config)
    check_unseen(checkpoint, subjects_of(split.test))
    checkpoint.waveform_kind = waveform_kind(checkpoint.network, split.train, config)
    subjects = subjects_of(split.train + split.validation)
    checkpoint.training_subjects = sorted({*checkpoint.training_subjects, *subjects})
    checkpoint.config = config | {"data": config["data"] | {"root": None}}
    trainer, module, validation = assemble(config, checkpoint, split, folder)
    data = data_module(checkpoint.network, split.train, config)
    data.validation = validation
    state, final_state = folder / STATE_FILE, folder / FINAL_STATE_FILE
    resume = next((path for path in (state, final_state) if path.is_file()), None)
    if resume is not None:
        _check_state(resume)
    with warnings.catch_warnings(), _usual_endings():
        warnings.filterwarnings("ignore", module="lightning")  # advice on loaders that we don't use
        trainer.fit(module, datamodule=data, ckpt_path=resume, weights_only=True)
    metrics = json.loads((folder / PROGRESS_FILE).read_text(encoding="utf-8"))

    checkpoint.network.cpu().float()
    if checkpoint.method == "robust" and split.validation:
        calibrate(checkpoint, split.validation)
    checkpoint.save(folder / "model.pt")
    if not split.test:
        _export(checkpoint, folder / "model.onnx")
    if metrics["stopped_by"] == "max_time":
        return metrics

    metrics |= _score(checkpoint, split, folder)
    _log_results(trainer, checkpoint.config, metrics)
    metrics["duration_s"] = round(time.perf_counter() - began_s, 1)
    if state.is_file():
        state.replace(final_state)
    write_text(folder / DONE_FILE, json.dumps(metrics, indent=2))
    (folder / PROGRESS_FILE).unlink()
    return metrics


def _check_state(path: Path) -> None:
    try:
        torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch.load raises many kinds on damaged bytes
        raise FileError(
            f"{path} is damaged or cut short, so the training can't go on from it: restore it "
            "from a copy, or delete it to train this model from the start."
        ) from error


def _export(checkpoint: Checkpoint, path: Path) -> None:
    """A user's network that ONNX can't express still finishes its run."""
    from correncoder.models.export import export

    try:
        export(checkpoint, path)
    except ModelError as error:
        path.unlink(missing_ok=True)  # of fewer epochs
        warnings.warn(f"{path} was not written. {error}", InputWarning, stacklevel=2)


def _score(checkpoint: Checkpoint, split: Split, folder: Path) -> dict[str, Any]:
    """The figures of the validation and the test patients. Writes the latter's `rates.csv`."""
    figures, model = {}, checkpoint.runnable()
    for part, records in (("validation", split.validation), ("test", split.test)):
        windows = pd.DataFrame(columns=RATE_COLUMNS)
        if marked := [record for record in records if record.breath_marks_s]:
            windows = score_method(marked, checkpoint.method, weights=model)
        if windows["reference_bpm"].notna().any():  # a short recording has no window
            figures[part] = {k: v for k, v in summarise(windows).items() if not math.isnan(v)}
    if split.test:
        write_text(folder / "rates.csv", windows[RATE_COLUMNS].to_csv(index=False))
    return figures


def _log_results(trainer: Trainer, config: dict[str, Any], metrics: dict[str, Any]) -> None:
    scores = {key: value for key, value in flatten(metrics).items() if key.endswith("ae_bpm")}
    scores = {key.replace(".", "/final_"): value for key, value in scores.items()}
    scores["train/final_loss"] = float(trainer.callback_metrics.get("train/loss", math.nan))
    for logger in trainer.loggers:
        if isinstance(logger, TensorBoardLogger):
            logger.log_hyperparams(flatten(config), scores)
        else:
            logger.log_hyperparams(flatten(config))
            logger.log_metrics(scores, metrics["steps"])
        logger.finalize("success")


@contextmanager
def _usual_endings() -> Iterator[None]:
    """Give the usual exit status on a signal, and a `ConfigError` for a user's mistake.

    Lightning exits with 0 on SIGTERM and with 1 on Ctrl-C, DDP wraps every error, and some
    options are checked only once the number of batches is known.
    """
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SIGTERMException:
        raise SystemExit(128 + signal.SIGTERM) from None
    except torch.multiprocessing.ProcessRaisedException as error:
        kind, _, message = str(error).strip().splitlines()[-1].partition(": ")
        if not kind.endswith(ConfigError.__name__):
            raise
        raise ConfigError(message) from error
    except (MisconfigurationException, ValueError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals["__name__"].startswith("lightning."):
            raise
        raise ConfigError(f"The trainer options are refused: {str(error).strip()}") from error
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_interrupt)  # Lightning leaves it ignored
        raise KeyboardInterrupt from None
