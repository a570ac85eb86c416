"""What a researcher watches: a progress bar, and rate errors and pictures in TensorBoard."""

import dataclasses
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure
from torch import Tensor, nn
from tqdm import tqdm

from correncoder.dsp.segments import NETWORK_FS, scale_reference
from correncoder.evaluation.metrics import with_errors
from correncoder.evaluation.scoring import WINDOW_S, like_waveform, score_method, score_record
from correncoder.models.checkpoint import Checkpoint, build_network
from correncoder.recording import Record
from correncoder.training.folds import Split
from correncoder.training.module import log_scalars
from correncoder.training.records import aligned_signals

_SHOWN_S = 30.0


class Progress(Callback):
    """One bar for the whole run. Lightning's own redraws at every step."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._bar: Any = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._bar = tqdm(
            desc=self.title,
            total=None if trainer.max_epochs == -1 else trainer.max_epochs,
            initial=trainer.current_epoch,
            unit="epoch",
            mininterval=2,
            disable=not trainer.is_global_zero,
        )

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._bar.update()

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        # The module sums an epoch's loss only after the callbacks have seen that epoch end.
        losses = trainer.progress_bar_metrics
        shown = {key.removeprefix("train/"): f"{loss:.4f}" for key, loss in losses.items()}
        self._bar.set_postfix(shown, refresh=False)

    on_train_end = on_train_epoch_start

    def teardown(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        if self._bar is not None:
            self._bar.close()


class Monitor(Callback):
    """Scores the validation patients, or without any a few training ones; never the test ones."""

    def __init__(self, checkpoint: Checkpoint, split: Split, every_n_epochs: int) -> None:
        self.checkpoint, self.every_n_epochs = checkpoint, every_n_epochs
        self.tag = "validation" if split.validation else "train"
        usable = [r for r in split.validation or split.train if _can_score(r)]
        self.records = usable if split.validation else usable[:: max(1, len(usable) // 3)][:3]
        self._reported_step = 0

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if (trainer.current_epoch + 1) % self.every_n_epochs == 0:
            self._report(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.global_step != self._reported_step:
            self._report(trainer)

    def _report(self, trainer: Trainer) -> None:
        step = self._reported_step = trainer.global_step
        if not trainer.is_global_zero or not trainer.loggers:
            return
        # A copy, so that the network in training keeps its modes and its precision.
        network = build_network(self.checkpoint.name, **self.checkpoint.network.arguments)
        network.load_state_dict(self.checkpoint.network.state_dict())
        checkpoint = dataclasses.replace(self.checkpoint, network=network)
        if self.records:
            model = checkpoint.runnable()
            windows = score_method(self.records, checkpoint.method, step_s=4, weights=model)
            error_bpm = with_errors(windows)["error_bpm"].mean()
            log_scalars(trainer, {f"{self.tag}/rate_mae_bpm": error_bpm})
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):
                for tag, figure in self._figures(checkpoint):
                    logger.experiment.add_figure(tag, figure, step, close=False)

    def _figures(self, checkpoint: Checkpoint) -> Iterator[tuple[str, Figure]]:
        layers = checkpoint.network.modules()
        if first := next((m for m in layers if isinstance(m, nn.Conv1d | nn.Conv2d)), None):
            yield "kernels", _draw_kernels(first.weight)
        if self.records:
            yield f"{self.tag}/waveforms", _draw_waveforms(self.records[:3], checkpoint)


def _can_score(record: Record) -> bool:
    return bool(record.breath_marks_s) and record.duration_s >= WINDOW_S


def _draw_waveforms(records: list[Record], checkpoint: Checkpoint) -> Figure:
    method, model = checkpoint.method, checkpoint.runnable()
    figure = Figure(figsize=(8, 0.8 + 1.6 * len(records)), layout="constrained")
    grid = figure.subplots(len(records), squeeze=False)[:, 0]
    for axes, record in zip(grid, records, strict=True):
        options = like_waveform(method, record)
        _, found = score_record(record, method, step_s=30, weights=model, **options)
        breathing = aligned_signals(record)[1]
        time_s = np.arange(len(breathing)) / NETWORK_FS
        shown = (np.abs(time_s - record.duration_s / 2) <= _SHOWN_S / 2) & np.isfinite(breathing)
        if shown.any():
            axes.plot(time_s[shown], scale_reference(breathing[shown]), "k:", label="reference")
        if found is not None:
            shown = np.abs(found.waveform_time_s - record.duration_s / 2) <= _SHOWN_S / 2
            axes.plot(found.waveform_time_s[shown], found.waveform[shown], "C3", label="predicted")
        axes.set_title(textwrap.fill(record.name, 80), loc="left", size="medium", parse_math=False)
    grid[-1].set_xlabel("Time (s)")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _draw_kernels(weight: Tensor) -> Figure:
    kernels = weight.detach()[:16, 0].flatten(1).cpu().numpy()
    figure = Figure(figsize=(6, 5), layout="constrained")
    axes = figure.subplots()
    rows, largest = np.arange(1, len(kernels) + 1), np.abs(kernels).max() or 1
    axes.plot(0.6 * kernels.T / largest + rows)
    axes.set(xlabel="Tap", ylabel="First-layer kernel", yticks=rows)
    return figure
