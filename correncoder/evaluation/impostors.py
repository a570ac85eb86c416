"""Rhythms that are not breathing, laid over a record whose breathing is known.

These are for scoring alone. Training makes its own, so a model can't pass by learning this code.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from correncoder.dsp.pulses import PULSE_FS, Pulses, find_pulses
from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError
from correncoder.evaluation.reference import reference_rate
from correncoder.recording import Array, Record

_APART_BPM = 3.0  # more than the tolerance of 2, so that following the impostor is wrong
_BREATH_LIKE_BPM = np.arange(6, 32, 0.25)


def lay_impostor(record: Record, kind: str, seed: int = 0) -> Record:
    """The record's first PPG channel under one of `IMPOSTORS`, with a reference that still fits.

    The rate and the strength are drawn from the seed and the record's name.
    """
    if kind not in IMPOSTORS:
        raise ConfigError(f"Unknown impostor {kind!r}: choose one of {', '.join(IMPOSTORS)}.")
    rng = np.random.default_rng([seed, zlib.crc32(f"{record.name}/{kind}".encode())])
    return IMPOSTORS[kind](replace(record, ppg_channels=None), rng)


def _early_beats(record: Record, rng: Generator) -> Record:
    """Every 3rd to 7th beat comes early and weak, and a full pause follows it."""
    pulses, time_s = _pulses(record), _time_s(record)
    if len(pulses) < 2:
        return record
    periods = np.arange(3, 8)
    pulse_bpm = 60 / np.median(np.diff(pulses.foot_s))
    every = periods[_unlike_breathing(record, rng, pulse_bpm / periods)]
    early, height = rng.uniform(0.15, 0.4), rng.uniform(0.25, 0.7)
    feet = np.searchsorted(time_s, pulses.foot_s)
    ppg = fill_missing(record.ppg).astype(float)
    beats = ppg - np.interp(time_s, time_s[feet], ppg[feet])
    for n in range(1 + rng.integers(every), len(feet) - 1, every):
        before, start, end = feet[n - 1 : n + 2]
        shift = round(early * rng.uniform(0.9, 1.1) * (start - before))
        ppg[start:end] -= beats[start:end]
        ppg[start - shift : end - shift] += height * rng.uniform(0.9, 1.1) * beats[start:end]
    return replace(record, ppg=np.where(np.isnan(record.ppg), np.nan, ppg))


def _lost_samples(record: Record, rng: Generator) -> Record:
    """A logger drops 0.06 to 0.25 s at intervals and doesn't say so, which shortens the record."""
    time_s, lost_s = _time_s(record), rng.uniform(0.06, 0.25)
    period_s = 60 / _breath_like_bpm(record, rng) + lost_s
    kept = (time_s + rng.uniform(0, period_s)) % period_s >= lost_s
    kept_s = time_s[kept]
    new_s = np.arange(len(kept_s)) / record.fs

    def moved(times_s: Array) -> Array:
        return np.interp(times_s, kept_s, new_s)

    labels = dict(record.labels)
    for name in labels.keys() & {"unusable_s", "pauses_s"}:
        labels[name] = moved(labels[name])
    if "rate_trace" in labels:
        labels["rate_trace"] = labels["rate_trace"] * [kept.mean(), 1 / kept.mean()]
    breathing_s = np.arange(len(record.breathing)) / record.breathing_fs
    old_s = np.interp(breathing_s[breathing_s <= new_s[-1]], new_s, kept_s)
    return replace(
        record,
        ppg=record.ppg[kept],
        accel=None if record.accel is None else record.accel[kept],
        breathing=np.interp(old_s, breathing_s, record.breathing),
        breath_marks_s=tuple(map(moved, record.breath_marks_s)),
        labels=labels,
    )


def _level_steps(record: Record, rng: Generator) -> Record:
    """A sensor switches its light between two levels, 0.3 to 3 pulse heights apart."""
    # Either the steps or the whole cycles, half as many, could pass for breaths.
    cycles_bpm = np.arange(3, 30, 0.25)
    rate_bpm = cycles_bpm[_unlike_breathing(record, rng, cycles_bpm, 2 * cycles_bpm)]
    is_high = (_time_s(record) * rate_bpm / 60 + rng.random()) % 1 < 0.5
    step = np.exp(rng.uniform(np.log(0.3), np.log(3))) * _pulse_height(record)
    return replace(record, ppg=record.ppg + step * is_high)


def _baseline_sine(record: Record, rng: Generator) -> Record:
    """A rocking chair or a pump moves the baseline by 10 to 50% of a pulse's height, each way."""
    sine = np.sin(2 * np.pi * _cycles(record, rng))
    return replace(record, ppg=record.ppg + rng.uniform(0.1, 0.5) * _pulse_height(record) * sine)


def _stalls(record: Record, rng: Generator) -> Record:
    """A logger repeats its last value for 0.15 to 0.5 s at intervals."""
    period_s = 60 / _breath_like_bpm(record, rng)
    stalled = (_time_s(record) + rng.uniform(0, period_s)) % period_s < rng.uniform(0.15, 0.5)
    last_read = np.maximum.accumulate(np.where(stalled, 0, np.arange(len(stalled))))
    return replace(record, ppg=record.ppg[last_read])


def _stride(record: Record, rng: Generator) -> Record:
    """Walking: an arm swings 40 to 60 times a minute, and each step jolts the sensor."""
    cycles = _cycles(record, rng, np.arange(40, 60, 0.25))
    turns_s = np.arange(0, record.duration_s + 10, 10)
    cycles += np.interp(_time_s(record), turns_s, np.cumsum(rng.normal(0, 0.1, len(turns_s))))
    shares = [1, rng.uniform(0.4, 1), rng.uniform(0, 0.3), rng.uniform(0, 0.3)]
    swing = sum(
        share * np.sin(2 * np.pi * (harmonic * cycles + rng.random()))
        for harmonic, share in enumerate(shares, start=1)
    )
    return replace(record, ppg=record.ppg + rng.uniform(0.1, 0.4) * _pulse_height(record) * swing)


IMPOSTORS: dict[str, Callable[[Record, Generator], Record]] = {
    "early beats": _early_beats,
    "lost samples": _lost_samples,
    "level steps": _level_steps,
    "baseline sine": _baseline_sine,
    "stalls": _stalls,
    "stride": _stride,
}


def _unlike_breathing(record: Record, rng: Generator, *rates_bpm: Array) -> int:
    """The index of one of the rates that the record's own breathing comes near least often."""
    true_bpm = reference_rate(record, Windows.sliding(record.duration_s, 30.0, 5.0))
    near = (np.abs(true_bpm[:, None, None] - rates_bpm) <= _APART_BPM).sum(axis=(0, 1))
    return int(rng.choice(np.flatnonzero(near == near.min())))


def _breath_like_bpm(record: Record, rng: Generator, rates_bpm: Array = _BREATH_LIKE_BPM) -> float:
    return float(rates_bpm[_unlike_breathing(record, rng, rates_bpm)])


def _cycles(record: Record, rng: Generator, rates_bpm: Array = _BREATH_LIKE_BPM) -> Array:
    return _time_s(record) * _breath_like_bpm(record, rng, rates_bpm) / 60 + rng.random()


def _time_s(record: Record) -> Array:
    return np.arange(len(record.ppg)) / record.fs


def _pulses(record: Record) -> Pulses:
    return find_pulses(resample(fill_missing(record.ppg), record.fs, PULSE_FS))


def _pulse_height(record: Record) -> float:
    heights = _pulses(record).height
    return float(np.median(heights)) if len(heights) else 0.0
