"""Simulated examples for `robust`: breathing that real data lack, and signals with none."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from correncoder.recording import Array, Record
from correncoder.simulation import simulate
from correncoder.training.augment import log_uniform
from correncoder.training.targets import PPG_STEP, SOURCE_FS, Example, make_example, scale_volume

_DURATION_S = 170.0

# Each kind's share, and its range of breathing rates.
_KINDS = {
    "any": (0.3, (4.5, 55)),
    "shallow": (0.2, (17, 45)),  # beside a blood-pressure wave that is larger
    "even": (0.25, (5.5, 36)),  # paced, with one modulation: it must not pass for drift or a pause
    "past the pulse": (0.17, (32, 60)),  # over half the heart rate: only the baseline shows it
    "slow pulse": (0.08, (5, 17)),
}


def simulated_breathing(rng: np.random.Generator) -> Example:
    """Any rate, steady or changing, in any mix of the modulations. `_KINDS` has the cases."""
    kind = rng.choice(list(_KINDS), p=[share for share, _ in _KINDS.values()])
    rate_bpm = log_uniform(rng, *_KINDS[kind][1])
    heart_bpm = rng.uniform(max(48, 2.2 * rate_bpm), max(110, 3.2 * rate_bpm))
    if kind == "slow pulse":
        heart_bpm = rng.uniform(max(27, 2.2 * rate_bpm), 50)
    knots = rng.integers(2, 7)
    plan_bpm = rate_bpm * np.exp(rng.normal(0, rng.choice([0.02, 0.1, 0.3]), knots))
    plan_bpm = np.clip(plan_bpm, 3.5, heart_bpm / 2.1).repeat(rng.choice([1, 8]))
    present = rng.random(3) < 0.55 * (kind != "even")
    present[rng.integers(3)] = True
    depth = present * log_uniform(rng, 0.03, 0.25, 3) * [1, 2, 0.4]
    mayer = (rng.random() < 0.4) * rng.uniform(0, 0.06)
    manner = {}
    if kind == "shallow":
        depth, mayer = depth * 0.4, log_uniform(rng, 0.05, 0.25)
    elif kind == "even":
        plan_bpm, mayer = np.full(1, rate_bpm), 0.0
        manner = {"duty_cycle": rng.uniform(0.38, 0.5), "pause": 0.0, "irregularity": 0.02}
    elif kind == "past the pulse":
        heart_bpm = rate_bpm / rng.uniform(0.51, 0.72)
        plan_bpm = rate_bpm * np.exp(rng.normal(0, 0.02, knots))
        depth[1] = log_uniform(rng, 0.05, 0.4)
    record = _simulate(rng, plan_bpm, heart_bpm, depth, mayer, **manner)
    example = make_example(record)
    example.waveforms[:, 1] = scale_volume(record.labels["volume"][::PPG_STEP])
    return replace(example, weights=(0.3, 0.3, 0.0))


def no_breathing(rng: np.random.Generator) -> Example:
    """A pulse that breathing leaves untouched, or no pulse at all."""
    mayer = (rng.random() < 0.5) * rng.uniform(0, 0.1)
    example = make_example(
        _simulate(rng, np.full(1, 15.0), rng.uniform(45, 150), np.zeros(3), mayer)
    )
    ppg, noise = example.ppg, rng.standard_normal(len(example.ppg))
    match rng.integers(8):
        case 0:
            ppg = noise
        case 1:
            ppg = np.cumsum(noise)
        case 2:
            cycles = log_uniform(rng, 0.06, 0.6) * np.arange(len(noise)) / SOURCE_FS
            ppg = np.sin(2 * np.pi * cycles) + log_uniform(rng, 1e-4, 0.3) * noise
        case 3:  # a blinking lamp, whose edges beat against the sampling
            fs = rng.choice([20, 24, 30, 40, 60])
            turns = np.arange(len(noise)) // (SOURCE_FS / fs) / fs * rng.uniform(0.7, 2.5)
            ppg = uniform_filter1d(1.0 * (turns % 1 < rng.uniform(0.15, 0.5)), 4) + 0.003 * noise
    return replace(
        example,
        ppg=ppg.astype(np.float32),
        waveforms=np.zeros_like(example.waveforms),
        breathes=~example.breathes,
        weights=(0.3, 0.3, 0.0),
    )


def _simulate(
    rng: np.random.Generator,
    plan_bpm: Array,
    heart_bpm: float,
    depth: Array,
    mayer: float,
    **manner: Any,
) -> Record:
    """`manner` replaces random arguments of `simulate`."""
    amplitude, baseline, frequency = depth
    breath_s = 60 / plan_bpm.mean()
    drawn: dict[str, Any] = {
        "noise": log_uniform(rng, 0.001, 0.1),
        "irregularity": rng.uniform(0, 0.2) * rng.random() ** 0.5,
        "heart_irregularity": (rng.random() < 0.7) * log_uniform(rng, 0.002, 0.04),
        "ectopic": (rng.random() < 0.15) * log_uniform(rng, 0.02, 0.5),
        "duty_cycle": min(rng.uniform(0.3, 0.5), rng.uniform(1.0, 5.0) / breath_s),
        "pause": np.clip(1 - rng.uniform(2.0, 10.0) / breath_s, 0, 0.75),
        "flow": tuple(rng.uniform(-0.7, 0.7, 3)),
        "lags_s": tuple(rng.uniform(-0.2, 0.2, 3) * min(breath_s, 5)),
        "seed": int(rng.integers(2**31)),
    }
    return simulate(
        _DURATION_S,
        SOURCE_FS,
        plan_bpm,
        heart_rate_bpm=heart_bpm,
        amplitude_modulation=amplitude,
        baseline_modulation=baseline,
        frequency_modulation=frequency,
        mayer=mayer,
        **drawn | manner,
    )
