"""What the signal says of each window, for the rule in `reliability`."""

import numpy as np

from correncoder.dsp.false_rhythms import locking, novelty
from correncoder.dsp.quality import QUALITY_FS
from correncoder.dsp.rhythm import find_rhythm
from correncoder.dsp.windows import Windows
from correncoder.methods.base import Output, Signal
from correncoder.methods.reliability import Evidence, Limits


def gather_evidence(signal: Signal, windows: Windows, output: Output, limits: Limits) -> Evidence:
    """Set a method's answer for one channel beside that channel's gaps, spikes and pulse."""
    gap_share = windows.share_in(signal.gaps_s)
    rhythm = find_rhythm(signal.at(QUALITY_FS), windows, np.maximum(1 - gap_share, 0.5))
    before, after = signal.spikes_s.searchsorted([windows.start_s, windows.end_s])
    minds_loops = np.isfinite(limits.least_novelty)  # the search for them is costly
    return Evidence(
        output.rate_bpm,
        output.confidence,
        is_rejected=(output.objection != "") | ~np.isfinite(output.rate_bpm),
        gap_share=gap_share,
        spikes=after - before,
        **rhythm._asdict(),
        novelty=novelty(signal.at(QUALITY_FS), windows) if minds_loops else np.ones(len(windows)),
        locking=locking(signal.losses_s, windows, output.rate_bpm),
    )
