"""The crops of `robust`, cut into the segments that another network takes."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from correncoder.dsp.segments import NETWORK_FS
from correncoder.errors import DatasetError
from correncoder.methods.robust import WAVEFORM_FS, WAVEFORMS
from correncoder.models.segment_network import SegmentNetwork
from correncoder.recording import Array, Record
from correncoder.training.crops import CropDataModule, CropOptions
from correncoder.training.data import Batch
from correncoder.training.records import preferred_kind

_TRIES = 100
_SHIFT_STEP = 4  # samples
_SHIFT_COST = 0.02  # of shifting a target by 1 s, in units of correlation
_UNSHIFTED = 0.2  # the share of the target that stays in place, as in the loss of `robust`


class CropSegmentModule(CropDataModule):
    """Serves what `SegmentDataModule` does. A segment that is longer than the crops sets them."""

    def __init__(
        self,
        records: list[Record],
        options: CropOptions,
        batch_size: int,
        seed: int,
        network: SegmentNetwork,
    ) -> None:
        self.segment, self.for_rates = network.segment, network.gives_rate
        self.row = WAVEFORMS.index(preferred_kind(records))
        length_s = max(options.length_s, 4 * math.ceil(self.segment / NETWORK_FS / 4))
        super().__init__(records, replace(options, length_s=length_s), batch_size, seed)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        """The segments of a batch of crops, less those whose target is unknown."""
        for _ in range(_TRIES):
            batch = cut_crops(super().draw(rng), self.segment, self.row)
            usable = np.isfinite(batch["rate_bpm"]) if self.for_rates else batch["weight"].any(1)
            if usable.sum() > 1:  # batch norm needs two
                return {name: values[usable] for name, values in batch.items()}
        raise DatasetError(
            f"Hardly any {self.segment / NETWORK_FS:g} s of the recordings have a reference: "
            "shorten model.segment_s, or raise data.batch_size."
        )


def cut_crops(crops: dict[str, Array], segment: int, row: int) -> dict[str, Array]:
    """Spread segments evenly over each crop, with the crops' waveform `row` as the target.

    Each segment also has the number of its `crop`, and its waveform with the seconds `around` it.
    """
    count, samples = crops["ppg"].shape
    firsts = np.linspace(0, samples - segment, round(samples / segment)).astype(np.int64)

    def cut(values: Array, length: int = segment) -> Array:
        return values[:, firsts[:, None] + np.arange(length)].reshape(-1, length)

    step = round(NETWORK_FS / WAVEFORM_FS)
    waveform = crops["waveforms"][:, row].repeat(step, 1) + 0.5
    margin = (waveform.shape[1] - samples) // 2
    rates_bpm = cut(60 * WAVEFORM_FS * np.gradient(crops["count"], axis=1).repeat(step, 1))
    known = np.isfinite(rates_bpm)
    has_rate = (known.mean(1) > 0.9) & (cut(crops["breathes"].repeat(step, 1)).mean(1) > 0.5)
    rate_bpm = np.nansum(rates_bpm, 1) / np.where(has_rate, known.sum(1), np.nan)
    return {
        "ppg": cut(crops["ppg"]),
        "breathing": cut(waveform[:, margin:]),
        "weight": known * crops["weights"][:, [row]].repeat(len(firsts), 0),
        "rate_bpm": rate_bpm.astype(np.float32),
        "around": cut(waveform, segment + 2 * margin),
        "crop": np.arange(count).repeat(len(firsts)),
    }


@torch.no_grad()
def shifted_target(output: Tensor, batch: Batch) -> Tensor:
    """The breathing, moved by the lag at which each crop's segments fit `output` best.

    References lag the pulse by a time that differs by person and device. Over all the data sets,
    the best answer to an unshifted target is nearly flat, and a network learns little else.
    """
    targets = batch["around"].unfold(1, output.shape[1], _SHIFT_STEP)  # (batch, shifts, samples)
    shifts_s = (torch.arange(targets.shape[1]) - targets.shape[1] // 2) * _SHIFT_STEP / NETWORK_FS
    # A correlation, so that the faint output of a new network counts as much as a strong one.
    swing = (output - output.mean(1, keepdim=True)).to(targets) * (batch["weight"] > 0)
    sparse = targets[..., ::4] - targets[..., ::4].mean(2, keepdim=True)  # every fourth will do
    fit = torch.cosine_similarity(sparse, swing[:, None, ::4], dim=2)
    same_crop = (batch["crop"][:, None] == batch["crop"]).to(fit)
    fit = same_crop @ fit / same_crop.sum(1, keepdim=True)
    best = (fit - _SHIFT_COST * shifts_s.to(fit) ** 2).argmax(1)
    return targets[torch.arange(len(best)), best].lerp(batch["breathing"], _UNSHIFTED)
