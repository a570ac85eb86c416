"""A Hydra config as plain values, with the checks that Hydra and Lightning don't make."""

import inspect
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from correncoder.errors import ConfigError
from correncoder.training.crops import CropOptions
from correncoder.training.module import BreathingModule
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
    for group, taker in (("optimizer", BreathingModule), ("crops", CropOptions)):
        if unknown := config.get(group, {}).keys() - inspect.signature(taker).parameters:
            raise ConfigError(f"There is no key {group}.{min(unknown)}: `--cfg job` lists them.")
    return dict(config)
