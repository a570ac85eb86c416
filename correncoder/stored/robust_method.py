"""Runs the exported `robust` of releases 0.1 and 0.2, which has no state and lists no pauses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correncoder.dsp.breaths import find_breaths
from correncoder.dsp.segments import NETWORK_FS
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal, to_float32
from correncoder.methods.checks import check_choice
from correncoder.methods.reliability import NO_BREATHING_REASON
from correncoder.methods.weights import Weights
from correncoder.recording import Array, WaveformKind

FRAME = 8
"""Samples at 30 Hz to a frame of the network."""

FRAME_FS = NETWORK_FS / FRAME
WAVEFORM_FS = 15.0
WAVEFORMS: tuple[WaveformKind, ...] = ("capnogram", "volume")

LONGEST_WINDOW_S = 40.0
"""The head knows windows up to this long. A longer one is the mean of equal tiles."""

RELIABLE_FROM = 0.8

# With an irregular pulse few windows are sure, so most that pass RELIABLE_FROM barely pass it.
IRREGULAR_FROM = 0.9
_HOP_S = 4.0  # between the windows that the head rates; pieces of a signal start on this grid
_SHORTEST_HOPPING_S = 20.0  # a shorter window changes too much from one hop to the next
_JUMP_BPM = 2.5
_LEAST_SWING = 0.025  # on the waveform's scale of 0 to 1; anything smaller is no breath


@dataclass(frozen=True)
class RobustModel:
    """`predict` is `RobustNet.forward` on arrays.

    Attributes:
        hops: Whether rates may be interpolated between windows 4 s apart. Files of format
            version 1 rate every window, and so give what they always gave.
    """

    predict: Callable[[Array, Array], Sequence[Array]]
    waveform_kind: WaveformKind
    hops: bool = False

    look_back_s, look_ahead_s, slack_s, state_size = 22, 22, 3.0, 0

    @property
    def limits(self) -> dict[str, float]:
        stricter = {"irregular_from": IRREGULAR_FROM} if self.hops else {}
        return {"reliable_from": RELIABLE_FROM, **stricter}

    def run(self, signal: Signal, windows: Windows, waveform: WaveformKind | None = None) -> Output:
        """`waveform` chooses the output that is returned, and in which single breaths are found."""
        kind = check_choice("waveform", waveform or self.waveform_kind, WAVEFORMS)
        ppg = to_float32(signal.at(NETWORK_FS))
        ppg = np.concatenate([ppg, np.full(-len(ppg) % FRAME, ppg[-1])])
        count = math.ceil(windows.length_s / LONGEST_WINDOW_S)
        tile_s = windows.length_s / count
        tiles = Windows((windows.start_s[:, None] + tile_s * np.arange(count)).ravel(), tile_s)
        first, length = tiles.bounds(len(ppg) // FRAME, FRAME_FS)
        before, after = first, first
        if self.hops and tile_s >= _SHORTEST_HOPPING_S:
            before, after = _neighbours(ppg, first, length)
        rated, which = np.unique(
            np.append(before, after) if len(first) else [0], return_inverse=True
        )
        waveforms, rate_bpm, confidence, *breathing = self.predict(
            ppg[None], rated[:, None] + np.arange(length)
        )
        left, right = which[: 2 * len(first)].reshape(2, -1)
        share = (first - before) / np.maximum(after - before, 1)

        def between(column: Array, share: Array) -> Array:
            tiled = column[left] + share * (column[right] - column[left])
            return tiled.reshape(-1, count).mean(axis=1)

        # Between two modes lies no rate at all, so there the nearer window's holds.
        is_jump = np.abs(rate_bpm[right] - rate_bpm[left]) > _JUMP_BPM
        rate_bpm = between(rate_bpm, np.where(is_jump, share.round(), share))
        confidence = between(confidence, share)
        chosen = waveforms[0, WAVEFORMS.index(kind)]
        output = Output(rate_bpm, confidence, chosen, WAVEFORM_FS, kind, volume=waveforms[0, 1])
        return _with_pauses(output, windows, breathing[0][0]) if breathing else output


def load(weights: Weights) -> RobustModel:
    """Open an exported network."""
    return RobustModel(
        lambda ppg, frames: weights.session.run(None, {"ppg": ppg, "frames": frames}),
        weights.metadata["waveform_kind"],
        hops=weights.metadata["arguments"].get("pauses", False),
    )


def _neighbours(ppg: Array, first: Array, length: int) -> tuple[Array, Array]:
    """The first frames of the windows on the grid before and after each one.

    A window stands for itself where they would reach past the end, or into a gap, across which
    the signal is held.
    """
    hop = round(_HOP_S * FRAME_FS)
    before, after = first // hop * hop, -(-first // hop) * hop
    is_held = np.abs(ppg[3::FRAME] - ppg[::FRAME]) + np.abs(ppg[7::FRAME] - ppg[3::FRAME]) < 1e-6
    held_before = np.cumsum(np.concatenate([[0], is_held, np.ones(hop)]))
    alone = held_before[after + length] > held_before[before]
    return np.where(alone, first, before), np.where(alone, first, after)


def _with_pauses(output: Output, windows: Windows, breathing: Array) -> Output:
    """`breathing` is the chance, frame by frame, that breathing shows in the pulse."""
    paused = windows.mean(breathing, FRAME_FS) < 0.5
    breaths = find_breaths(output.waveform, WAVEFORM_FS, output.waveform_kind, _LEAST_SWING)
    inspiration_s = breaths.start_s + breaths.inspiration_s / 2
    return replace(
        output,
        objection=np.where(paused, NO_BREATHING_REASON, ""),
        breaths=breaths[breathing[(inspiration_s * FRAME_FS).astype(np.int64)] > 0.3],
        least_swing=_LEAST_SWING,
    )
