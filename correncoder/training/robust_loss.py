"""The loss of `robust`, and the calibration of its confidence."""

import math
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import logit
from torch import Tensor
from torch.nn import functional

from correncoder.evaluation.metrics import CONSTANT_BPM, with_errors
from correncoder.evaluation.scoring import WINDOW_S, score_method
from correncoder.methods.robust import HOP_S, WAVEFORM_FS
from correncoder.models.checkpoint import Checkpoint
from correncoder.models.memory_net import MemoryNet
from correncoder.models.rate_head import RATES_BPM
from correncoder.recording import Array, Record
from correncoder.training.data import Batch

_LABEL_WIDTH_BPM = 0.55
_SHIFT_COST = 0.008  # of shifting a target by 1 s, against a squared error near 0.1
_PRIOR = 2.0  # the cost of moving the slope or the offset by 1, in nats


def robust_loss(network: MemoryNet, batch: Batch) -> dict[str, Tensor]:
    """The waveforms, the breathing phase, each window's rate, and where breathing pauses."""
    device = batch["ppg"].device
    half = _has_bfloat16(device) or torch.is_autocast_enabled(device.type)
    half &= batch["ppg"].dtype == torch.float32
    step = network.preprocessing["frame"] // 2  # samples of the targets to a frame
    count, breathes = batch["count"][:, 2::step], batch["breathes"][:, 2::step]
    frame_fs = WAVEFORM_FS / step
    frames = torch.arange(count.shape[1], device=device)
    frames = frames.unfold(0, round(float(batch["window_s"]) * frame_fs), round(HOP_S * frame_fs))
    # Neighbouring windows overlap so much that a third of them teach nearly as well as all.
    in_loss = torch.arange(len(frames), device=device) % 3 == len(frames) % 2
    has_trace = batch["weights"].sum(1) > 0
    with torch.autocast(device.type, enabled=False):  # only the learned layers bear half precision
        waveforms, phase, odds, ratings = network.training_pass(batch["ppg"], frames, in_loss, half)
        frames = frames[in_loss]
        shifted, unshifted = _waveform_losses(waveforms - 0.5, batch)
        labels = _rate_labels(count[:, frames], breathes[:, frames], frame_fs, has_trace)
        rate = -labels * sum(share * torch.log_softmax(logits, 2) for share, logits in ratings)
        terms = {
            "waveform": 12 * shifted + 3 * unshifted,
            "phase": 2 * _phase_loss(phase, count.where(has_trace[:, None], math.nan), breathes),
            "rate": rate.sum(2).mean(),
        }
        if network.arguments["pauses"]:
            terms["pause"] = 2 * functional.binary_cross_entropy_with_logits(
                odds, breathes.float(), batch["is_known"][:, 2::step].float()
            )
    return terms


def _waveform_losses(waveforms: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
    """The squared error with the targets shifted to fit best, and with no shift.

    References lag the pulse by a time that differs by person and device. The plain error would
    average over those lags and blur the waveform; it stays only to anchor the timing.
    """
    crops, kinds, length = waveforms.shape
    weights = batch["count"].isfinite()[:, None] * batch["weights"][:, :kinds, None] / length
    targets = batch["waveforms"][:, :kinds].unfold(2, length, 2)  # (crops, kinds, shifts, length)
    middle = targets.shape[2] // 2
    shifts_s = (torch.arange(targets.shape[2], device=waveforms.device) - middle) * 2 / WAVEFORM_FS
    with torch.no_grad():
        weighted = weights * (waveforms - waveforms.mean(2, keepdim=True))
        sparse = targets[..., ::4] @ weighted[..., ::4, None]  # every fourth sample will do
        fit = 2 * 4 * sparse.sum((1, 3)) - _SHIFT_COST * shifts_s**2
        best = fit.argmax(1)

    def error(target: Tensor) -> Tensor:
        return (weights * (waveforms - target).square()).sum() / crops

    return error(targets[torch.arange(crops), :, best]), error(targets[:, :, middle])


def _phase_loss(phase: Tensor, count: Tensor, breathes: Tensor) -> Tensor:
    """Squared distance from a point that circles once a breath, at the offset that fits best.

    The offset is free in each crop, since the lag between breathing and pulse differs by person
    and sensor, and the data sets put their marks at different points of a breath.
    """
    known, angle = count.isfinite(), 2 * math.pi * count.nan_to_num()
    x, y = (phase * known[..., None]).unbind(2)
    cos, sin = torch.cos(angle) * breathes, torch.sin(angle) * breathes
    along, across = (x * cos + y * sin).mean(1), (y * cos - x * sin).mean(1)
    coherence = (along * along + across * across + 1e-8).sqrt()
    return ((x * x + y * y + known * breathes).mean(1) - 2 * coherence).mean()


def _rate_labels(count: Tensor, breathes: Tensor, frame_fs: float, has_trace: Tensor) -> Tensor:
    """From (crops, windows, frames) to a narrow bump at the true rate, (crops, windows, rates).

    A window with no breathing gets a wide bump at the usual rates, so that it still gets a fair
    guess. One whose rate is unknown gets zeros. A strap's own rates are less exact than marks.
    """
    rates_bpm = RATES_BPM.to(count.device)
    true_bpm = (count[..., -1:] - count[..., :1]) * 60 * frame_fs / (count.shape[2] - 1)
    usable = true_bpm.isfinite() & (count.isfinite().float().mean(2, keepdim=True) > 0.9)
    width_bpm = _LABEL_WIDTH_BPM * (2 - has_trace.float())[:, None, None]
    from_truth = (rates_bpm - true_bpm.nan_to_num()) / width_bpm
    from_usual = torch.log(rates_bpm / CONSTANT_BPM) / 0.4
    distance = torch.where(breathes.float().mean(2, keepdim=True) > 0.5, from_truth, from_usual)
    return torch.softmax(-0.5 * distance**2, 2) * usable


@cache
def _has_bfloat16(device: torch.device) -> bool:
    """Only where the processor has instructions for it; emulated, it is slower than float32."""
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def calibrate(checkpoint: Checkpoint, records: list[Record]) -> None:
    """Fit the confidence to patients that training left out (Platt scaling)."""
    records = [r for r in records if r.breath_marks_s and r.duration_s >= WINDOW_S]
    network: Any = checkpoint.network
    if not records:
        return
    start = network.head.calibration.numpy().astype(np.float64)
    windows = with_errors(score_method(records, "robust", weights=checkpoint.runnable()))
    windows = windows[windows["answered"]]
    odds = (logit(windows["confidence"].to_numpy().clip(1e-6, 1 - 1e-6)) - start[1]) / start[0]
    fitted = fit_calibration(odds, windows["within_2"].to_numpy(), start)
    network.head.calibration.copy_(torch.from_numpy(fitted))


def fit_calibration(odds: Array, correct: Array, start: Array) -> Array:
    """The slope and offset that turn log-odds, one a second, into the chance of being correct.

    Overlapping windows are far from independent, so 30 count as one, and with few of them the
    fit stays near `start`.
    """
    sign = np.where(correct, 1.0, -1.0)

    def cost(values: Array) -> float:
        losses = np.logaddexp(0, -sign * (values[0] * odds + values[1]))
        return float(losses.sum() / WINDOW_S + _PRIOR * np.sum((values - start) ** 2))

    return minimize(cost, start, bounds=[(0.3, 3.0), (-3.0, 3.0)]).x
