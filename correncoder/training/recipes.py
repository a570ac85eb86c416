"""What differs between the networks in training."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from correncoder.errors import DatasetError
from correncoder.models.checkpoint import Checkpoint
from correncoder.recording import Record, WaveformKind
from correncoder.training.crops import CropDataModule, CropOptions
from correncoder.training.data import Batch, SeededDataModule, SegmentDataModule
from correncoder.training.module import Loss, segment_loss
from correncoder.training.records import common_kind
from correncoder.training.robust_loss import calibrate, robust_loss


@dataclass(frozen=True)
class Recipe:
    """How one network trains.

    Attributes:
        data_module: From the training records and the config.
        waveform_kind: What the network's output resembles after training on the records.
        calibrate: Runs on the validation records after training.
    """

    data_module: Callable[[list[Record], dict[str, Any]], SeededDataModule]
    loss: Loss
    waveform_kind: Callable[[list[Record]], WaveformKind]
    calibrate: Callable[[Checkpoint, list[Record]], None] | None = None

    def validation_batches(self, records: list[Record], config: dict[str, Any]) -> list[Batch]:
        """Fixed batches, made as those for training are, but few crops and no simulated ones."""
        crops = config.get("crops", {}) | {"batches": 4, "simulated": 0.0, "no_breathing": 0.0}
        try:
            data = self.data_module(records, config | {"crops": crops, "seed": 0})
        except DatasetError:  # all too short for a batch
            return []
        return list(data.train_dataloader())


def _segments(records: list[Record], config: dict[str, Any]) -> SeededDataModule:
    return SegmentDataModule(records, config["data"]["batch_size"], config["seed"])


def _crops(records: list[Record], config: dict[str, Any]) -> SeededDataModule:
    options = CropOptions(**config["crops"])
    return CropDataModule(records, options, config["data"]["batch_size"], config["seed"])


def _preferred_kind(records: list[Record]) -> WaveformKind:
    return "capnogram" if any(r.breathing_kind == "capnogram" for r in records) else "volume"


RECIPES = {
    "correncoder": Recipe(_segments, segment_loss, common_kind),
    "custom": Recipe(_segments, segment_loss, common_kind),
    "robust": Recipe(_crops, robust_loss, _preferred_kind, calibrate),
}
