"""The folder of a run or a sweep.

`run.json` holds the format version, the settings and the test patients of each fold. A fold
trains in `fold_K/`, and a run with no folds in the folder itself. `metrics.json` is written
last, and marks the training as finished.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from correncoder import __version__
from correncoder.errors import ConfigError, FileError
from correncoder.files import write_text
from correncoder.stored.runs import upgrade_run, with_first_recipe

FORMAT_VERSION = 1
RUN_FILE = "run.json"
DONE_FILE = "metrics.json"
ERROR_FILE = "error.txt"
PROGRESS_FILE = "progress.json"
STATE_FILE = "last.ckpt"
FINAL_STATE_FILE = "final.ckpt"
CODE_DIGEST = "network's code"
RATE_COLUMNS = [
    "record",
    "start_s",
    "window_s",
    "rate_bpm",
    "confidence",
    "reliable",
    "reference_bpm",
    "dataset",
    "patient",
]

# Where and how fast a run goes, and what it shows, have no bearing on its result.
_FREE_KEYS = {
    "fold",
    "output_dir",
    "swept",
    "init_from",  # its digest is compared instead
    "data.root",
    "data.path",
    "trainer.accelerator",
    "trainer.threads",
    "trainer.progress",
    "trainer.monitor_every_n_epochs",
    "trainer.save_every_n_epochs",
    "trainer.max_time",
    "trainer.profiler",
    "trainer.log_every_n_steps",
    "trainer.enable_progress_bar",
    "trainer.enable_model_summary",
    "trainer.logger",
    "logger",
}


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted keys."""
    flat = {}
    for key, value in tree.items():
        is_branch = isinstance(value, Mapping)
        flat.update(flatten(value, f"{prefix}{key}.") if is_branch else {f"{prefix}{key}": value})
    return flat


def _settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that bear on the result. An empty one counts as absent, as it is in older runs."""
    free = tuple(f"{key}." for key in _FREE_KEYS)
    flat = flatten(config)
    return {k: v for k, v in flat.items() if v not in (None, []) and not f"{k}.".startswith(free)}


def fold_lock(folder: Path) -> FileLock:
    """Held by the process that trains in `folder`. Acquiring it doesn't wait."""
    return FileLock(folder / ".fold.lock", timeout=0)


@dataclass(frozen=True)
class RunFolder:
    """A run or a sweep on disk.

    Attributes:
        config: The configuration it was started with.
        digests: Of the data, the starting weights and a user's classes.
        folds: The test patients of each fold; empty for a run with no folds.
        version: Of the package that began it.
    """

    path: Path
    config: dict[str, Any]
    digests: dict[str, str]
    folds: list[list[str]]
    version: str | None = __version__

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "RunFolder":
        file = Path(path) / RUN_FILE
        try:
            stored = json.loads(file.read_text(encoding="utf-8"))
            if stored["format_version"] > FORMAT_VERSION:
                raise FileError(f"{path} was written by a newer release: upgrade correncoder.")
            version = stored.get("version")
            config = upgrade_run(stored["config"], version)
            return cls(Path(path), config, stored["digests"], stored["folds"], version)
        except (OSError, json.JSONDecodeError, KeyError, TypeError) as error:
            raise FileError(
                f"{file} is missing or damaged: give the output_dir of a training run."
            ) from error

    def continued_by(self, config: dict[str, Any]) -> dict[str, Any]:
        """`config` as it applies to this run."""
        return with_first_recipe(config, self.config, self.version)

    def claim(self) -> None:
        """Start this run in its folder, or check that the one there is the same."""
        self.path.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / ".run.lock"):
            if (self.path / RUN_FILE).exists():
                other = RunFolder.open(self.path)
                if not (changes := self._changes_from(other)):
                    return
                if self._only_longer_than(other):
                    other._reopen()
                elif not other.only_failed():
                    raise ConfigError(
                        f"{self.path} holds a run with another config ({'; '.join(changes[:4])}): "
                        "choose another output_dir, or delete that one."
                    )
            elif any(self.path.glob("fold_*")) or any(self.path.glob("model.*")):
                raise ConfigError(
                    f"{self.path} holds models of an unknown run: choose another output_dir."
                )
            stored: dict[str, Any] = {"format_version": FORMAT_VERSION, "version": self.version}
            stored |= {"config": self.config, "digests": self.digests, "folds": self.folds}
            write_text(self.path / RUN_FILE, json.dumps(stored, indent=2))

    def _changes_from(self, other: "RunFolder") -> list[str]:
        ours, theirs = _settings(self.config), _settings(other.config)
        return [
            f"{key} was {theirs.get(key)} and is now {ours.get(key)}"
            for key in sorted(ours.keys() | theirs.keys())
            if ours.get(key) != theirs.get(key)
        ] or [f"the {k} changed" for k, v in self.digests.items() if other.digests.get(k) != v]

    def _only_longer_than(self, other: "RunFolder") -> bool:
        ours, theirs = self.config["trainer"], other.config["trainer"]
        as_long = self.config | {"trainer": ours | {"max_epochs": theirs["max_epochs"]}}
        same_otherwise = not replace(self, config=as_long)._changes_from(other)
        longer = ours["max_epochs"] > theirs["max_epochs"] > 0
        return longer and same_otherwise and not other.only_failed()

    def _reopen(self) -> None:
        """Mark the folds that used up their epochs as unfinished, if they can go on exactly."""
        done = [folder / DONE_FILE for folder in self._folders() if (folder / DONE_FILE).is_file()]
        reason = None
        if self.config["optimizer"]["schedule"] != "constant":
            reason = "its learning rate was scheduled for its first length"
        elif not all(file.with_name(FINAL_STATE_FILE).is_file() for file in done):
            reason = "it kept no state of its optimiser"
        elif self._in_use():
            reason = "another process is training in it"
        if reason:
            source = f"{self.fold_path(0)} fold=0" if self.folds else self.path
            raise ConfigError(
                f"trainer.max_epochs was {self.config['trainer']['max_epochs']} in {self.path}, "
                f"and can't be raised there, since {reason}. To train on from its last weights, "
                f"give init_from={source}, a new output_dir, and the epochs to add."
            )
        for file in done:
            if json.loads(file.read_text(encoding="utf-8"))["stopped_by"] == "max_epochs":
                file.unlink()
                (self.path / "summary.json").unlink(missing_ok=True)

    def only_failed(self) -> bool:
        """Whether this run failed and left nothing to keep, so that a corrected one may follow."""
        folders, kept = self._folders(), (DONE_FILE, STATE_FILE, "model.pt")
        if any((folder / name).exists() for folder in folders for name in kept) or self._in_use():
            return False
        return any((folder / ERROR_FILE).exists() for folder in folders)

    def _folders(self) -> list[Path]:
        return [self.path, *self.path.glob("fold_*")]

    def _in_use(self) -> bool:
        try:
            for folder in self._folders():
                with fold_lock(folder):
                    pass
        except Timeout:
            return True
        return False

    def fold_path(self, fold: int | None) -> Path:
        return self.path if fold is None else self.path / f"fold_{fold}"

    def is_finished(self, fold: int | None) -> bool:
        return (self.fold_path(fold) / DONE_FILE).is_file()

    def finished_folds(self) -> list[int]:
        return [fold for fold in range(len(self.folds)) if self.is_finished(fold)]

    def missing_folds(self) -> list[int]:
        return [fold for fold in range(len(self.folds)) if not self.is_finished(fold)]
