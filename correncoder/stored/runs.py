"""The `run.json` of earlier releases, which had other keys and other defaults."""

import copy
from typing import Any

from omegaconf import OmegaConf

from correncoder import __version__
from correncoder.files import bundled

Config = dict[str, Any]


def upgrade_run(config: Config, version: str | None) -> Config:
    """A stored config, with what its release took for granted spelled out."""
    if version is not None:  # releases up to 0.3 state none
        return config
    if config["model"]["name"] != "robust":
        config.pop("crops", None)  # which only robust read
    if config["model"]["name"] == "custom":
        config["model"].setdefault("segment_s", 9.6)
    if "path" in config["data"]:
        config["data"].setdefault("patients", "subfolder")  # 0.1 knew no BIDS subjects
    if config["model"]["name"] == "robust" and "memory" not in config["model"]:
        config["model"]["generation"] = 1
    return config


def with_first_recipe(config: Config, first: Config, version: str | None) -> Config:
    """`config` for a run that `version` began with `first`: its defaults stay what they were."""
    model = config["model"]["name"]
    if version == __version__ or model != first["model"]["name"]:
        return config
    defaults: Any = {"data": {}}
    if model == "robust":  # the only model whose recipe has changed
        defaults = OmegaConf.to_container(OmegaConf.load(bundled("conf") / "model/robust.yaml"))
        unseen = OmegaConf.load(bundled("conf") / "experiment/robust_unseen.yaml")
        defaults["split"]["left_out"] = unseen.split.left_out
        epochs = config["trainer"]["max_epochs"]
        if config["split"]["folds"] == "dataset" and epochs == unseen.trainer.max_epochs:
            defaults["trainer"] = unseen.trainer
    defaults["data"]["patients"] = None
    if config["data"]["name"] == first["data"]["name"] == "all":
        defaults["data"]["datasets"] = OmegaConf.load(bundled("conf") / "data/all.yaml").datasets
    kept = copy.deepcopy(config)
    for group, keys in defaults.items():
        for key, default in keys.items():
            if key in kept[group] and kept[group][key] == default:
                del kept[group][key]
                kept[group] |= {key: first[group][key]} if key in first[group] else {}
    design = [p for p in config["split"]["design"] if p.split("/")[0] in first["data"]["datasets"]]
    if design == first["split"].get("design"):  # the list grew with the data sets
        kept["split"]["design"] = design
    if "generation" in first["model"]:
        kept["model"]["generation"] = first["model"]["generation"]
    if kept != config:
        print(f"The run in {config['output_dir']} keeps the defaults of the version that began it.")
    return kept
