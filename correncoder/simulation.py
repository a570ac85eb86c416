"""Simulated PPG with known breathing, for demos, tests and training. It proves no accuracy."""

from collections.abc import Sequence

import numpy as np

from correncoder.errors import ConfigError
from correncoder.recording import Array, Record

_CYCLE_POINTS = 256


def simulate(
    duration_s: float = 120.0,
    fs: float = 100.0,
    rate_bpm: float | Sequence[float] | Array = 15.0,
    *,
    heart_rate_bpm: float = 72.0,
    amplitude_modulation: float = 0.1,
    baseline_modulation: float = 0.1,
    frequency_modulation: float = 0.04,
    mayer: float = 0.0,
    noise: float = 0.01,
    irregularity: float = 0.0,
    heart_irregularity: float = 0.003,
    ectopic: float = 0.0,
    duty_cycle: float = 0.4,
    pause: float = 0.0,
    flow: tuple[float, float, float] = (0.0, 0.0, 0.0),
    lags_s: tuple[float, float, float] = (0.0, 0.0, 0.0),
    seed: int = 0,
) -> Record:
    """Simulate a PPG with pulses of height 1, and the capnogram that goes with it.

    Args:
        duration_s: Length of the recording.
        fs: Sampling rate in Hz.
        rate_bpm: The breathing rate. Several values are spread evenly over the recording and
            joined by lines.
        heart_rate_bpm: The mean heart rate.
        amplitude_modulation: Relative swing of the pulse height with breathing.
        baseline_modulation: Swing of the baseline with breathing, in pulse heights.
        frequency_modulation: Relative swing of the heart rate with breathing.
        mayer: Size of blood-pressure waves near 0.1 Hz, on the scale of `baseline_modulation`.
        noise: Standard deviation of white noise, in pulse heights.
        irregularity: Relative standard deviation of the breathing rate from breath to breath.
        heart_irregularity: The same for the heart rate from beat to beat. With none, the signal
            can repeat exactly, and is then no more reliable than a demonstration loop.
        ectopic: The share of beats that come early, and are weaker for it.
        duty_cycle: The share of a breath spent breathing in.
        pause: The share of the expiration for which the lungs are already at rest, under 1.
        flow: For each modulation, how far it follows the airflow in place of the lung volume,
            from -1 to 1.
        lags_s: How far the amplitude, baseline and frequency modulation trail the breathing.
        seed: Sets the pulse shape, the phases and the noise.

    Returns:
        A record whose breath marks are the starts of inspiration. Its labels are `expiration_s`,
        `pulse_onsets_s`, `pulse_peaks_s` and the lung `volume` at `fs`.
    """
    rates_bpm = np.atleast_1d(np.asarray(rate_bpm, dtype=np.float64))
    if not (duration_s * fs >= 2 and fs > 0 and heart_rate_bpm > 0 and np.all(rates_bpm > 0)):
        raise ConfigError("duration_s, fs, rate_bpm and heart_rate_bpm must all be above 0.")
    if not (0 < duty_cycle < 1 and 0 <= pause < 1):
        raise ConfigError(f"duty_cycle and pause must lie between 0 and 1: {duty_cycle}, {pause}.")
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * fs)) / fs

    def wander(knots_a_minute: float) -> Array:
        knots = rng.standard_normal(int(duration_s * knots_a_minute / 60) + 2)
        return np.interp(time_s * knots_a_minute / 60, np.arange(len(knots)), knots)

    def cycles(bpm: Array) -> Array:
        return rng.random() + np.cumsum(bpm) / (60 * fs)

    def times_at(phase: Array, fraction: float) -> Array:
        counts = np.arange(np.ceil(phase[0] - fraction), phase[-1] - fraction) + fraction
        return np.interp(counts, phase, time_s)

    planned_bpm = np.interp(time_s, np.linspace(0, duration_s, len(rates_bpm)), rates_bpm)
    breath = cycles(planned_bpm * np.exp(irregularity * wander(rates_bpm.mean())))
    within = breath % 1
    angle = np.pi * np.interp(within, [0, duty_cycle, 1 - pause * (1 - duty_cycle)], [0, 1, 2])
    volume, airflow = -np.cos(angle), np.sin(angle)
    exhaled = (within - duty_cycle) / (1 - duty_cycle)
    capnogram = np.where(
        within < duty_cycle,
        np.exp(-within / 0.03),
        (1 - np.exp(-np.abs(exhaled) / 0.05)) * (0.85 + 0.15 * exhaled),
    )
    for_amplitude, for_baseline, for_frequency = (
        np.interp(time_s - lag_s, time_s, (1 - abs(share)) * volume + share * airflow)
        for lag_s, share in zip(lags_s, flow, strict=True)
    )
    mayer_wave = mayer * np.sin(2 * np.pi * cycles(6 * np.exp(0.15 * wander(4))))
    speed = frequency_modulation * for_frequency + 0.4 * mayer_wave
    beat = cycles(heart_rate_bpm * np.exp(speed + heart_irregularity * wander(heart_rate_bpm)))
    shape = _pulse_shape(rng)
    beat, height = _with_early_beats(rng, beat, ectopic) if ectopic else (beat, np.ones(1))
    pulse = height * np.interp(beat % 1, np.linspace(0, 1, len(shape)), shape)
    ppg = pulse * (1 - amplitude_modulation * for_amplitude + 0.5 * mayer_wave)
    ppg += mayer_wave - baseline_modulation * for_baseline
    ppg += noise * rng.standard_normal(len(time_s))
    labels = {
        "expiration_s": times_at(breath, duty_cycle),
        "pulse_onsets_s": times_at(beat, 0.0),
        "pulse_peaks_s": times_at(beat, float(shape.argmax()) / _CYCLE_POINTS),
        "volume": volume,
    }
    name, marks_s = f"simulated{seed:03d}", (times_at(breath, 0.0),)
    return Record(
        "simulated", name, name, ppg, fs, capnogram, fs, "capnogram", marks_s, labels=labels
    )


def _with_early_beats(rng: np.random.Generator, beat: Array, share: float) -> tuple[Array, Array]:
    """The new count of beats at each sample, and the height that each beat's filling time gives."""
    numbers = np.arange(np.ceil(beat[-1]) + 2)
    onsets = numbers - (rng.random(len(numbers)) < share) * rng.uniform(0.1, 0.45, len(numbers))
    filling = np.diff(onsets, prepend=onsets[0] - 1)
    beat = np.interp(beat, onsets, numbers)
    return beat, np.minimum(filling**2, np.sqrt(filling))[beat.astype(np.int64)]


def _pulse_shape(rng: np.random.Generator) -> Array:
    """One beat from foot to foot: a main wave, a reflected wave and a slow run-off."""
    phase = np.arange(_CYCLE_POINTS) / _CYCLE_POINTS
    waves = [
        (1.0, 0.0, rng.uniform(0.06, 0.10)),
        (rng.uniform(0.2, 0.55), rng.uniform(0.18, 0.32), rng.uniform(0.08, 0.13)),
        (rng.uniform(0.1, 0.3), rng.uniform(0.38, 0.5), 0.16),
    ]
    shape = np.zeros(_CYCLE_POINTS)
    for height, centre, width in waves:
        shape += height * np.exp(-0.5 * (((phase - centre + 0.5) % 1 - 0.5) / width) ** 2)
    shape = np.roll(shape - shape.min(), -int(shape.argmin()))
    return np.append(shape, 0.0) / shape.max()
