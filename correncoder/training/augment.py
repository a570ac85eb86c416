"""Random changes to a batch of crops that make one sensor and person stand in for many.

Crops have shape (crops, length) at 30 Hz, in single precision.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from correncoder.dsp.segments import NETWORK_FS
from correncoder.recording import Array

_BASELINE_HZ = 0.65  # between most breathing and the slowest pulse
_LEVEL_SAMPLES = 31  # about a beat
_SLOW_WAVE_BELOW = 0.46  # of the breathing rate: at half of it, a wave is a slow breath's own


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    """Random numbers whose logarithms are evenly spread."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pressure_waves(rng: np.random.Generator, rate_bpm: Array, length: int) -> Array:
    """Blood-pressure waves for some crops that breathe well above them; 0 for the others.

    Returns:
        Shape (3, crops, length): the wave as it moves the heart rate, the pulses' height and
        the baseline, in shares of the heart rate and of a pulse.
    """
    crops = len(rate_bpm)
    wave_bpm = rng.uniform(3.5, 9, crops)
    chosen = (rng.random(crops) < 0.3) & (wave_bpm < _SLOW_WAVE_BELOW * rate_bpm)
    count = chosen.sum()
    turns = wave_bpm[chosen, None] * np.arange(length) / (60 * NETWORK_FS)
    turns += 0.25 * _slow_waves(rng, count, length, 2.5)
    angle = (2 * np.pi * (turns + rng.random((3, count, 1)))).astype(np.float32)
    size = log_uniform(rng, 0.15, 1, (3, count, 1)) * np.array([0.07, 0.2, 1.0])[:, None, None]
    waves = np.zeros((3, crops, length), dtype=np.float32)
    coming_and_going = 1 + rng.uniform(0, 0.7, (count, 1)) * _slow_waves(rng, count, length, 1.6)
    waves[:, chosen] = size * coming_and_going * np.sin(angle)
    return waves


def warp(rng: np.random.Generator, speed: Array, stretch: float, swing: Array) -> Array:
    """For each sample of each crop, the time in s at which to read the source.

    `speed` has one value a crop and `swing` one a sample. In some crops the speed also drifts.
    """
    crops, length = swing.shape
    slope = stretch * rng.uniform(-0.6, 0.6, (crops, 1)) * (rng.random((crops, 1)) < 0.4)
    change = 1 + slope * np.linspace(-0.5, 0.5, length) + swing
    return np.cumsum(speed[:, None] * change, axis=1) / NETWORK_FS


def far_speeds(rng: np.random.Generator, crops: int) -> Array:
    """Speeds that give pulses slower or faster than nearly any in the data."""
    slow, fast = log_uniform(rng, 0.38, 0.7, crops), log_uniform(rng, 1.4, 2.2, crops)
    return np.where(rng.random(crops) < 0.7, slow, fast)


def frame_jitter(rng: np.random.Generator, crops: int, length: int) -> Array:
    """How far in s each sample's time is off, in the crops that stand for a camera."""
    return _sometimes(rng, 0.08, 0.002, 0.015, crops) * _noise(rng, crops, length)


def unit_pulses(ppg: Array) -> Array:
    """Centre each crop, and scale it so that its pulses lie near ±1."""
    ppg = ppg - ppg.mean(axis=1, keepdims=True)
    return ppg / (5 * np.abs(np.diff(ppg)).mean(axis=1, keepdims=True) + 1e-30)


def chest_movement(rng: np.random.Generator, volume: Array) -> Array:
    """The baseline wave of a sensor that moves with breathing, as on the neck or the chest."""
    return -_sometimes(rng, 0.08, 1, 25, len(volume)) * volume


