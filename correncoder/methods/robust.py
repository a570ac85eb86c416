"""Our own network: one pass over the signal gives waveforms, rates and calibrated confidences.

The head rates one window every 4 s, a hop, and those between are interpolated. A window that is
too long for the head is cut into equal parts, its tiles.
"""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from correncoder.dsp.breaths import find_breaths
from correncoder.dsp.segments import NETWORK_FS
from correncoder.dsp.windows import Windows
from correncoder.methods.base import BREATHING_FS, Model, Output, Signal, to_float32
from correncoder.methods.checks import check_choice
from correncoder.methods.reliability import NO_BREATHING_REASON
from correncoder.methods.weights import open_weights
from correncoder.recording import Array, WaveformKind
from correncoder.results import Breaths
from correncoder.stored import robust_method as stored

FRAME = 10
"""Samples at 30 Hz to a frame of the network."""

FRAME_FS = BREATHING_FS
WAVEFORM_FS = 15.0
WAVEFORMS: tuple[WaveformKind, ...] = ("capnogram", "volume")

HOP_S = 4
"""Between the windows that the head rates and remembers. Pieces of a signal start on this grid."""

LONGEST_WINDOW_S = 40.0
"""The head knows windows up to this long. A longer one is the mean of equal tiles."""

FORGET_AFTER_S = 16
"""A gap this long clears the state, since the sensor may be on someone else by then."""

LEAST_SWING = 0.025
"""On the waveform's scale of 0 to 1; anything smaller is no breath."""

_SECOND = round(NETWORK_FS)
_SETTLE_S = 20  # of signal that the layers before the memory need
SHORTEST_HOPPING_S = 20.0  # a shorter window changes too much from one hop to the next
JUMP_BPM = 2.5


@dataclass(frozen=True)
class MemoryModel:
    """`predict` is `MemoryNet.forward` on arrays. The rest is what the model's file declares."""

    predict: Callable[[Array, Array, Array, Array], Sequence[Array]]
    waveform_kind: WaveformKind
    look_ahead_s: float
    state_size: int
    limits: dict[str, float]

    look_back_s: ClassVar = _SETTLE_S + HOP_S
    slack_s: ClassVar = 3.0

    def run(self, signal: Signal, windows: Windows, waveform: WaveformKind | None = None) -> Output:
        """`waveform` chooses the output that is returned, and in which single breaths are found."""
        kind = check_choice("waveform", waveform or self.waveform_kind, WAVEFORMS)
        count = math.ceil(windows.length_s / LONGEST_WINDOW_S)
        tile_s = windows.length_s / count
        tiles = Windows((windows.start_s[:, None] + tile_s * np.arange(count)).ravel(), tile_s)
        waveforms, breathing, ratings, state = _run_between_gaps(signal, tiles, self)
        rate_bpm, confidence = ratings.reshape(2, -1, count).mean(axis=2)
        is_breathless = windows.mean(breathing, FRAME_FS) < 0.5
        return Output(
            rate_bpm,
            confidence,
            waveforms[WAVEFORMS.index(kind)],
            WAVEFORM_FS,
            kind,
            objection=np.where(is_breathless, NO_BREATHING_REASON, ""),
            volume=waveforms[WAVEFORMS.index("volume")],
            breathing=breathing,
            breaths=_breaths(waveforms, breathing, kind),
            least_swing=LEAST_SWING,
            next_state=state,
        )


def load(path: str | os.PathLike[str]) -> Model:
    """Open an exported network."""
    weights = open_weights(path, "robust")
    about = weights.metadata
    if about["format_version"] < 3:
        return stored.load(weights)
    names = [value.name for value in weights.session.get_inputs()]
    return MemoryModel(
        lambda *inputs: weights.session.run(None, dict(zip(names, inputs, strict=True))),
        *(about[key] for key in ("waveform_kind", "look_ahead_s", "state_size", "limits")),
    )


