"""Fitting the method `pls` on the segments that the corr-encoder trains on."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from correncoder import __version__
from correncoder.dsp.segments import HOP, NETWORK_FS, SEGMENT, scale_segments
from correncoder.errors import ConfigError, require_extra
from correncoder.files import atomic_path
from correncoder.methods.corr_encoder import SegmentModel
from correncoder.methods.pls import linear_model
from correncoder.methods.weights import FORMAT_VERSION, METADATA_KEY
from correncoder.recording import Array, Record, WaveformKind
from correncoder.training.folds import subjects_of
from correncoder.training.records import common_kind, training_segments

COMPONENTS = 26


@dataclass(frozen=True, eq=False)
class PlsFit:
    """Components are found one after another, so a fit holds every smaller one too.

    Attributes:
        rotations: From a centred PPG segment to its components, shape (288, components).
        loadings: From the components to centred breathing, shape (components, 288).
    """

    rotations: Array
    loadings: Array
    ppg_mean: Array
    breathing_mean: Array
    waveform_kind: WaveformKind

    def arrays(self, components: int | None = None) -> dict[str, Array]:
        """The linear map of the first `components`; by default of all."""
        coefficients = self.rotations[:, :components] @ self.loadings[:components]
        intercept = self.breathing_mean - self.ppg_mean @ coefficients
        return {
            "coefficients": coefficients.astype(np.float32),
            "intercept": intercept.astype(np.float32),
        }

    def runnable(self, components: int | None = None) -> SegmentModel:
        """The model as `estimate` takes it for `weights`."""
        return linear_model(**self.arrays(components), kind=self.waveform_kind)


def fit_pls(
    ppg: Array, breathing: Array, kind: WaveformKind, components: int = COMPONENTS
) -> PlsFit:
    """Fit on what `training_segments` gives: two arrays of shape (segments, 288)."""
    require_extra("train", "Fitting pls", "sklearn")
    from sklearn.cross_decomposition import PLSRegression

    most = min(len(ppg) - 1, SEGMENT)
    if not 1 <= components <= most:
        raise ConfigError(f"components must be from 1 to {most} for these data, got {components}.")
    x, y = scale_segments(ppg).astype(np.float64), breathing.astype(np.float64)
    x_mean, y_mean = x.mean(axis=0), y.mean(axis=0)
    # The fit depends on the data only through x'x and x'y, which a QR factorisation keeps in
    # 288 rows. The mirrored copy keeps their mean at zero.
    q, r = np.linalg.qr(x - x_mean)
    small = [np.vstack([rows, -rows]) for rows in (r, q.T @ (y - y_mean))]
    fitted = PLSRegression(components, scale=False, max_iter=5000).fit(*small)
    return PlsFit(fitted.x_rotations_, fitted.y_loadings_.T, x_mean, y_mean, kind)


def write_pls(
    records: list[Record], path: str | os.PathLike[str], components: int = COMPONENTS
) -> None:
    """Fit on `records`, and write a NumPy archive that loads with no pickle."""
    if Path(path).suffix != ".npz":
        raise ConfigError(f"The model's file must end in .npz, got {path}.")
    fit = fit_pls(*training_segments(records), common_kind(records), components)
    about = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "method": "pls",
        "graph": "linear",
        "arguments": {"components": components},
        "preprocessing": {"fs": NETWORK_FS, "segment": SEGMENT, "hop": HOP, "input_range": [-1, 1]},
        "waveform_kind": fit.waveform_kind,
        "training_subjects": subjects_of(records),
    }
    stored: dict[str, Any] = fit.arrays() | {METADATA_KEY: np.array(json.dumps(about))}
    with atomic_path(path) as partial:
        np.savez_compressed(partial, **stored)