def disturb(rng: np.random.Generator, ppg: Array) -> Array:
    """Add drift, slow swings in gain, noise and movement to pulses that lie near ±1."""
    crops, length = ppg.shape

    def some(share: float, low: float, high: float, make: Callable[[int], Array]) -> Array:
        """What `make` gives, at a random size, in a `share` of the crops."""
        chosen, result = np.flatnonzero(rng.random(crops) < share), np.zeros_like(ppg)
        result[chosen] = make(len(chosen)) * log_uniform(rng, low, high, (len(chosen), 1))
        return result

    ppg = ppg * (1 + some(0.25, 0.01, 0.1, lambda n: _slow_waves(rng, n, length, 6)))
    ppg += some(0.3, 0.03, 0.6, lambda n: _slow_waves(rng, n, length, 6))
    ppg += some(0.12, 0.3, 4.0, lambda n: _slow_waves(rng, n, length, 3))
    ppg += some(0.3, 0.003, 0.04, lambda n: np.cumsum(_noise(rng, n, length), axis=1))
    ppg += some(0.4, 0.005, 0.12, lambda n: _noise(rng, n, length))
    return ppg + sum(some(0.2, 0.15, 4.0, lambda n: _movement(rng, n, length)) for _ in range(2))


def _movement(rng: np.random.Generator, crops: int, length: int) -> Array:
    """Noise that rings at the pace of an arm or a stride, for a second or for a minute."""
    frequency_hz = fft.rfftfreq(length, 1 / NETWORK_FS)
    pace = frequency_hz / log_uniform(rng, 0.3, 2.8, (crops, 1))
    ringing = 1 / (1 - pace**2 + 1j * pace * log_uniform(rng, 0.05, 2, (crops, 1)))
    noise = fft.irfft(fft.rfft(_noise(rng, crops, length)) * ringing.astype(np.complex64), length)
    distance_s = (np.arange(length) - rng.uniform(0, length, (crops, 1))) / NETWORK_FS
    burst = np.maximum(1 - (distance_s / log_uniform(rng, 0.5, 30, (crops, 1))) ** 2, 0)
    return burst * noise / noise.std(axis=1, keepdims=True)


def reshape_pulses(rng: np.random.Generator, ppg: Array) -> Array:
    """Give crops another pulse shape and another balance of the modulations, at the same rates.

    An echo stands in for the reflected wave of another body or site. The baseline changes its
    size and at times its sign, as between free and ventilated breathing. The pulses' heights are
    levelled, as by a monitor's gain control, or made to swing more.
    """
    crops, length = ppg.shape

    def some(share: float, values: Any) -> Array:
        return (values * (rng.random(crops) < share)).astype(np.float32)[:, None]

    frequency_hz = fft.rfftfreq(length, 1 / NETWORK_FS).astype(np.float32)
    angle = some(1, 2 * np.pi * rng.uniform(0.08, 0.4, crops)) * frequency_hz
    echo = some(0.5, rng.uniform(-0.35, 0.6, crops)) * (np.cos(angle) - 1j * np.sin(angle))
    spectrum = _spectrum(ppg) * (1 + echo)
    slow = 1 / (1 + (frequency_hz / _BASELINE_HZ) ** 8)
    baseline, pulse = fft.irfft(spectrum * slow, length), fft.irfft(spectrum * (1 - slow), length)
    baseline *= np.exp(some(0.5, rng.normal(0, 0.5, crops))) * (1 - some(0.12, np.full(crops, 2)))
    power = uniform_filter1d(uniform_filter1d(pulse * pulse, _LEVEL_SAMPLES), _LEVEL_SAMPLES)
    power = np.abs(power) / (power.mean(axis=1, keepdims=True) + 1e-30)
    return baseline + pulse * (power + 0.02) ** (-some(0.35, rng.uniform(-0.5, 0.9, crops)) / 2)


