"""Which weights and recipes made each result table, so that stale figures can be found.

A table's column `made_by` holds entries such as `robust.pt@1a2b3c4d`: a file and the start of its
SHA-256. A recipe's digest is that of its values, so a comment may change.
"""

import hashlib
import json
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path

from omegaconf import OmegaConf

ROOT = Path(__file__).parents[2]
COLUMN = "made_by"

ROBUST, CORRENCODER, PLS = "robust.pt", "correncoder.pt", "pls.npz"
_PAPER, _OURS, _CROPS = "model/correncoder.yaml", "model/robust.yaml", "crops/robust.yaml"

# The first pattern that fits a table's name counts. The folds of `robust` stand for its weights.
_SOURCES: dict[str, tuple[str, ...]] = {
    "robust_unseen*": (ROBUST, _OURS, _CROPS, "experiment/robust_unseen.yaml"),
    "unet_cv": ("experiment/custom_cv.yaml", "model/custom.yaml", _CROPS),
    "correncoder_cv": ("experiment/correncoder_cv.yaml", _PAPER, _CROPS),
    "robust_* breaths delay live*": (ROBUST, _OURS, _CROPS, "experiment/robust_cv.yaml"),
    "nine_labs deployment_* speed": (ROBUST, CORRENCODER),
    "retroicor* variability*": (ROBUST,),
    "correncoder capnobase_to_bidmc*": (CORRENCODER,),
    "pls": (PLS,),
    "capnobase_loso* paper_duty paper_waveform": (_PAPER, "experiment/capnobase_loso.yaml"),
    "capnobase_kfold paper_kernel_sweep": (_PAPER, "experiment/capnobase_kfold.yaml"),
    "capnobase_seeds": (_PAPER, "experiment/capnobase.yaml"),
    "bidmc_loso*": (_PAPER, "experiment/bidmc_loso.yaml"),
    "bidmc_retrain_loso*": (CORRENCODER, _PAPER, "experiment/bidmc_retrain_loso.yaml"),
}
UNTRAINED = (
    "agreement_marsh ar_fusion* cohort constant* decomposition_cutoff heartpy manifest motion_* "
    "neurokit2 paced_marsh paper_constant paper_reference* pauses pls_* pulse_* "
    "reading_memory reference_waveform* smart_fusion* welch*"
)
"""The tables whose figures depend on no weights and no recipe."""


def sources(table: str) -> tuple[str, ...]:
    """The files on which a table's figures depend; none for a method that needs no training."""
    for patterns, files in _SOURCES.items():
        if fits(table, patterns):
            return files
    return ()


def fits(table: str, patterns: str) -> bool:
    """Whether a table's name fits one of these patterns."""
    return any(fnmatch(table, pattern) for pattern in patterns.split())


def stamp(files: Iterable[str], root: Path = ROOT) -> str:
    """The entries for these files, as they are now in `checkpoints/` and `conf/`."""
    entries = []
    for name in files:
        if name.endswith(".yaml"):
            values = OmegaConf.to_container(OmegaConf.load(root / "conf" / name))
            contents = json.dumps(values, sort_keys=True).encode()
        else:
            contents = (root / "checkpoints" / name).read_bytes()
        entries.append(f"{name}@{hashlib.sha256(contents).hexdigest()[:8]}")
    return " ".join(entries)


def changed(stamps: Iterable[str], root: Path = ROOT) -> list[str]:
    """The files that are no longer what these stamps say."""
    entries = {entry: entry.partition("@")[0] for text in stamps for entry in text.split()}
    return sorted({name for entry, name in entries.items() if stamp([name], root) != entry})
