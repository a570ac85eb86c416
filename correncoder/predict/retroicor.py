"""The breathing phase and RETROICOR's terms (Glover, Li and Ress, Magn Reson Med 44, 2000)."""

import numpy as np

from correncoder.recording import Array

TERMS = {
    f"resp_{wave.__name__}{order}": (wave, order) for order in (1, 2) for wave in (np.cos, np.sin)
}

_SLOPE_S = 1.0  # as in the paper


def breathing_phase(volume: Array, fs: float) -> Array:
    """From 0 at the emptiest to pi at the fullest, and negative while breathing out.

    Its size is the share of all samples that are lower, so the waveform's scale doesn't matter.
    """
    known = np.isfinite(volume)
    if not known.any():
        return np.full(len(volume), np.nan)
    reach = max(1, round(_SLOPE_S * fs / 2))
    filled = np.interp(np.arange(-reach, len(volume) + reach), known.nonzero()[0], volume[known])
    slope = np.correlate(filled, np.arange(-reach, reach + 1.0))
    ordered = np.sort(volume[known])
    rank = (ordered.searchsorted(volume) + ordered.searchsorted(volume, "right")) / 2
    return np.where(known, np.copysign(np.pi * rank / len(ordered), slope), np.nan)


def regressors(phase: Array, fs: float, time_s: Array) -> dict[str, Array]:
    """Each of `TERMS` at these times; NaN in gaps and outside the recording."""
    at = np.interp(time_s * fs, np.arange(len(phase)), np.exp(1j * phase), np.nan, np.nan)
    return {name: wave(order * np.angle(at)) for name, (wave, order) in TERMS.items()}
