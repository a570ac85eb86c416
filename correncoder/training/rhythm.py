"""An example's own beats, laid out anew: as an irregular pulse, around a pause, or at another pace.

Real pulses keep the sensor's noise and the person's pulse shape, so the network can't tell these
examples from the others by anything but their rhythm.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates, uniform_filter1d
from scipy.signal import lfilter

from correncoder.dsp.pulses import find_pulses
from correncoder.methods.robust import WAVEFORM_FS
from correncoder.recording import Array
from correncoder.training.augment import log_uniform
from correncoder.training.targets import PPG_STEP, SOURCE_FS, Example

_FEWEST_BEATS = 30
_SHAPE_POINTS = 64
_LONGEST_PACED = round(180 * WAVEFORM_FS)
_PACES = (0.52, 0.4, 0.08)  # the shares of slow, of fast, and of over half the heart rate


def with_irregular_pulse(rng: np.random.Generator, example: Example) -> Example:
    """Atrial fibrillation or early beats, with each beat's height following its filling time.

    Each new beat pushes in the blood of the real beat at that time, so breathing still moves its
    height, and the baseline stays. In fibrillation the beats' timing says nothing of breathing.
    """
    ppg, feet = upright_with_feet(example.ppg)
    if len(feet) < _FEWEST_BEATS:
        return example
    baseline = _baseline(ppg, feet)
    pulse, beat = ppg - baseline, np.median(np.diff(feet))
    if rng.random() < 0.75:
        usual = 60 * SOURCE_FS / rng.uniform(62, 135)
        spread = rng.uniform(0.18, 0.42)
        lengths = usual * (0.35 + 0.65 * rng.lognormal(0, spread, int(1.5 * len(ppg) / usual)))
        onsets = np.cumsum(lengths)
    else:
        early = rng.random(len(feet)) < log_uniform(rng, 0.05, 0.9)
        early[:: rng.integers(2, 4)] = False  # dense ones come in bigeminy or in pairs
        onsets = feet - early * beat * rng.uniform(0.2, 0.45) * rng.uniform(0.8, 1.1, len(feet))
    onsets = np.unique(onsets[(onsets > 0) & (onsets < len(ppg))].astype(np.int64))
    filling_s = np.diff(onsets, prepend=onsets[0] - beat) / SOURCE_FS
    stroke = 1 - np.exp(-np.maximum(filling_s - 0.27, 0.02) / log_uniform(rng, 0.12, 0.7))
    stroke *= (np.roll(filling_s, 1) / filling_s.mean()) ** -rng.uniform(0, 0.3)  # potentiation
    stroke *= rng.lognormal(0, log_uniform(rng, 0.02, 0.1), len(stroke)) / stroke.mean()

    # The arteries are a reservoir that drains between beats; this undoes it, and then redoes it.
    reservoir = [1.0, -np.exp(-1 / (rng.uniform(0.3, 0.9) * SOURCE_FS))]
    inflow = lfilter(reservoir, [1.0], pulse + 0.7 * pulse.mean())
    within = np.arange(int(0.8 * beat))
    source = feet[np.minimum(np.searchsorted(feet, onsets - beat / 2), len(feet) - 2)]
    pushes = inflow.take(source[:, None] + within, mode="clip") * stroke[:, None]
    pushes *= np.minimum(1, 3 * (1 - within / len(within)))
    inflow = np.bincount((onsets[:, None] + within).ravel(), pushes.ravel(), len(ppg))[: len(ppg)]
    pulse = lfilter([1.0], reservoir, inflow - inflow.mean())
    leak = np.exp(-2 * np.pi * log_uniform(rng, 0.05, 0.6) / SOURCE_FS)  # a monitor's high-pass
    pulse = lfilter([1.0, -1.0], [1.0, -leak], pulse)
    return replace(example, ppg=(baseline + pulse).astype(np.float32))


def with_early_beats(rng: np.random.Generator, example: Example) -> Example:
    """Every 2nd to 8th beat comes early and weak, at a rate that could pass for breathing."""
    ppg, feet = upright_with_feet(example.ppg)
    if len(feet) < _FEWEST_BEATS:
        return example
    pulse, change = ppg - _baseline(ppg, feet), np.zeros(len(ppg))
    apart = rng.integers(2, 9) + (rng.random(len(feet)) < rng.choice([0, 0, 0.3]))
    early, height = rng.uniform(0.12, 0.42), rng.uniform(0, 0.8)
    rebound, sag = rng.uniform(0, [0.35, 0.6]) * (rng.random(2) < 0.5)
    for beat in apart.cumsum()[apart.cumsum() < len(feet) - 2]:
        before, foot, after, last = feet[beat - 1 : beat + 3]
        onset = foot - round(early * rng.uniform(0.93, 1.07) * (foot - before))
        change[foot:after] -= pulse[foot:after]
        change[onset : onset + after - foot] += height * rng.uniform(0.9, 1.1) * pulse[foot:after]
        # In the longer wait the arteries drain further, and the heart fills for a stronger beat.
        change[after:last] += rebound * pulse[after:last]
        drained = np.interp(np.arange(foot, last), [foot, after, last], [0, sag * (1 - height), 0])
        change[foot:last] -= drained * pulse[foot:after].max()
    return replace(example, ppg=(ppg + change).astype(np.float32))


def with_pause(rng: np.random.Generator, example: Example, place: float = 0.5) -> Example:
    """A pause of 10 to 60 s: nearby beats in random order, made more alike.

    Real pauses are seldom calm, so most get irregular waves of blood pressure.
    `place` runs from 0 near the example's start to 1 near its end.
    """
    ppg, feet = upright_with_feet(example.ppg)
    if len(feet) < _FEWEST_BEATS:
        return example
    middle = 10 + int(place * (len(feet) - 21))
    nearby = np.arange(middle - 10, middle + 10)
    lengths, levels = np.diff(feet)[nearby], ppg[feet[nearby]]
    pulse = ppg - _baseline(ppg, feet)
    points = feet[nearby, None] + lengths[:, None] * np.arange(_SHAPE_POINTS) / _SHAPE_POINTS
    shapes = np.interp(points, np.arange(len(ppg)), pulse)

    beats = int(rng.choice([log_uniform(rng, 10, 30), log_uniform(rng, 10, 60)]) * SOURCE_FS)
    beats = beats // int(np.median(lengths)) + 1
    order = rng.integers(len(nearby), size=beats)
    unlike, restless = log_uniform(rng, 0.04, 0.45), rng.random()

    def drift(size: float) -> Array:
        """One value a beat, wandering from 0 back to 0."""
        walk = gaussian_filter1d(np.cumsum(rng.standard_normal(beats)), rng.uniform(1.5, 4))
        return (
            restless
            * rng.uniform(0, size)
            * (walk - np.linspace(walk[0], walk[-1], beats))
            / beats**0.5
        )

    turns = np.cumsum(np.exp(gaussian_filter1d(rng.normal(0, 0.9, beats), 2.5)))
    turns *= rng.uniform(4.5, 9) / 60 * np.median(lengths) / SOURCE_FS
    swell = np.exp(gaussian_filter1d(rng.normal(0, 1.6, beats), 4)) * (rng.random() < 0.6)

    def wave(size: float) -> Array:
        return log_uniform(rng, size / 8, size) * swell * np.sin(2 * np.pi * (turns + rng.random()))

    def calmed(values: Array) -> Array:
        usual = np.median(values, axis=0)
        return usual + unlike * (values[order] - usual)

    # People stop after breathing out, or hold a breath that they took.
    volume = example.waveforms[feet[nearby] // PPG_STEP, 1] * (1 if rng.random() < 0.7 else -1)
    cut = feet[nearby[5 + volume[5:15].argmin()]] // PPG_STEP
    edges = np.cumsum([0, *(calmed(lengths) * np.exp(drift(0.2) + wave(0.07)))])
    added = int(edges[-1]) // PPG_STEP
    position = np.interp(np.linspace(0, edges[-1], added * PPG_STEP), edges, np.arange(beats + 1))
    shapes = (calmed(shapes) * np.exp(drift(0.6) + wave(0.2))[:, None]).ravel()
    pause = np.interp(position * _SHAPE_POINTS, np.arange(len(shapes)), shapes)
    baseline = 0.5 * calmed(levels) + drift(3 * levels.std()) + wave(1.2 * np.ptp(shapes))
    pause += np.interp(position, np.arange(beats), baseline)
    at = cut * PPG_STEP
    pause += np.linspace(ppg[at] - pause[0], ppg[at] - pause[-1], len(pause))

    def inserted(values: Array, value: float) -> Array:
        return np.insert(values, [cut] * added, value, axis=0)

    waveforms = inserted(example.waveforms, 0)
    return replace(
        example,
        ppg=np.concatenate([ppg[:at], pause, ppg[at:]]).astype(np.float32),
        count=inserted(example.count, example.count[cut]),
        waveforms=gaussian_filter1d(waveforms, 0.05 * WAVEFORM_FS, axis=0),
        breathes=inserted(example.breathes, False),
    )


def with_other_pace(rng: np.random.Generator, example: Example, in_turns: bool = False) -> Example:
    """Slow or fast breathing at the same heart rate: the beats keep their length, and go through
    their changes at another pace.

    Few people in the data breathe slowly. Without these examples, every slow wave on a new
    sensor passes for one of blood pressure, and slow breaths are counted twice. `in_turns`
    changes the pace every 12 to 60 s, so that a memory learns to let go.
    """
    ppg, feet = upright_with_feet(example.ppg)
    steps = np.diff(example.count)
    if len(feet) < _FEWEST_BEATS or not np.isfinite(steps).any():
        return example
    lengths = np.diff(feet)
    usual = np.median(lengths)

    def slowing() -> float:
        """How many times as long a breath is to last."""
        pace = rng.choice(3, p=_PACES)
        past_the_pulse = min(60 * SOURCE_FS / usual * rng.uniform(0.52, 0.72), 55)
        wanted_bpm = (log_uniform(rng, 4, 12), rng.uniform(20, 38), past_the_pulse)[pace]
        factor = 60 * WAVEFORM_FS * np.nanmean(steps) / wanted_bpm
        return float(np.clip(factor, (0.55, 0.4, 0.3)[pace], 3.8))

    slower = np.full(len(example), slowing())
    if in_turns:
        spells = np.array([slowing() if rng.random() < 0.6 else 1 for _ in range(40)])
        ends = np.cumsum(rng.uniform(12, 60, len(spells)) * WAVEFORM_FS / spells)
        slower = spells.take(ends.searchsorted(np.arange(len(example))), mode="clip")
        slower = gaussian_filter1d(slower, log_uniform(rng, 0.2, 4) * WAVEFORM_FS)
    is_slower = slower > 1.05
    volume = gaussian_filter1d(example.waveforms[:, 1], 0.2 * WAVEFORM_FS).clip(-0.6, 0.6)

    # A slow breath rests at its ends, and swings the heart rate further.
    rest = is_slower * (rng.uniform(-2, 0.5) * volume + rng.uniform(0, 4) * volume**2)
    swing = is_slower * (rng.random() < 0.7) * log_uniform(rng, 0.02, 0.16)
    moved = np.cumsum(slower * np.exp(rest)) / np.exp(rest).mean()
    length = min(len(example), int(moved[-1]), _LONGEST_PACED)
    middle = np.arange(length * PPG_STEP) / PPG_STEP + (moved[-1] - length) / 2
    source = np.interp(middle, moved, np.arange(len(example)))  # in samples of the targets

    def at(position: Array, values: Array) -> Array:
        return np.interp(position, np.arange(len(values)), values).astype(np.float32)

    def from_beat_to_beat(size: float) -> Array:
        """The noise that reading between the beats smooths away."""
        noise = rng.normal(0, log_uniform(rng, size / 8, size), int(len(source) / usual) + 2)
        return at(np.arange(len(source)) / usual, noise)

    baseline = _baseline(ppg, feet)
    points = feet[:-1, None] + lengths[:, None] * np.linspace(0, 1, _SHAPE_POINTS)
    shapes = at(points, ppg - baseline)
    beat = np.interp(source * PPG_STEP, feet[:-1] + lengths / 2, np.arange(len(lengths)))
    ahead = np.roll(at(source, volume), -round(rng.uniform(-0.3, 1.2) * SOURCE_FS))
    speed = np.exp(at(source, swing) * np.tanh(3 * ahead) + from_beat_to_beat(0.03), dtype=float)
    within = np.cumsum(speed / at(beat, lengths.clip(0.75 * usual, 1.3 * usual))) % 1
    pulse = map_coordinates(shapes, [beat, within * (_SHAPE_POINTS - 1)], order=1, mode="nearest")
    # Fast breaths are shallow ones, and slow ones deep.
    depth = at(source, np.minimum(slower, 1.6)) ** rng.uniform(0, 1)
    usual_pulse = at(within * (_SHAPE_POINTS - 1), shapes.mean(0))
    pulse = usual_pulse + depth * (pulse - usual_pulse)
    baseline = at(source * PPG_STEP, baseline)
    drift = uniform_filter1d(baseline, round(4 * SOURCE_FS))
    pulse = pulse * (1 + from_beat_to_beat(0.05)) + np.ptp(shapes.mean(0)) * from_beat_to_beat(0.04)
    targets = source[::PPG_STEP]
    return replace(
        example,
        ppg=(pulse + drift + depth * (baseline - drift)).astype(np.float32),
        count=at(targets, example.count),
        waveforms=np.column_stack([at(targets, waveform) for waveform in example.waveforms.T]),
        breathes=example.breathes[targets.astype(np.int64)],
    )


def upright_with_feet(ppg: Array) -> tuple[Array, Array]:
    """The PPG with its pulses pointing up, and the sample at which each begins."""
    pulses = find_pulses(ppg[::2].astype(np.float64), SOURCE_FS / 2)
    sign = -1.0 if pulses.polarity.sum() < 0 else 1.0
    return sign * ppg, np.unique(np.rint(pulses.foot_s * SOURCE_FS).astype(np.int64))


def _baseline(ppg: Array, feet: Array) -> Array:
    """Straight lines from foot to foot."""
    return np.interp(np.arange(len(ppg)), feet, ppg[feet])
