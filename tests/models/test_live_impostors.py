"""The live graph on real pulses that carry a rhythm which is not breathing."""

import numpy as np
import pytest

from correncoder import read
from correncoder.methods.weights import onnx_session
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.live_export import live_graph, run_live

# By sampling rate: each file's true rate, or its rates from given seconds on. NaN is no breathing.
TRUTH_BPM = {
    24: {"polled_too_fast": 17.8},
    25: {
        "dropped_samples": 14.0,
        "led_steps": 17.7,
        "looped_4_beats": np.nan,
        "losses_packet_stamps": 9.0,
        "one_then_another": (240, 18.5),
        "rocking": 17.7,
        "trigeminy": 17.7,
    },
    30: {"blinking_lamp": np.nan},
    50: {
        "ectopic_every_4th": 9.0,
        "ectopic_every_6th_unflagged": 11.0,
        "losses_marked": 12.0,
        "next_wearer": (100, 12.0),
        "slow_breathing": 4.6,
    },
    100: {"fast_pulse": 22.0, "losses_unstamped": 21.6, "stalls_repeated_value": 12.0},
}
KNOWN_MISSES = {"dropped_samples"}  # as for a file; the model card names it
UNTIMED = {"dropped_samples", "losses_unstamped"}


@pytest.mark.parametrize("fs", TRUTH_BPM)
def test_an_impostor_is_seen_through_or_not_reliable(fs, data_root):
    if not (folder := data_root / "awkward-0.3" / "impostors").is_dir():
        pytest.skip("needs awkward-0.3 under CORRENCODER_DATA")
    graph = live_graph(load_checkpoint("robust"), fs, 30.6, 3, None)[0]
    session, failed = onnx_session(graph.SerializeToString()), {}
    for name, truth in TRUTH_BPM[fs].items():
        from_s, true_bpm = truth if isinstance(truth, tuple) else (0, truth)
        recording = read(folder / f"{name}.csv", fs=fs if name in UNTIMED else None)
        assert recording.fs == pytest.approx(fs, rel=0.06)
        found = run_live(session, recording.ppg)
        rate_bpm, reliable = (found[key][from_s + 33 :, 0] for key in ("rate_bpm", "reliable"))
        wrong = np.mean((reliable > 0) & ~(np.abs(rate_bpm - true_bpm) <= 2))
        if wrong > (0.05 if np.isfinite(true_bpm) else 0):
            failed[name] = wrong
    assert set(failed) == KNOWN_MISSES & set(TRUTH_BPM[fs])
