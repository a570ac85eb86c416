"""PPG on the neck, with breath holds (Hill et al., doi:10.13026/s45r-k263). For testing only.

A folder a subject, and an EDF file a trial with `PPG` and `Flow`, the inspiratory flow at a mask.
The two are aligned only to about 2 s. The breath marks are model-labelled.
"""

from pathlib import Path

from correncoder.datasets import find_files
from correncoder.datasets.edf_sets import read_edf
from correncoder.datasets.marks import with_model_labels
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each trial there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every trial below `folder`."""
    return [_load_record(path) for path in find_files(folder, "s*_*.edf")]


def _load_record(path: Path) -> Record:
    patient = path.stem.partition("_")[0]
    return with_model_labels(read_edf(path, "neck_holds", patient, "PPG", "Flow", "flow"))
