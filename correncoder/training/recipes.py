"""What differs between the networks in training: their batches, their loss and their target."""

from typing import Any

from torch import Tensor

from correncoder.errors import DatasetError
from correncoder.models.network import Network
from correncoder.models.segment_network import SegmentNetwork
from correncoder.recording import Record, WaveformKind
from correncoder.training.crop_segments import CropSegmentModule, shifted_target
from correncoder.training.crops import CropDataModule, CropOptions
from correncoder.training.data import Batch, SeededDataModule, SegmentDataModule
from correncoder.training.module import Loss
from correncoder.training.records import common_kind, preferred_kind
from correncoder.training.robust_loss import robust_loss

Config = dict[str, Any]


def data_module(network: Network, records: list[Record], config: Config) -> SeededDataModule:
    """Random crops if the config has `crops`, and otherwise back-to-back segments."""
    sizes = config["data"]["batch_size"], config["seed"]
    if not isinstance(network, SegmentNetwork):
        return CropDataModule(records, CropOptions(**config["crops"]), *sizes)
    if "crops" in config:
        return CropSegmentModule(records, CropOptions(**config["crops"]), *sizes, network)
    return SegmentDataModule(records, *sizes, network.segment, network.gives_rate)


def validation_batches(network: Network, records: list[Record], config: Config) -> list[Batch]:
    """Fixed batches, made as those for training are, but few crops and no simulated ones."""
    config = config | {"seed": 0}
    if "crops" in config:
        config["crops"] = config["crops"] | {"batches": 4, "simulated": 0.0, "no_breathing": 0.0}
    try:
        return list(data_module(network, records, config).train_dataloader())
    except DatasetError:  # all too short for a batch
        return []


def waveform_kind(network: Network, records: list[Record], config: Config) -> WaveformKind:
    """What the network's output resembles after training. Crops have both kinds of target."""
    takes_both = "crops" in config or (isinstance(network, SegmentNetwork) and network.gives_rate)
    return preferred_kind(records) if takes_both else common_kind(records)


def loss_of(network: Network) -> Loss:
    return segment_loss if isinstance(network, SegmentNetwork) else robust_loss


def segment_loss(network: SegmentNetwork, batch: Batch) -> dict[str, Tensor]:
    """The network's loss of its output, once a crop's reference has been shifted to fit that."""
    output = network(batch["ppg"])
    if "around" in batch and not network.gives_rate:
        batch = batch | {"breathing": shifted_target(output, batch)}
    return network.loss(output, batch)
