"""The corr-encoder of Davies and Mandic (Biomed. Signal Process. Control 85, 2023).

A model maps each 9.6 s segment of PPG to a segment of breathing. The segments slide by 1 s,
their overlaps are averaged, and the rate is the waveform's spectral peak. A user's network runs
in the same way on segments of its own length, unless it gives the rate itself.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.dsp.readout import fft_rate
from correncoder.dsp.segments import HOP, NETWORK_FS, SEGMENT, cut_segments, overlap_average
from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError
from correncoder.methods.base import Output, Signal, to_float32
from correncoder.methods.weights import open_weights
from correncoder.recording import Array, WaveformKind

RELIABLE_FROM = 0.6
"""The share of the power near the peak at which a rate counts as reliable. Not calibrated."""

_SLOWED = 0.8  # within the changes of speed that crops teach
_BATCH_SAMPLES = 112 * SEGMENT  # pays for reading the graph's matrices, and stays in the cache


@dataclass(frozen=True)
class SegmentModel:
    """`predict` maps float32 PPG segments to breathing segments, both (segments, `segment`)."""

    predict: Callable[[Array], Array]
    waveform_kind: WaveformKind
    segment: int = SEGMENT
    hop: int = HOP

    slack_s, state_size = 0.0, 0
    limits: ClassVar = {"reliable_from": RELIABLE_FROM}

    @property
    def look_back_s(self) -> int:
        return math.ceil(self.segment / NETWORK_FS)

    @property
    def look_ahead_s(self) -> int:
        return self.look_back_s

    def run(
        self, signal: Signal, windows: Windows, readout: str = "refined", context: bool = True
    ) -> Output:
        """Without `context`, a window fuses only the segments inside it, as in the paper."""
        ppg = to_float32(signal.at(NETWORK_FS))
        waveform, segments = self._draw(ppg)
        if context:
            frames = windows.frames(waveform, NETWORK_FS)
        elif self.segment == SEGMENT:
            frames = _fuse_inside(segments, windows)
        else:  # a window may hold no whole segment
            frames = np.array([self._draw(own)[0] for own in windows.frames(ppg, NETWORK_FS)])
        rate_bpm, share = fft_rate(frames, NETWORK_FS, readout)
        return Output(rate_bpm, share, waveform, NETWORK_FS, self.waveform_kind)

    def _draw(self, ppg: Array) -> tuple[Array, Array]:
        """The waveform of a signal, and the segments of which it is the average."""
        filled = self._filled(ppg)
        # One more segment, flush with the end, covers the last fraction of a hop.
        segments = cut_segments(filled, self.hop, self.segment)
        predicted = self.predict(np.vstack([segments, filled[-self.segment :]]))
        segments, last = predicted[:-1], predicted[-1]
        waveform = overlap_average(segments, self.hop)
        waveform = np.concatenate([waveform, last[self.segment - (len(filled) - len(waveform)) :]])
        return waveform[: len(ppg)], segments

    def _filled(self, ppg: Array) -> Array:
        """Repeat signals that are shorter than a segment, which keeps their rates."""
        return ppg[..., np.arange(max(ppg.shape[-1], self.segment)) % ppg.shape[-1]]


class RateModel(SegmentModel):
    """`predict` gives each segment's rate. There is no waveform.

    Such a network states no doubt, so it is also asked about the signal played more slowly. One
    that follows the breathing answers lower in proportion, and one that guesses doesn't.
    """

    def run(
        self, signal: Signal, windows: Windows, readout: str = "refined", context: bool = True
    ) -> Output:
        """A window gets the mean of the segments that cover it, or the one centred on it."""
        if readout != "refined":
            raise ConfigError("This network gives the rate itself: leave the readout out.")
        ppg = to_float32(signal.at(NETWORK_FS))
        if context and (extra_s := self.segment / NETWORK_FS - windows.length_s) > 0:
            windows = Windows(windows.start_s - extra_s / 2, windows.length_s + extra_s)
        frames = windows.frames(ppg, NETWORK_FS)
        time = np.arange(frames.shape[1])
        slow_time = time.mean() + _SLOWED * (time - time.mean())
        slowed = np.array([np.interp(slow_time, time, frame) for frame in frames])
        rate_bpm = self._mean_rate(frames)
        apart_bpm = np.abs(self._mean_rate(slowed) / _SLOWED - rate_bpm)
        confidence = np.nan_to_num(1 - apart_bpm / 5).clip(0)  # reliable within 2 breaths/min
        blank = np.full(len(ppg), np.nan)
        return Output(rate_bpm, confidence, blank, NETWORK_FS, self.waveform_kind)

    def _mean_rate(self, frames: Array) -> Array:
        frames = self._filled(frames)
        samples = frames.shape[1]
        firsts = np.linspace(0, samples - self.segment, math.ceil(samples / self.segment))
        rates_bpm = [self.predict(frames[:, i : i + self.segment]) for i in firsts.astype(int)]
        return np.array(rates_bpm, np.float64).mean(axis=0)


def network_model(
    network: Callable[[Array], Sequence[Array]],
    kind: WaveformKind,
    preprocessing: Mapping[str, Any],
    output: str,
) -> SegmentModel:
    """From a network that gives a list of one `output`, fed a few segments at a time."""
    batch = math.ceil(_BATCH_SAMPLES / preprocessing["segment"])

    def predict(segments: Array) -> Array:
        segments = np.asarray(segments, np.float32)
        batches = np.split(segments, range(batch, len(segments), batch))
        return np.concatenate([network(each)[0] for each in batches])

    model = RateModel if output == "rate_bpm" else SegmentModel
    return model(predict, kind, preprocessing["segment"], preprocessing["hop"])


def load(path: str | os.PathLike[str]) -> SegmentModel:
    """Open an exported corr-encoder, or a user's own network that takes its place."""
    weights = open_weights(path, "correncoder")
    return network_model(
        lambda ppg: weights.session.run(None, {"ppg": ppg}),
        weights.metadata["waveform_kind"],
        weights.metadata["preprocessing"],
        weights.session.get_outputs()[0].name,
    )


def _fuse_inside(segments: Array, windows: Windows) -> Array:
    first = np.ceil(windows.start_s * NETWORK_FS / HOP - 1e-6).astype(np.int64)
    last = np.floor((windows.end_s * NETWORK_FS - SEGMENT) / HOP + 1e-6).astype(np.int64)
    count = int(np.clip((last - first).min() + 1, 1, len(segments)))
    groups = sliding_window_view(segments, count, axis=0).swapaxes(1, 2)
    first = np.minimum(first, len(groups) - 1)
    blocks = np.split(first, range(16, len(first), 16))
    return np.concatenate([overlap_average(groups[block]) for block in blocks])
