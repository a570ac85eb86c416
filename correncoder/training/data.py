"""Lightning data modules that serve whole batches from tensors in memory."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from correncoder.dsp.segments import SEGMENT
from correncoder.recording import Record
from correncoder.training.records import cut_records

Batch = dict[str, Tensor]


class Batches:
    """A stand-in for a DataLoader, whose collation would cost as much as a training step."""

    def __init__(self, count: int, generate: Callable[[], Iterator[Batch]]) -> None:
        self._count, self._generate = count, generate

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Batch]:
        return self._generate()


class SeededDataModule(LightningDataModule):
    """Each epoch's randomness depends on the seed and the epoch alone, so a run resumes exactly."""

    def __init__(self, batch_size: int, seed: int) -> None:
        super().__init__()
        self.batch_size, self.seed = batch_size, seed
        self.validation: list[Batch] = []

    def val_dataloader(self) -> Batches:
        return Batches(len(self.validation), self.validation.__iter__)

    def process(self) -> tuple[int, int]:
        """This process's rank, and the number of processes."""
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def seed_epoch(self, shared: bool = False) -> np.random.Generator:
        """Seed torch for this epoch and process, and return a NumPy generator for them.

        Args:
            shared: Give every process the same generator.
        """
        rank, _ = self.process()
        moves_on = self.trainer and not self.trainer.overfit_batches  # type: ignore[attr-defined]
        epoch = self.trainer.current_epoch if self.trainer and moves_on else 0
        rng = np.random.default_rng([self.seed, epoch, 0 if shared else rank])
        torch.manual_seed(int(rng.integers(2**62)) + rank)
        return rng


class SegmentDataModule(SeededDataModule):
    """The paper's training set, from any records: back-to-back segments, shuffled each epoch."""

    def __init__(
        self,
        records: list[Record],
        batch_size: int = 30,
        seed: int = 0,
        segment: int = SEGMENT,
        for_rates: bool = False,
    ) -> None:
        super().__init__(batch_size, seed)
        cut = cut_records(records, segment, for_rates)
        self.segments = {name: torch.from_numpy(values) for name, values in cut.items()}
        self.segments["weight"] = torch.ones(1).expand_as(self.segments["ppg"])
        self.count = len(cut["ppg"])

    def train_dataloader(self) -> Batches:
        return Batches(-(-self.count // (self.batch_size * self.process()[1])), self._epoch)

    def _epoch(self) -> Iterator[Batch]:
        rank, processes = self.process()
        order = self.seed_epoch(shared=True).permutation(self.count)
        order = np.resize(order, len(order) + -len(order) % processes)  # equal shares
        for index in torch.from_numpy(order[rank::processes]).split(self.batch_size):
            yield {name: values[index] for name, values in self.segments.items()}
