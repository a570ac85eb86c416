"""The twins of what `dsp` measures in a repaired signal, for graphs of fixed shapes."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from correncoder.dsp import false_rhythms, pauses, presence, quality, rhythm
from correncoder.dsp.quality import HOP, QUALITY_FS
from correncoder.methods.robust import FRAME, FRAME_FS

NOVELTY_SAMPLES = false_rhythms.STRETCH + false_rhythms.LONGEST_LOOP + len(quality.SMOOTHING) - 1

Signs = tuple[Tensor, Tensor, Tensor]


class PulseSigns(nn.Module):
    """`quality.pulse_signs` of a signal's differences, (batch, 1, HOP × hops)."""

    def __init__(self) -> None:
        super().__init__()
        spectrum, covariance, _ = map(torch.tensor, quality.periodicity_matrices())
        self.spectrum = nn.Parameter(spectrum.T[:, None].contiguous())
        self.covariance = nn.Parameter(
            covariance.chunk(2)[0].T.contiguous()
        )  # its halves are equal

    def forward(self, steps: Tensor) -> Signs:
        """The match, (batch, lags, hops); the skew, (batch, hops, 1); and the slope by hops."""
        steps = steps / (steps.abs().amax(2, keepdim=True) + 1e-30)
        power = functional.conv1d(steps, self.spectrum, None, HOP, (quality.FRAME - HOP) // 2)
        power = torch.add(*power.square().chunk(2, 1))
        match = self.covariance @ (power / (power.sum(1, keepdim=True) + 1e-16))
        slope = functional.conv1d(steps, torch.tensor([[[0, *quality.SMOOTHING]]]), padding=2)
        slope = slope.reshape(-1, int(steps.shape[2]) // HOP, HOP)
        slope = slope - slope.mean(2, keepdim=True)
        square = slope * slope
        skew = (square * slope).mean(2, True) / (square.mean(2, True) ** 1.5 + 1e-18)
        return match, skew.clamp(-1, 1), slope


def has_pulse(periodicity: Tensor, skew: Tensor, least: float = quality.NO_PULSE_BELOW) -> Tensor:
    """Whether `quality.pulse_evidence` is enough."""
    evidence = periodicity + quality.SKEW_WEIGHT * (skew.abs() - quality.SKEW_FROM).relu()
    return evidence >= least


def has_signal(steps: Tensor) -> Tensor:
    """`presence.has_signal`, of shape (1,)."""
    steps, slope = _slope(steps[-presence.SAMPLES :])
    spans = slope[presence.SPAN :].reshape(-1, presence.SPAN)
    trends = torch.tensor(presence.TRENDS).float()
    beats = spans - spans @ trends @ trends.T
    powers = _correlate(slope * slope, torch.ones(1, presence.SPAN)) + (spans * spans).sum(1, True)
    match = (
        _correlate(slope, beats) / (powers + 1e-12) * torch.tensor(2.0 * presence.IS_APART).float()
    )
    return presence.is_pulse(match.amax(1), steps, spans, beats)


def novelty(steps: Tensor) -> Tensor:
    """`false_rhythms.novelty` at the end of a signal's differences, of shape (1,)."""
    steps, slope = _slope(steps[-NOVELTY_SAMPLES:])
    smooth = slope.cumsum(0)
    smooth = smooth - smooth.mean(0, True)
    last = smooth[None, -false_rhythms.STRETCH :]
    powers = _correlate(smooth * smooth, torch.ones(1, false_rhythms.STRETCH))[0]
    match = 2 * _correlate(smooth, last)[0] / (powers + powers[-1:] + 1e-30)
    best = match[3 : -3 - false_rhythms.SHORTEST_LOOP].topk(8).indices[:, None] + torch.arange(7)
    curves = match[best] @ torch.tensor(false_rhythms.BETWEEN.T).float()
    is_switched = false_rhythms.has_two_levels(steps[None, -false_rhythms.STRETCH :].cumsum(1))
    return (1 - curves.flatten().amax(0, True)).masked_fill(is_switched, 0.0)


def locking(losses: Tensor, rate_bpm: Tensor) -> Tensor:
    """`false_rhythms.locking` of a window whose losses are marked with 1 on their grid."""
    length, count = int(losses.shape[0]), losses.sum(0, True)
    per_bpm = (torch.arange(length) - length / 2) * (math.tau / 60 / false_rhythms.LOSSES_FS)
    angle = (rate_bpm + torch.tensor(false_rhythms.NEAR_BPM).float())[:, None] * per_bpm
    total = ((angle.cos() @ losses).square() + (angle.sin() @ losses).square()).amax(0, True).sqrt()
    return (total / count).where(count >= false_rhythms.FEWEST_LOSSES, 0.0)


def find_pauses(breathing: Tensor, signs: Signs, present: Tensor) -> tuple[Tensor, Tensor]:
    """For each frame, 1 if a pause has lasted long enough by then; and 1 if it lies in a pause."""
    match, skew, _ = signs
    hops = round(pauses.PULSE_S * QUALITY_FS / HOP)
    periodicity, skew = (moving_average(values, hops) for values in (match.amax(1), skew))
    is_good = has_pulse(periodicity, skew, pauses.GOOD_PULSE_FROM)
    is_good = (is_good & (skew.abs() >= pauses.LEAST_SKEW))[:, None, None]
    is_good = is_good & (present.reshape(-1, HOP // FRAME, FRAME).amin(2, True) > 0)
    chance = moving_average(breathing, round(pauses.SMOOTHING_S * FRAME_FS))
    is_still = is_good.flatten() & (chance < pauses.BREATHLESS_BELOW)
    length = round(pauses.SHORTEST_PAUSE_S * FRAME_FS)
    moving = functional.pad((~is_still).float()[None, None], (length - 1, 0), value=1)
    lasted = 1 - functional.max_pool1d(moving, length, 1)
    in_pause = functional.max_pool1d(functional.pad(lasted, (0, length - 1)), length, 1)
    return lasted.flatten(), in_pause.flatten()


def moving_average(values: Tensor, length: int) -> Tensor:
    """`breaths.moving_average` of one row of values."""
    reach, row = length // 2, values.reshape(1, 1, -1)
    return functional.avg_pool1d(row, 2 * reach + 1, 1, reach, count_include_pad=False).flatten()


class LiveRhythm(nn.Module):
    """`rhythm.find_rhythm` for the window from `start_s` to `end_s` in a signal of `hops`."""

    def __init__(self, hops: int, start_s: float, end_s: float) -> None:
        super().__init__()
        self.hops = torch.arange(hops)
        self.start, self.end = start_s * QUALITY_FS, end_s * QUALITY_FS  # in samples
        inside = (torch.arange(hops + 1) * HOP).clamp(self.start, self.end).diff()
        self.share = (inside / inside.sum())[:, None]

    def forward(self, signs: Signs, signal_share: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The three values of a `Rhythm`, each (1,)."""
        match, skew, slope = signs
        weights = self.share / signal_share
        mean_skew, periodicity = skew.flatten() @ weights, match.amax(1).flatten() @ weights
        pulse_bpm, jolt_share, skipped_share = self._count_beats(self._upstrokes(skew, slope))
        is_clear = mean_skew.abs() > rhythm.CLEAR_SKEW
        is_noisy = ~is_clear & (jolt_share > rhythm.FEW_JOLTS)
        has_early_beats = (periodicity > rhythm.STEADY) & (skipped_share > rhythm.SKIPPED)
        return (
            has_pulse(periodicity, mean_skew),
            torch.where(is_noisy, self._repeats_bpm(match), pulse_bpm),
            is_clear & (jolt_share > rhythm.MANY_JOLTS) | has_early_beats,
        )

    def _upstrokes(self, skew: Tensor, slope: Tensor) -> Tensor:
        """The beats' places, the latest first, and then a place far before the signal."""
        is_near = (self.hops - self.hops[:, None]).abs() <= rhythm.POLARITY_HOPS
        rows = torch.where(is_near.float() @ skew < 0, -slope, slope)
        usual = _median_of_three(rows.amax(2).flatten(), 1)
        steep = rows.where(rows > (rhythm.FAINTEST * usual[:, None]).clamp(min=1e-6), 0.0)
        steep = steep.reshape(1, 1, -1)
        # A top must be above the sample before it, since the slope in a gap is level.
        is_top = (steep == functional.max_pool1d(steep, 3, 1, 1)) & (steep > steep.roll(1, 2))
        tops = steep.where(is_top, 0.0)
        close, echo = (int(s * QUALITY_FS) for s in (rhythm.SHORTEST_BEAT_S, rhythm.ECHO_S))
        before = functional.max_pool1d(functional.pad(tops, (echo, 0)), echo + 1, 1)
        is_beat = tops == functional.max_pool1d(tops, 2 * close - 1, 1, close - 1)
        is_beat = is_beat & (tops > rhythm.ECHO_SHARE * before)
        places = _vertices(rows.reshape(1, 1, -1)).where(is_beat, -1e3)
        return places.flatten().topk(len(self.hops) * HOP // close).values

    def _count_beats(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        later, earlier = places[:-1], places[1:]
        interval = later - earlier
        is_whole = interval < rhythm.LONGEST_BEAT_S * QUALITY_FS
        whole = (is_whole & (earlier > self.start) & (later < self.end)).float()
        previous = interval[torch.arange(int(interval.shape[0])).roll(-1)]
        is_jolt = (interval - previous).abs() > rhythm.JOLT * interval
        jolt_share = whole.where(is_jolt, 0.0).sum(0, True) / (whole.sum(0, True) + 1e-9)
        usual = _median_of_three(interval, 2)
        is_usual = (interval - usual).abs() < rhythm.ODD * usual
        skips = (whole * (interval - usual).sign()).masked_fill(is_usual, 0.0).sum(0, True)
        counted = whole.where(is_usual | (jolt_share > rhythm.MANY_JOLTS), 0.0)
        count = counted.sum(0, True)
        pulse_bpm = 60 * QUALITY_FS * count / (counted * interval).sum(0, True)
        return pulse_bpm.where(count > 1, math.nan), jolt_share, skips / (whole.sum(0, True) + 1e-9)

    def _repeats_bpm(self, match: Tensor) -> Tensor:
        """The rate of the shortest lag at which the window repeats well."""
        match = (match @ self.share).reshape(1, 1, -1)
        peaks = match.where(match == functional.max_pool1d(match, 3, 1, 1), 0.0)[..., 1:-1]
        best = (peaks >= rhythm.AS_GOOD * peaks.amax(2, True)).float().flatten().argmax(0, True)
        shortest_s, next_s = quality.LAGS_S[:2].tolist()
        return 60 / (shortest_s + (next_s - shortest_s) * _vertices(match).flatten()[1:][best])


def _slope(steps: Tensor) -> tuple[Tensor, Tensor]:
    """The differences with a size of at most 1, and those smoothed."""
    steps = steps / (steps.abs().amax(0, True) + 1e-30)
    return steps, _correlate(steps, torch.tensor([quality.SMOOTHING]))[0]


def _correlate(signal: Tensor, kernels: Tensor) -> Tensor:
    return functional.conv1d(signal.reshape(1, 1, -1), kernels[:, None])[0]


def _vertices(values: Tensor) -> Tensor:
    """At each peak of (1, 1, n), the place of the parabola's top."""
    parabola = torch.tensor([[[0.5, 0.0, -0.5]], [[1.0, -2.0, 1.0]]])
    tilt, curvature = functional.conv1d(values, parabola, padding=1).split(1, 1)
    return torch.arange(int(values.shape[2])) + (tilt / curvature.clamp(max=-1e-20)).clamp(
        -0.5, 0.5
    )


def _median_of_three(values: Tensor, apart: int) -> Tensor:
    index = torch.arange(int(values.shape[0]))
    reach = apart * ((index >= apart) & (index.flip(0) >= apart))
    before, after = values[index - reach], values[index + reach]
    return values.maximum(before.minimum(after)).minimum(before.maximum(after))
