"""A Hydra config as plain values, with the checks that Hydra and Lightning don't make."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from correncoder.datasets import simulated
from correncoder.errors import ConfigError
from correncoder.files import bundled
from correncoder.models.checkpoint import build_network
from correncoder.models.network import Network
from correncoder.training.crops import CropOptions
from correncoder.training.module import BreathingModule
from correncoder.training.records import FOLDER_KEYS
from correncoder.training.run_folder import flatten

# The least value of each key. Where that is an int, the value must be one too.
_AT_LEAST = {
    "seed": 0,
    "data.batch_size": 1,
    "split.validation": 0.0,
    "optimizer.lr": 1e-12,
    "optimizer.weight_decay": 0.0,
    "optimizer.clip_norm": 0.0,
    "trainer.max_epochs": 1,
    "trainer.threads": 1,
    "trainer.monitor_every_n_epochs": 1,
    "trainer.save_every_n_epochs": 1,
    "trainer.accumulate_grad_batches": 1,
    "trainer.gradient_clip_val": 0.0,
}
_NO_LIMIT = {
    "optimizer.clip_norm": None,
    "trainer.gradient_clip_val": None,
    "trainer.threads": None,
    "trainer.max_epochs": -1,
}
_TAKERS: dict[str, Callable[..., Any]] = {
    "optimizer": BreathingModule,
    "crops": CropOptions,
    "data.simulation": simulated.load,
}
_CROP_KEYS = {field.name for field in fields(CropOptions) if field.default is MISSING}
_GROUPS = {"data", "split", "model", "crops", "optimizer", "trainer", "logger", "callbacks"}
_TOP_KEYS = {"seed", "output_dir", "init_from", "fold", "swept", *_GROUPS}


def checked_config(cfg: DictConfig) -> dict[str, Any]:
    """The resolved config, or a `ConfigError` that names the key at fault."""
    try:
        config: Any = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise ConfigError(f"{error.full_key} is not set: add {error.full_key}=VALUE.") from error
    trainer = config["trainer"]
    if trainer["max_epochs"] is None and (trainer.get("max_steps") or trainer.get("max_time")):
        trainer["max_epochs"] = -1  # as Lightning reads it
    for key, value in flatten(config).items():
        if key in _AT_LEAST and (key, value) not in _NO_LIMIT.items():
            least = _AT_LEAST[key]
            if not (isinstance(value, int | type(least)) and value >= least):
                kind = "a whole number" if isinstance(least, int) else "a number"
                raise ConfigError(f"{key} must be {kind} of at least {least:g}, got {value!r}.")
    if config["model"].get("generation", 2) != 2:
        raise ConfigError(
            "model.generation can't be chosen: leave it out. A run that has begun keeps its "
            "network, and init_from brings that of an earlier checkpoint."
        )
    if (crops := config.get("crops")) is not None and not crops.keys() >= _CROP_KEYS:
        raise ConfigError(
            f"This run trains on back-to-back segments, and won't read crops.{min(crops)}: "
            "leave it out, or add crops=robust to train on crops."
        )
    for group, taker in _TAKERS.items():
        for key in OmegaConf.select(cfg, group, default={}):
            if key not in inspect.signature(taker).parameters:
                raise ConfigError(f"There is no key {group}.{key}: `--cfg job` lists them.")
    return dict(config)


def refuse_unread(cfg: DictConfig) -> None:
    """Refuse a key that would be recorded in `run.json`, and change nothing."""
    data_keys = {"name", "datasets", "root", "batch_size"}
    data_keys |= {"simulation"} if "simulated" in cfg.data.datasets else set()
    data_keys |= {"path", *FOLDER_KEYS} if "folder" in cfg.data.datasets else set()
    split_keys = {"folds", "design", "validation"}
    split_keys |= {"left_out"} if cfg.split.folds == "dataset" else set()
    read = {"": _TOP_KEYS, "data.": data_keys, "split.": split_keys}
    for group, keys in read.items():
        for key in map(str, cfg[group[:-1]] if group else cfg):
            is_quoted = re.search(rf"\$\{{{re.escape(group + key)}\b", OmegaConf.to_yaml(cfg))
            if key not in keys and not is_quoted:
                raise ConfigError(
                    f"This run won't read {group}{key}: leave it out, or check its spelling "
                    "against `--cfg job`."
                )
    if cfg.split.design and cfg.split.folds != "design":
        raise ConfigError(
            "Only split.folds=design reads split.design: set that, or 'split.design=[]'."
        )
    length_s = OmegaConf.select(cfg, "crops.length_s", default=math.inf)
    if length_s < cfg.model.get("segment_s", 0) and length_s != _defaults("robust").crops.length_s:
        raise ConfigError(
            "A crop is at least a segment long, so this run won't read crops.length_s: leave it "
            "out, or make it no shorter than model.segment_s."
        )


def refuse_other_architecture(config: dict[str, Any], start: Network) -> None:
    """Refuse a key of `model` that the network from `init_from` overrules."""
    defaults = _defaults(start.name).model
    for key, value in config["model"].items():
        if key != "name" and value != defaults.get(key, None):
            asked = build_network(start.name, **start.arguments | {key: value})
            if asked.arguments != start.arguments:
                raise ConfigError(
                    f"init_from brings its own model.{key}, {start.arguments.get(key)}, so "
                    f"{value} won't be read: give the same value, or set init_from=null."
                )


def _defaults(model: str) -> Any:
    return OmegaConf.load(bundled("conf") / f"model/{model}.yaml")
