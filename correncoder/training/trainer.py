"""Lightning's `Trainer`, from the `trainer`, `logger` and `callbacks` keys of a config."""

import logging
import re
import warnings
from pathlib import Path
from typing import Any

import torch
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from threadpoolctl import threadpool_limits

from correncoder.errors import ConfigError
from correncoder.stored.states import ResumeFirstRelease
from correncoder.training.callbacks import KeepSigtermHandler, RecordProgress, SaveState, TimeLimit
from correncoder.training.monitor import Monitor, Progress
from correncoder.training.run_folder import PROGRESS_FILE, STATE_FILE


class PrepareProcess(Callback):
    """Sets the threads and quietens Lightning, here and in each process that DDP starts."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads
        self.setup()

    def setup(self, *args: Any, **kwargs: Any) -> None:
        for name in ("lightning.pytorch", "lightning.fabric"):
            logging.getLogger(name).setLevel(logging.WARNING)
        for name in ("profilers", "callbacks"):  # their reports were asked for
            logging.getLogger(f"lightning.pytorch.{name}").setLevel(logging.INFO)
        warnings.filterwarnings("ignore", module="lightning")
        if self.threads is not None:
            torch.set_num_threads(self.threads)
            threadpool_limits(self.threads)  # NumPy's, which the convolutions use


def build_trainer(config: dict[str, Any], folder: Path, monitor: Monitor) -> Trainer:
    """A trainer that writes into `folder`. Building it writes nothing."""
    try:
        options = _arguments(config, folder, monitor)
        trainer = Trainer(**options)
        # Plain DDP would run the whole command again in each process: data, locks and all folds.
        strategy = "ddp" if options["strategy"] == "auto" else options["strategy"]
        if trainer.strategy.launcher and isinstance(strategy, str):
            options = _arguments(config, folder, monitor)
            options["strategy"] = re.sub(r"^ddp(?=$|_find)", "ddp_spawn", strategy)
            trainer = Trainer(**options)
    except InstantiationException as error:
        raise ConfigError(" ".join(str(error).split())) from error
    except (TypeError, ValueError, ImportError, MisconfigurationException) as error:
        raise ConfigError(f"The trainer options are refused: {error}") from error
    _refuse_what_cannot_work(trainer, config)
    return trainer


def _arguments(config: dict[str, Any], folder: Path, monitor: Monitor) -> dict[str, Any]:
    options = instantiate(config["trainer"], _convert_="all")
    callbacks = [
        PrepareProcess(options.pop("threads")),
        KeepSigtermHandler(),
        ResumeFirstRelease(),
        *_group(config, "callbacks", folder),
        *_listed(options.pop("callbacks", None), Callback, "callbacks=early_stopping"),
    ]
    timer = TimeLimit(options["max_time"]) if options.get("max_time") is not None else None
    callbacks += [monitor, RecordProgress(folder / PROGRESS_FILE, timer), *filter(None, [timer])]
    state = SaveState(folder / STATE_FILE, options.pop("save_every_n_epochs"))
    bare = options.get("barebones", False)
    if options.get("enable_checkpointing") is not False and not bare:
        callbacks.append(state)
    own_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if options.pop("progress") and not own_bar and "enable_progress_bar" not in options:
        callbacks.append(Progress(folder.name))
    del options["monitor_every_n_epochs"]

    logger = options.get("logger", not bare)
    if logger is True:
        loggers = _group(config, "logger", folder)
    else:
        loggers = _listed(logger, Logger, "logger=csv")
    plugins = _listed(options.get("plugins"), object, "")
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        plugins.append(LightningEnvironment())  # a fold starts its own processes, under SLURM too
    defaults = {
        "devices": 1,
        "strategy": "auto",
        "default_root_dir": folder,
        "num_sanity_val_steps": 0,
        "enable_model_summary": False,
        "enable_progress_bar": own_bar,
    }
    built = {"callbacks": callbacks, "logger": loggers or False, "plugins": plugins}
    return defaults | options | built | {"max_time": None}


def _group(config: dict[str, Any], group: str, folder: Path) -> list[Any]:
    """The members of a config group. A `save_dir` of null is the fold's folder."""
    members = []
    for name, keys in (config.get(group) or {}).items():
        if not isinstance(keys, dict) or "_target_" not in keys:
            raise ValueError(f"{group}.{name} names no class: add {group}={name}, or a _target_.")
        if keys.get("save_dir", "") is None:
            keys = keys | {"save_dir": str(folder)}
        members.append(instantiate(keys, _convert_="all"))
    return members


def _listed(value: Any, kind: type, example: str) -> list[Any]:
    values = value if isinstance(value, list) else [value] if value else []
    if not all(isinstance(each, kind) for each in values):
        raise ValueError(
            f"{value!r} is no {kind.__name__}: write {example}, or name a class with _target_."
        )
    return values


def _refuse_what_cannot_work(trainer: Trainer, config: dict[str, Any]) -> None:
    launcher = trainer.strategy.launcher
    endless = trainer.max_epochs == trainer.max_steps == -1
    timed = config["trainer"].get("max_time") is not None
    refusals = {
        "A fold trains on one machine: leave trainer.num_nodes out, and give each machine its "
        "own folds with -m": trainer.num_nodes > 1,
        "This trainer.strategy would run the whole command again in each process: use ddp, or "
        "DDPStrategy with start_method=spawn": launcher and not hasattr(launcher, "_start_method"),
        "Weights of 16 bits lose Adam's small steps: use trainer.precision=bf16-mixed": (
            trainer.precision in ("16-true", "bf16-true")
        ),
        "torch synchronises batch norm only on GPUs: leave trainer.sync_batchnorm out": (
            config["trainer"].get("sync_batchnorm") and trainer.strategy.root_device.type == "cpu"
        ),
        "optimizer.schedule=one_cycle must know its length: set trainer.max_epochs or "
        "trainer.max_steps": endless and config["optimizer"]["schedule"] == "one_cycle",
        "A run stopped by trainer.max_time resumes from its checkpoint: leave "
        "trainer.enable_checkpointing out": timed and not trainer.checkpoint_callbacks,
        "Nothing would be trained: trainer.max_steps and trainer.limit_train_batches must not "
        "be 0": trainer.max_steps == 0 or trainer.limit_train_batches == 0,
    }
    for reason, applies in refusals.items():
        if applies:
            raise ConfigError(f"{reason}.")


def check_monitored(trainer: Any, validates: bool) -> None:
    """Refuse a callback that waits for a value which will never be logged."""
    ours = ("lightning.", "correncoder.")
    if not all(type(callback).__module__.startswith(ours) for callback in trainer.callbacks):
        return  # a user's callback may log anything
    for callback in trainer.callbacks:
        name, key = type(callback).__name__, getattr(callback, "monitor", None)
        if key not in (None, "train/loss", "validation/loss", "epoch", "step"):
            raise ConfigError(f"{name} can monitor validation/loss or train/loss, got {key!r}.")
        if key == "validation/loss" and not (validates and trainer.limit_val_batches):
            raise ConfigError(
                f"{name} monitors validation/loss, and nobody is validated on: raise "
                "split.validation (as in split.validation=0.2), or monitor train/loss."
            )
