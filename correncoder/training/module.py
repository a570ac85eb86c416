"""The Lightning module: a network, its loss and its optimiser."""

import math
from collections.abc import Callable
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from torch import Tensor, nn

from correncoder.errors import ConfigError
from correncoder.models.network import Network
from correncoder.training.data import Batch
from correncoder.training.muon import MuonAdamW

Loss = Callable[[Any, Batch], dict[str, Tensor]]
"""Gives the named terms of a batch's loss, which are summed."""


def log_scalars(trainer: Trainer, values: dict[str, float]) -> None:
    """Send values to every logger, at the number of steps taken so far."""
    for logger in trainer.loggers:
        logger.log_metrics(values, trainer.global_step)


class BreathingModule(LightningModule):
    """Trains `network` with Adam. The losses are logged once an epoch, to keep a step cheap.

    Args:
        lr: The learning rate.
        weight_decay: Decoupled from the gradient, as in AdamW.
        schedule: `constant`, or `one_cycle` for a short warm-up and a linear fall to zero.
        clip_norm: The largest gradient norm, or None. The trainer's `gradient_clip_val` wins.
        muon: Train the network's `muon_kernels` with Muon in place of Adam.
    """

    def __init__(
        self,
        network: Network,
        loss: Loss,
        lr: float,
        weight_decay: float = 0.0,
        schedule: str = "constant",
        clip_norm: float | None = None,
        muon: bool = False,
    ) -> None:
        super().__init__()
        if schedule not in ("constant", "one_cycle"):
            raise ConfigError(
                f"optimizer.schedule must be constant or one_cycle, got {schedule!r}."
            )
        self.network, self.loss = network, loss
        self.lr, self.weight_decay, self.schedule = lr, weight_decay, schedule
        self.clip_norm = clip_norm
        self.muon_kernels = network.muon_kernels() if muon else []
        if muon and not self.muon_kernels:
            raise ConfigError("This network has no layer wide enough for optimizer.muon: unset it.")
        self._terms: dict[str, list[dict[str, Tensor]]] = {"train": [], "validation": []}

    def configure_optimizers(self) -> Any:
        # A fused optimiser unscales float16 gradients itself, too late for clipping and for Muon.
        fused = getattr(self.trainer.precision_plugin, "scaler", None) is None
        parameters = self.network.parameters()
        optimizer: torch.optim.Optimizer
        if self.muon_kernels:
            optimizer = MuonAdamW(parameters, self.muon_kernels, self.lr, self.weight_decay, fused)
        else:
            optimizer = torch.optim.AdamW(
                parameters, self.lr, weight_decay=self.weight_decay, fused=fused
            )
        if self.schedule == "constant":
            return optimizer
        self._steps = self.trainer.estimated_stepping_batches
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, self._one_cycle)
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]

    def _one_cycle(self, step: int) -> float:
        done = (step + 0.5) / self._steps
        return max(0.0, min(done / 0.05, 1, 1.5 * (1 - done)))

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        # Lightning's own refuses a fused optimiser in mixed precision.
        limit = self.clip_norm if gradient_clip_val is None else gradient_clip_val
        if limit and gradient_clip_algorithm == "value":
            nn.utils.clip_grad_value_(self.network.parameters(), limit)
        elif limit:
            nn.utils.clip_grad_norm_(self.network.parameters(), limit, foreach=True)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._batch_loss("train", batch)

    def validation_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._batch_loss("validation", batch)

    def _batch_loss(self, part: str, batch: Batch) -> Tensor:
        terms = self.loss(self.network, batch)
        self._terms[part].append({name: value.detach() for name, value in terms.items()})
        first, *others = terms.values()
        return sum(others, first)

    def on_train_epoch_end(self) -> None:
        if not math.isfinite(self._log_means("train")):
            raise ConfigError("The loss is no longer finite: lower optimizer.lr.")
        log_scalars(self.trainer, {"train/lr": self.trainer.optimizers[0].param_groups[0]["lr"]})

    def on_validation_epoch_end(self) -> None:
        self._log_means("validation")

    def _log_means(self, part: str) -> float:
        """Log each term's mean over the batches and the processes, and return their sum."""
        batches, self._terms[part] = self._terms[part], []
        means = {}
        for name in batches[0]:
            mean = torch.stack([terms[name] for terms in batches]).mean()
            means[f"{part}/{name}"] = self.trainer.strategy.reduce(mean).item()
        loss = means[f"{part}/loss"] = sum(means.values())
        if not self.trainer.sanity_checking:
            self.log(f"{part}/loss", loss, logger=False, prog_bar=True)  # for callbacks to monitor
            log_scalars(self.trainer, means)
        return loss
