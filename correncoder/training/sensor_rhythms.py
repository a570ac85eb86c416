"""Rhythms that a sensor, a logger or a moving body lays over the pulse, and that are no breathing.

The crop keeps its true labels, so the network learns to see through them or to doubt. Each
function changes one crop at 30 Hz, whose pulses lie near ±1.
"""

import numpy as np

from correncoder.dsp.segments import NETWORK_FS
from correncoder.recording import Array
from correncoder.training.augment import log_uniform

SPLICED = 0.17
"""The share of these rhythms that are splices, which move the labels too."""


def splices(rng: np.random.Generator, length: int) -> Array:
    """The time in s that a logger has lost before each sample, by dropping some at intervals."""
    return np.floor(_turns(rng, length, 1.5, 12)) * log_uniform(rng, 0.03, 0.5)


def with_rhythm(rng: np.random.Generator, ppg: Array) -> Array:
    """The crop with any of the other rhythms."""
    kinds = (_stalls, _steps, _rocking, _stride, _polled)
    return kinds[rng.choice(len(kinds), p=(0.12, 0.3, 0.4, 0.13, 0.05))](rng, ppg)


def _turns(rng: np.random.Generator, length: int, shortest_s: float, longest_s: float) -> Array:
    """How many periods have passed at each sample. Half of the rhythms keep exact time.

    Rates are spread evenly, not by ratio, since a fast rhythm passes for breathing most easily.
    """
    periods = 2 + int(2 * length / NETWORK_FS / shortest_s)
    unsteady = (rng.random() < 0.5) * log_uniform(rng, 0.005, 0.1)
    periods_s = rng.lognormal(0, unsteady, periods) / rng.uniform(1 / longest_s, 1 / shortest_s)
    ends_s = periods_s.cumsum() - periods_s[0] * (1 + rng.random())
    return np.interp(np.arange(length) / NETWORK_FS, ends_s, np.arange(periods))


def _stalls(rng: np.random.Generator, ppg: Array) -> Array:
    """The logger repeats its last value, or loses samples that a line then bridges."""
    index, turn = np.arange(len(ppg)), np.floor(_turns(rng, len(ppg), 1.5, 12))
    began = turn.searchsorted(turn)
    is_lost = (index > began) & (index <= began + log_uniform(rng, 0.07, 0.7) * NETWORK_FS)
    if rng.random() < 0.6:
        return ppg[np.where(is_lost, began, index)]
    return np.interp(index, index[~is_lost], ppg[~is_lost])


def _steps(rng: np.random.Generator, ppg: Array) -> Array:
    """The level or the gain jumps, as when a sensor adjusts its light."""
    turns = _turns(rng, len(ppg), 1.6, 20)
    turn = turns.astype(np.int64)
    shapes = (
        turn % 2,
        turns % 1 < 0.5,
        turns % 1 < rng.uniform(0.1, 0.9),
        turns % 1,
        np.exp(-(turns % 1) * log_uniform(rng, 1, 10)),
        turn % rng.integers(3, 9),
        rng.standard_normal(turn[-1] + 1)[turn],
    )
    shape = shapes[rng.integers(len(shapes))] * rng.choice([-1.0, 1.0])
    level, gain = ((1, 0), (0, 1), (1, 1))[rng.choice(3, p=(0.6, 0.2, 0.2))]
    ppg = ppg * np.exp(gain * log_uniform(rng, 0.04, 0.5) * shape / np.ptp(shape).clip(1))
    return ppg + level * log_uniform(rng, 0.2, 6) * shape


def _rocking(rng: np.random.Generator, ppg: Array) -> Array:
    """A sine of 5 to 40 a minute in the baseline."""
    turns = _turns(rng, len(ppg), 60 / 40, 60 / 5)
    return ppg + log_uniform(rng, 0.07, 2) * np.sin(2 * np.pi * turns)


def _stride(rng: np.random.Generator, ppg: Array) -> Array:
    """Steps and an arm's swing, which beat against the pulse at a rate that could be breathing."""
    angles = 2 * np.pi * np.outer([0.5, 1, 2], _turns(rng, len(ppg), 0.36, 0.85))
    sizes = log_uniform(rng, 0.15, 2) * np.array([1, 1, 0.5]) * rng.uniform(0.1, 1, 3)
    return ppg + sizes @ np.sin(angles + rng.uniform(0, 2 * np.pi, (3, 1)))


def _polled(rng: np.random.Generator, ppg: Array) -> Array:
    """The logger asks for samples at another rate than that at which the sensor makes them."""
    time_s, polled_fs = np.arange(len(ppg)) / NETWORK_FS, rng.uniform(15, 32)
    made_fs = polled_fs - log_uniform(rng, 0.1, 7) * rng.choice([1, 1, -1])
    polls_s = np.arange(0, time_s[-1], 1 / polled_fs)
    return np.interp(time_s, polls_s, np.interp(np.floor(polls_s * made_fs) / made_fs, time_s, ppg))
