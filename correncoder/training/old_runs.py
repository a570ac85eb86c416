"""Going on with a run of version 0.1 or 0.2, which had other defaults."""

from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from correncoder.files import bundled
from correncoder.training.run_folder import RUN_FILE, RunFolder, flatten

_LATER_SETS = ("affectiveroad", "fatigueset")


def with_first_defaults(config: dict[str, Any]) -> dict[str, Any]:
    """`config`, with the keys that it leaves at their defaults as that run had them."""
    folder = Path(config["output_dir"]).expanduser()
    if not (folder / RUN_FILE).is_file():
        return config
    stored = RunFolder.open(folder).config
    if "path" in stored["data"] and "patients" not in stored["data"]:
        data = {k: v for k, v in config["data"].items() if (k, v) != ("patients", None)}
        config = config | {"data": data}
    both_robust = config["model"]["name"] == stored["model"]["name"] == "robust"
    if not both_robust or "generation" in stored["model"]:  # neither had such a key
        return config
    recipe: Any = OmegaConf.to_container(OmegaConf.load(bundled("conf") / "model/robust.yaml"))
    if config["data"]["name"] == stored["data"]["name"] == "all":
        recipe["data"]["datasets"] = OmegaConf.load(bundled("conf") / "data/all.yaml").datasets
    changed = {group: dict(config[group]) for group in recipe}
    for group, key in (("data", "datasets"), ("split", "design")):  # neither knew the wrist
        known = [name for name in config[group][key] if not name.startswith(_LATER_SETS)]
        if known == stored[group].get(key):
            changed[group][key] = known
    for dotted, default in flatten(recipe).items():
        group, key = dotted.split(".")
        if key in config[group] and config[group][key] == default:
            if key in stored[group]:
                changed[group][key] = stored[group][key]
            else:
                del changed[group][key]
    print(f"An earlier version started the run in {folder}, which keeps the recipe it began with.")
    return config | changed
