"""The live graph's twin of `dsp.gaps.repair` and `dsp.resample`, on three seconds at a time."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp import false_rhythms, gaps, glitches
from correncoder.dsp.false_rhythms import LOSSES_FS
from correncoder.dsp.resample import REACH, resample, taps

SECOND = 30
"""Samples that it gives for each second."""

HUGE = 1e30
_SWINGS = 9  # seconds, whose median swing is the usual one
_LOWEST_MIDDLE_FS = 45  # a fast sensor is thinned out first, which keeps the resampler small


class Repaired(NamedTuple):
    """The last seconds. The latest is provisional, and the next call gives it again.

    Attributes:
        steps: The differences of the signal at 30 Hz, with its holes closed.
        present: At 30 Hz, 0 in a gap and otherwise 1.
        spikes: For each second, 1 if it holds a spike that took a part of a beat with it.
        losses: At `LOSSES_FS`, 1 where the signal came back after missing samples or a stall.
    """

    steps: Tensor
    present: Tensor
    spikes: Tensor
    losses: Tensor


class LiveInput(nn.Module):
    """Closes the holes in a sensor's samples, takes out its glitches, and resamples them.

    Its state is two raw seconds, the last swings, and what it made of the earlier seconds.
    """

    def __init__(self, fs: int, kept_s: int) -> None:
        super().__init__()
        self.fs, self.index = fs, torch.arange(3 * fs)
        self.rates = SECOND, SECOND, 1, LOSSES_FS  # of the parts of `Repaired`
        self.sizes = [2 * fs, _SWINGS - 1, *((kept_s - 2) * rate for rate in self.rates)]
        self.lag, self.flank, self.tail = (
            glitches.samples_in(duration_s, fs)
            for duration_s in (glitches.STEP_S, glitches.FLANK_S, glitches.TAIL_S)
        )
        offsets = torch.tensor([-1, 1, -self.lag - self.flank, -self.lag, self.flank])
        self.around = (self.index + offsets[:, None]) % (3 * fs + self.lag + self.flank)
        self.block_of = (self.index / (gaps.BLOCK_S * fs)).long()
        blocks = torch.arange(int(self.block_of[-1]) + 1)
        first, stop = (torch.searchsorted(self.block_of, blocks + k)[:, None] for k in (0, 1))
        # Each block starts a sample early, so that a step between two blocks is seen.
        self.blocks = (first + torch.arange(-1, int((stop - first).max()))).minimum(stop - 1).relu()
        rivals = blocks[:, None] + torch.tensor(glitches.RIVALS)
        self.rivals = rivals.where(torch.isin(rivals, blocks), 2 * blocks[:, None] - rivals)
        self.rivals = self.rivals.clamp(0, len(blocks) - 1)

        self.thinning = step = max(1, fs // _LOWEST_MIDDLE_FS)
        low_pass = np.convolve(taps(np.arange(-REACH * step, REACH * step + 1), step), [1] * step)
        self.low_pass = torch.tensor(np.pad(low_pass, (0, step - 1))).float()[None, None]
        unit_steps = np.triu(np.ones((math.ceil(3 * fs / step),) * 2))
        answers = [resample(row, fs / step, SECOND)[SECOND - 1 : 3 * SECOND] for row in unit_steps]
        self.resampler = torch.tensor(np.diff(answers)).float()

    def forward(self, ppg: Tensor, state: Tensor) -> tuple[Repaired, Tensor]:
        recent, swings, *earlier = state.split(self.sizes)
        raw = torch.cat([recent, torch.where(ppg.abs() < HUGE, ppg + 1 / HUGE, 0.0)])
        latest, swings = self._repair(raw, swings)
        whole = Repaired(*map(torch.cat, zip(earlier, latest, strict=True)))
        kept = [values[rate:-rate] for values, rate in zip(whole, self.rates, strict=True)]
        return whole, torch.cat([raw[self.fs :], swings[1:], *kept])

    def _repair(self, raw: Tensor, swings: Tensor) -> tuple[Repaired, Tensor]:
        """The last two of three raw seconds, in which a lost sample is 0; and one more swing."""
        is_lost = raw == 0
        signal = raw.masked_fill(is_lost, math.nan)
        both_ways = raw * torch.tensor([[1.0], [-1.0]])
        # The swing of the last two seconds, without the few highest and lowest samples.
        extremes = both_ways.masked_fill(is_lost, -HUGE)[:, self.fs :].topk(2 + self.fs // 15)
        swing = extremes.values[:, -1:].sum(0)
        swings = torch.cat([swings, swing])
        usual = swings.where(swings > 0, swing).topk(_SWINGS // 2 + 1).values[-1:]
        usual = usual.clamp(min=1 / HUGE)

        padded = torch.cat([signal, torch.full([self.lag + self.flank], math.nan)])
        into, out_of, *flanks = ((signal - padded[self.around]) / usual).split(1)  # (1, samples)
        peak, leap = into * out_of, (into + out_of).abs()  # beside a flat stretch, one is 0
        is_unfit = is_lost | (peak > glitches.FAR**2) | ((peak == 0) & (leap > gaps.DROPOUT))
        in_blocks = both_ways.masked_fill(is_unfit, -HUGE)[:, self.blocks]
        is_wild = (in_blocks.amax(2).sum(0) > gaps.JUMP * usual)[self.block_of]
        in_spike, lasts = self._spikes(*flanks)
        is_unfit = is_unfit | is_wild | in_spike
        # A repeated value is a hole too, but may last longer before it is a gap.
        longest = torch.where(is_unfit, gaps.BRIDGE_S * self.fs + 1, gaps.FLAT_S * self.fs)
        is_known = ~(is_unfit | ((peak == 0) & (leap == 0)))
        steps, is_bridged = self._bridge(raw, is_known, longest, usual)
        present = (is_known | is_bridged).float().flatten()
        if self.thinning > 1:
            reach = self.low_pass.shape[2] // 2
            steps = functional.conv1d(steps[None], self.low_pass, None, self.thinning, reach)
        repaired = Repaired(
            steps=steps.flatten() @ self.resampler,
            present=present[torch.arange(SECOND, 3 * SECOND) * self.fs // SECOND],
            spikes=lasts.float().reshape(3, -1)[1:].amax(1),
            losses=self._losses(signal),
        )
        return repaired, swings

    def _losses(self, signal: Tensor) -> Tensor:
        """`false_rhythms.find_losses` in the last two seconds."""
        fs = self.fs
        stall = glitches.samples_in(false_rhythms.STALL_S, fs)
        ahead = glitches.samples_in(false_rhythms.AFTER_STALL_S, fs)
        before, now = signal[fs - 1 : -1], signal[fs:]
        after = (functional.pad(now[ahead:], (0, ahead), value=math.nan) - now).abs()
        moves = (signal[1:] != signal[:-1]).float()[None, None, fs - stall - 1 : -1]
        was_still = functional.max_pool1d(moves, stall, 1).flatten() == 0
        leaps = ((now - before).abs() > false_rhythms.STALL_LEAP * after) & (after > 0)
        is_back = (was_still & leaps) | (before.isnan() & ~now.isnan())
        edges = (torch.arange(2 * LOSSES_FS + 1) * fs / LOSSES_FS).ceil().long()
        so_far = functional.pad(is_back.float().cumsum(0), (1, 0))
        return (so_far[edges[1:]] > so_far[edges[:-1]]).float()

    def _spikes(self, early: Tensor, leap: Tensor, late: Tensor) -> tuple[Tensor, Tensor]:
        """The samples within spikes, and the leaps that last, from the rise since three times."""
        size, fall = leap.abs(), late / leap
        steepest = size.where(size < HUGE, 0.0).flatten()[self.blocks[:, 1:]].amax(1)
        least = (glitches.STEEPER * steepest[self.rivals].amax(1)).clamp(min=glitches.LEAP)
        before = (early - leap).abs()  # 0 at the end of a dropout
        is_calm = (before > 0) & (before < glitches.CALM * size)
        is_spike = (size > least[self.block_of]) & is_calm & (fall > glitches.LEAST_FALL)
        lasts = is_spike & (fall < glitches.FULL_FALL)
        at = self.index.float()
        stop = torch.where(lasts, at + self.tail, torch.where(is_spike, at + self.flank, 0.0))
        stop = functional.pad(stop[None], (self.tail, self.lag - 1))
        return functional.max_pool1d(stop, self.tail + self.lag, 1)[0] > at, lasts

    def _bridge(
        self, raw: Tensor, is_known: Tensor, longest: Tensor, usual: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The step into each sample, along lines between the known ones; and where one runs."""
        known, count = is_known.long(), 3 * self.fs
        rank = known.cumsum(1)
        # A table of the known samples' values and places. The others land in its spare column.
        table = torch.tensor([[math.nan] * (count + 3), [-1.0] + [count] * (count + 2)])
        columns = rank.where(is_known, count + 2).expand(2, -1)
        table = table.scatter(1, columns, torch.stack([raw, self.index.float()]))
        rise, run = (table[:, 1:] - table[:, :-1])[:, (rank - known).flatten()].split(1)
        is_bridged = run <= longest
        most = torch.where(run > 1, gaps.LEVEL_STEP * usual, HUGE)
        return torch.where(is_bridged & (rise.abs() <= most), rise / run, 0.0), is_bridged
