"""The corr-encoder of Davies and Mandic (Biomed. Signal Process. Control 85, 2023).

A model maps each 9.6 s segment of PPG to a segment of breathing. The segments slide by 1 s,
their overlaps are averaged, and the rate is the waveform's spectral peak.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from correncoder.dsp.readout import fft_rate
from correncoder.dsp.segments import HOP, NETWORK_FS, SEGMENT, cut_segments, overlap_average
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal, to_float32
from correncoder.methods.weights import open_weights
from correncoder.recording import Array, WaveformKind

RELIABLE_FROM = 0.6
"""The share of the power near the peak at which a rate counts as reliable. Not calibrated."""

_BATCH = 112  # enough to pay for reading the graph's matrices, and still in the cache


@dataclass(frozen=True)
class SegmentModel:
    """`predict` maps float32 PPG segments to breathing segments, both (segments, 288)."""

    predict: Callable[[Array], Array]
    waveform_kind: WaveformKind

    look_back_s = look_ahead_s = 10  # a segment
    slack_s = 0.0
    limits: ClassVar = {"reliable_from": RELIABLE_FROM}

    @classmethod
    def in_batches(cls, network: Callable[[Array], Sequence[Array]], kind: WaveformKind) -> Self:
        """From a network that gives a list of outputs, fed a few segments at a time."""

        def predict(segments: Array) -> Array:
            segments = np.asarray(segments, np.float32)
            batches = np.split(segments, range(_BATCH, len(segments), _BATCH))
            return np.concatenate([network(batch)[0] for batch in batches])

        return cls(predict, kind)

    def run(
        self, signal: Signal, windows: Windows, readout: str = "refined", context: bool = True
    ) -> Output:
        """Without `context`, a window fuses only the segments inside it, as in the paper."""
        ppg = to_float32(signal.at(NETWORK_FS))
        # One more segment, flush with the end, covers the last fraction of a second.
        predicted = self.predict(np.vstack([cut_segments(ppg), ppg[-SEGMENT:]]))
        segments, last = predicted[:-1], predicted[-1]
        waveform = overlap_average(segments)
        waveform = np.concatenate([waveform, last[SEGMENT - (len(ppg) - len(waveform)) :]])
        frames = (
            windows.frames(waveform, NETWORK_FS) if context else _fuse_inside(segments, windows)
        )
        rate_bpm, share = fft_rate(frames, NETWORK_FS, readout)
        return Output(rate_bpm, share, waveform, NETWORK_FS, self.waveform_kind)


def load(path: str | os.PathLike[str]) -> SegmentModel:
    """Open an exported corr-encoder, or a user's own network that takes its place."""
    weights = open_weights(path, "correncoder")
    return SegmentModel.in_batches(
        lambda ppg: weights.session.run(None, {"ppg": ppg}), weights.metadata["waveform_kind"]
    )


def _fuse_inside(segments: Array, windows: Windows) -> Array:
    first = np.ceil(windows.start_s * NETWORK_FS / HOP - 1e-6).astype(np.int64)
    last = np.floor((windows.end_s * NETWORK_FS - SEGMENT) / HOP + 1e-6).astype(np.int64)
    count = int(np.clip((last - first).min() + 1, 1, len(segments)))
    groups = sliding_window_view(segments, count, axis=0).swapaxes(1, 2)
    first = np.minimum(first, len(groups) - 1)
    blocks = np.split(first, range(16, len(first), 16))
    return np.concatenate([overlap_average(groups[block]) for block in blocks])
