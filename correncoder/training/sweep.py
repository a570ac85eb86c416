"""Running what a config asks for: one model, one fold, or every fold of a sweep."""

import ctypes
import gc
import hashlib
import json
import math
import sys
import tempfile
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from omegaconf import DictConfig

from correncoder import __version__
from correncoder.datasets import Data
from correncoder.datasets.patients import check_people_known
from correncoder.errors import ConfigError, InputError
from correncoder.evaluation.metrics import per_record, summarise
from correncoder.files import write_text
from correncoder.models.custom import code_digest
from correncoder.phrases import count
from correncoder.recording import Record
from correncoder.training.config import checked_config, refuse_other_architecture, refuse_unread
from correncoder.training.fit import assemble, check_unseen, fit, initial_checkpoint
from correncoder.training.folds import Split, make_folds, make_split
from correncoder.training.records import load_data
from correncoder.training.run_folder import (
    CODE_DIGEST,
    ERROR_FILE,
    FORMAT_VERSION,
    RUN_FILE,
    RunFolder,
    fold_lock,
)


def train(cfg: DictConfig) -> RunFolder:
    """Train what is not finished yet. Several processes may share one `output_dir`."""
    config = checked_config(cfg)
    folder = Path(config["output_dir"]).expanduser()
    begun = RunFolder.open(folder) if (folder / RUN_FILE).is_file() else None
    config = begun.continued_by(config) if begun else config
    is_new = begun is None or begun.only_failed()  # otherwise `claim` refuses any change
    start = initial_checkpoint(config)
    if is_new:
        refuse_unread(cfg)
        if config["init_from"] is not None:
            refuse_other_architecture(config, start.network)
    data = load_data(config["data"])
    records = data.records
    if data.grouping:
        print(data.grouping)
    kind, design = config["split"]["folds"], config["split"].get("design", ())
    left_out = config["split"].get("left_out", ())
    folds = [] if kind is None else make_folds(records, kind, design, left_out)
    wanted = _wanted_folds(config["fold"], len(folds))
    check_unseen(start, [subject for fold in wanted if fold is not None for subject in folds[fold]])
    digests = {
        "data": _digest(x for r in records for x in (r.subject.encode(), r.ppg, r.breathing))
    }
    if config["init_from"] is not None:
        digests["starting weights"] = _digest(start.network.state_dict().values())
    if code := code_digest(start.network):
        digests[CODE_DIGEST] = code
    run = RunFolder(folder, config, digests, folds, begun.version if begun else __version__)
    first = _split(run, wanted[0], records)
    if is_new and (kind not in (None, "dataset") or first.validation):
        check_people_known(data.unassigned)
    assemble(config, start, first, run.fold_path(wanted[0]))  # refuse before claiming
    if config["trainer"].get("fast_dev_run"):
        with tempfile.TemporaryDirectory() as scratch:
            fit(config, first, Path(scratch))
        print("fast_dev_run went through, and wrote nothing.")
        return run
    run.claim()
    failed = []
    for fold in wanted:
        try:
            _train_fold(run, fold, records)
        except Exception as error:  # one fold's failure must not cost the others
            write_text(run.fold_path(fold) / ERROR_FILE, traceback.format_exc())
            if fold is None:
                raise
            print(f"Fold {fold} failed: {error}")
            failed.append(fold)
        if len(wanted) > 1:
            _release_memory()
    line = write_summary(run, data)
    if folds:
        print(line)
    else:
        files = [run.path / "model.pt", *run.path.glob("model.onnx")]
        print(f"The model is in {' and '.join(map(str, files))}.")
    if failed:
        raise InputError(
            f"Folds {', '.join(map(str, failed))} failed: see {ERROR_FILE} in "
            f"{run.fold_path(failed[0])}, and run the command again to retry them."
        )
    return run


def _release_memory() -> None:
    """A trainer and its data lie in reference cycles, and glibc keeps the pages that they free."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _wanted_folds(fold: Any, folds: int) -> list[int | None]:
    if fold is None:
        return list(range(folds)) or [None]
    if not folds:
        raise ConfigError("fold needs a split: add split.folds=loso, or a number of folds.")
    if not isinstance(fold, int) or not 0 <= fold < folds:
        raise ConfigError(f"fold must be from 0 to {folds - 1}, got {fold!r}.")
    return [fold]


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        values = part if isinstance(part, bytes) else np.asarray(part, np.float32).tobytes()
        digest.update(values)
    return digest.hexdigest()


def _split(run: RunFolder, fold: int | None, records: list[Record]) -> Split:
    test = [] if fold is None else run.folds[fold]
    # Not the training seed, so that runs with other seeds meet the same validation patients.
    return make_split(records, test, run.config["split"]["validation"], seed=fold or 0)


def _outcome(metrics: dict[str, Any]) -> str:
    ran = f"{count(metrics['epochs'], 'epoch')} ({count(metrics['steps'], 'step')})"
    if metrics["stopped_by"] == "max_time":
        return f"stopped by max_time after {ran}: run the command again to go on"
    parts = [f"trained in {metrics['duration_s']:.0f} s"]
    if metrics["stopped_by"] != "max_epochs":
        parts.append(f"stopped by {metrics['stopped_by']} after {ran}")
    parts += [
        f"{p} MAE {metrics[p]['mae_bpm']:.2f}" for p in ("validation", "test") if p in metrics
    ]
    return ", ".join(parts)


def _train_fold(run: RunFolder, fold: int | None, records: list[Record]) -> None:
    folder = run.fold_path(fold)
    folder.mkdir(exist_ok=True)
    lock = fold_lock(folder)
    try:
        lock.acquire()
    except Timeout:
        if fold is None:
            raise ConfigError(f"Another process is training in {folder}: wait for it.") from None
        print(f"Skipping {folder}: another process is training it.")
        return
    try:
        run.claim()  # a corrected run may have taken the folder over since our last fold failed
        if run.is_finished(fold):
            print(f"Skipping {folder}: it is finished.")
            return
        metrics = fit(run.config | {"fold": fold}, _split(run, fold, records), folder)
        (folder / ERROR_FILE).unlink(missing_ok=True)
        print(f"{folder}: {_outcome(metrics)}", flush=True)
    finally:
        lock.release()


def write_summary(run: RunFolder, data: Data | None = None) -> str:
    """Write `summary.json` and `records.csv` for the finished folds; return a line about them."""
    with FileLock(run.path / ".run.lock"):
        finished, missing = run.finished_folds(), run.missing_folds()
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "complete": not missing if run.folds else run.is_finished(None),
            "missing_folds": missing,
        }
        if data is not None:
            summary |= {"skipped": data.skipped, "grouping": data.grouping}
        line = f"{len(finished)} of {len(run.folds)} folds are finished"
        line = f"Incomplete sweep: {line}" if missing else line
        names = {"record": str, "patient": str, "dataset": str}
        tables = [pd.read_csv(run.fold_path(fold) / "rates.csv", dtype=names) for fold in finished]
        if tables := [table for table in tables if table["reference_bpm"].notna().any()]:
            windows = pd.concat(tables, ignore_index=True)
            figures = summarise(windows)
            summary |= {key: value for key, value in figures.items() if not math.isnan(value)}
            write_text(run.path / "records.csv", per_record(windows).to_csv(index=False))
            line += (
                ". MAE {mae_bpm:.2f}, medAE {median_ae_bpm:.2f}, mMAE {mmae_bpm:.2f} breaths/min"
            ).format_map(figures)
        write_text(run.path / "summary.json", json.dumps(summary, indent=2))
    return f"{line}."