def change_sensor(rng: np.random.Generator, ppg: Array) -> Array:
    """Pass each crop through random filters, a nonlinearity and a coarse converter."""
    crops, length = ppg.shape
    frequency_hz = fft.rfftfreq(length, 1 / NETWORK_FS).astype(np.float32) + 1e-3
    s = 1j * frequency_hz
    corner_hz = _sometimes(rng, 0.4, 0.05, 2.0, crops)
    response = s / (s + corner_hz)
    steeper = (rng.random(crops) < 0.4) & (corner_hz[:, 0] < 0.8)
    response[steeper] *= response[steeper]
    delay_s = _sometimes(rng, 0.3, 0.1, 0.35, crops)
    response /= 1 + 1.4 * s * delay_s + (s * delay_s) ** 2
    wrist = rng.random(crops) < 0.18  # a steep band-pass, from about 0.5 to 4 Hz
    low_hz, high_hz = (rng.uniform(0.7, 1.4, (2, np.sum(wrist), 1)).T * [0.5, 4.0]).T
    response[wrist] = 1 / (1 + (low_hz / frequency_hz) ** 6 + (frequency_hz / high_hz) ** 6)
    ppg = fft.irfft(_spectrum(ppg) * response, length)
    ppg /= ppg.std(axis=1, keepdims=True) + 1e-30
    bend = rng.uniform(-0.25, 0.25, (crops, 1)) * (rng.random((crops, 1)) < 0.4)
    ppg += bend.astype(np.float32) * np.sqrt(1 + ppg * ppg)
    coarse = rng.random(crops) < 0.1
    step = log_uniform(rng, 0.02, 0.25, (np.sum(coarse), 1))
    ppg[coarse] = np.rint(unit_pulses(ppg[coarse]) / step)
    return ppg


def lose_samples(rng: np.random.Generator, ppg: Array) -> Array:
    """Give some crops what the repair of a signal leaves: a gap held level, or bridged packets."""
    crops, length = ppg.shape
    for row in np.flatnonzero(rng.random(crops) < 0.06):
        first, count = rng.integers(length), round(log_uniform(rng, 0.5, 10) * NETWORK_FS)
        steps = np.diff(ppg[row], prepend=0)
        steps[first : first + count] = 0
        ppg[row] = steps.cumsum()
    for row in np.flatnonzero(rng.random(crops) < 0.06):
        packet = np.arange(length) // rng.integers(2, 13)
        kept = np.flatnonzero(rng.random(len(packet))[packet] > log_uniform(rng, 0.01, 0.05))
        ppg[row] = np.interp(np.arange(length), kept, ppg[row, kept])
    return ppg


def after_another_wearer(rng: np.random.Generator, ppg: Array, share: float) -> tuple[Array, Array]:
    """Begin some crops with another crop, and at times a gap, so that a memory learns to let go.

    Returns the crops, and a mask of the samples that are not their own.
    """
    crops, length = ppg.shape
    ppg, is_another = ppg.copy(), np.zeros(ppg.shape, dtype=bool)
    for row in np.flatnonzero(rng.random(crops) < share):
        own, other = np.diff(unit_pulses(ppg[[row, row - 1]]), prepend=0)
        first = round(rng.uniform(0.2, 0.55) * length)
        own[:first] = other[:first] * log_uniform(rng, 0.4, 2.5)
        own[max(0, first - round(max(0, rng.uniform(-16, 16)) * NETWORK_FS)) : first] = 0
        ppg[row], is_another[row, :first] = own.cumsum(), True
    return ppg, is_another


def _spectrum(ppg: Array) -> Array:
    """A line through the ends is taken out first, so that a circular filter meets no step."""
    share = np.linspace(0, 1, ppg.shape[1], dtype=np.float32)
    line = ppg[:, :1] + (ppg[:, -1:] - ppg[:, :1]) * share
    return fft.rfft((ppg - line).astype(np.float32))


def _sometimes(
    rng: np.random.Generator, share: float, low: float, high: float, crops: int
) -> Array:
    """A size for a `share` of the crops and 0 for the rest, shape (crops, 1)."""
    sizes = (rng.random((crops, 1)) < share) * log_uniform(rng, low, high, (crops, 1))
    return sizes.astype(np.float32)


def _noise(rng: np.random.Generator, crops: int, length: int) -> Array:
    """White, with a power of 1. Uniform numbers are far quicker to draw than normal ones."""
    return (rng.random((crops, length), dtype=np.float32) - 0.5) * 12**0.5


def _slow_waves(rng: np.random.Generator, crops: int, length: int, top: float) -> Array:
    """Irregular waves of 1 to `top` a minute, with a power near 1."""
    cycles = rng.uniform(1, top, (3, crops, 1)).astype(np.float32) / np.float32(60 * NETWORK_FS)
    phase = rng.random((3, crops, 1), dtype=np.float32)
    return 0.8 * np.sin(2 * np.pi * (cycles * np.arange(length, dtype=np.float32) + phase)).sum(0)