def _run_between_gaps(
    signal: Signal, tiles: Windows, model: MemoryModel
) -> tuple[Array, Array, Array, Array | None]:
    """Run the network from the signal's state, and from a blank one after each long gap.

    Returns:
        The waveforms, each frame's chance of breathing, the tiles' rates and confidences as
        (2, tiles), and the state at `signal.next_state_s`.
    """
    ppg = signal.at(NETWORK_FS)
    ppg = np.pad(ppg, (0, -len(ppg) % _SECOND), mode="edge")
    seconds = len(ppg) // _SECOND
    first, length = tiles.bounds(round(len(signal.ppg) / signal.fs * FRAME_FS), FRAME_FS)
    # The network's state holds a hop before the first window that it serves.
    resume_s = max(0, signal.state_s - HOP_S)
    keep_s = signal.next_state_s - HOP_S
    cuts_s = signal.gaps_s[np.diff(signal.gaps_s)[:, 0] >= FORGET_AFTER_S, 1] // HOP_S * HOP_S
    cuts_s = cuts_s[(cuts_s > resume_s) & (cuts_s < seconds - 2)].astype(np.int64)
    owner = np.searchsorted(cuts_s * FRAME_FS, first + length // 2)  # each tile's stretch

    waveforms = np.empty((3, seconds, round(WAVEFORM_FS)), np.float32)
    breathing, ratings = np.empty((seconds, FRAME_FS), np.float32), np.empty((2, len(first)))
    next_state = None
    for index, (from_s, to_s) in enumerate(pairwise([resume_s, *cuts_s, seconds])):
        state, output_s = (None, from_s) if index else (signal.state, 0)
        begin_s = max(0, output_s - 2 * _SETTLE_S)  # early enough for any of its tiles
        end_s = min(seconds, to_s + _SETTLE_S + math.ceil(model.look_ahead_s))
        span_s = np.array([from_s, np.clip(keep_s, from_s + 1, end_s - 1)]) - begin_s
        stretch = to_float32(ppg[begin_s * _SECOND : end_s * _SECOND])
        own = first[owner == index] - begin_s * FRAME_FS
        rated, spread = _choose_windows(stretch, own, length, span_s[0], state is not None)
        before = np.zeros((1, model.state_size), np.float32) if state is None else state
        waves, rate_bpm, confidence, chance, after = model.predict(
            stretch[None], rated[:, None] + np.arange(length), before, span_s
        )
        ratings[:, owner == index] = spread(rate_bpm[0], confidence[0])
        waveforms[:, output_s:end_s] = waves.reshape(3, end_s - begin_s, -1)[
            :, output_s - begin_s :
        ]
        breathing[output_s:end_s] = chance.reshape(-1, FRAME_FS)[output_s - begin_s :]
        if from_s <= keep_s:
            next_state = after if from_s < keep_s else state
    return waveforms.reshape(3, -1), breathing.ravel(), ratings, next_state


def _choose_windows(
    ppg: Array, first: Array, length: int, resume_s: int, has_state: bool
) -> tuple[Array, Callable[[Array, Array], Array]]:
    """The first frames of the windows to rate, and how their ratings give those of `first`.

    The memory needs all windows on the grid from `resume_s`; a state holds the first already.
    A window between two of them is interpolated, unless it is short, or they would reach past
    the end or into a gap.
    """
    hop, last = HOP_S * FRAME_FS, len(ppg) // FRAME - length
    before, after = first // hop * hop, -(-first // hop) * hop
    is_held = np.abs(ppg[4::FRAME] - ppg[::FRAME]) + np.abs(ppg[9::FRAME] - ppg[4::FRAME]) < 1e-6
    held_before = np.cumsum(np.concatenate([[0], is_held, np.ones(hop)]))
    alone = held_before[after + length] > held_before[before]
    alone |= length < SHORTEST_HOPPING_S * FRAME_FS
    before, after = np.where(alone, first, before), np.where(alone, first, after)
    grid = np.arange(resume_s * FRAME_FS + has_state * hop, last + 1, hop)
    rated = np.unique(np.concatenate([before, after, grid, [last]]))
    left, right = rated.searchsorted(before), rated.searchsorted(after)
    share = (first - before) / np.maximum(after - before, 1)

    def spread(rate_bpm: Array, confidence: Array) -> Array:
        # Between two modes lies no rate at all, so there the nearer window's holds.
        is_jump = np.abs(rate_bpm[right] - rate_bpm[left]) > JUMP_BPM
        shares = np.array([np.where(is_jump, share.round(), share), share])
        found = np.array([rate_bpm, confidence])
        return found[:, left] + shares * (found[:, right] - found[:, left])

    return rated, spread


def _breaths(waveforms: Array, breathing: Array, kind: WaveformKind) -> Breaths:
    """The breaths that begin where breathing shows.

    A capnogram falls late, and so makes inspiration look too long or too short. For its breaths,
    the network's own chance of breathing in gives that length.
    """
    breaths = find_breaths(waveforms[WAVEFORMS.index(kind)], WAVEFORM_FS, kind, LEAST_SWING)
    middle_s = breaths.start_s + breaths.inspiration_s / 2
    breaths = breaths[breathing[(middle_s * FRAME_FS).astype(np.int64)] > 0.3]
    if kind != "capnogram":
        return breaths
    so_far_s = np.cumsum(waveforms[2], dtype=np.float64) / WAVEFORM_FS
    edges = np.array([breaths.start_s, breaths.end_s]) * WAVEFORM_FS
    length_s = breaths.length_s
    inspiration_s = np.diff(np.interp(edges, np.arange(len(so_far_s)), so_far_s), axis=0)[0]
    inspiration_s = inspiration_s.clip(0.1 * length_s, 0.9 * length_s)
    return replace(breaths, inspiration_s=inspiration_s, expiration_s=length_s - inspiration_s)
