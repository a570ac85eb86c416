import json
from functools import cache
from pathlib import Path

import numpy as np
import onnx
import pytest

from correncoder import Stream, estimate, simulate
from correncoder.errors import ModelError
from correncoder.methods.weights import onnx_session
from correncoder.models.checkpoint import Checkpoint, load_checkpoint
from correncoder.models.live_export import live_graph, run_live
from correncoder.models.memory_net import MemoryNet

FS = 50
USUAL, OTHER = (30.6, 3, "capnogram"), (16, 1, "volume")


@cache
def graph(form=USUAL):
    return live_graph(load_checkpoint("robust"), FS, *form)[0]


@cache
def session(form=USUAL):
    return onnx_session(graph(form).SerializeToString())


def run(ppg, form=USUAL):
    """The outputs by name, with the reasons in words."""
    found = {name: values.ravel() for name, values in run_live(session(form), ppg).items()}
    reasons = np.array(json.loads(graph(form).metadata_props[0].value)["reasons"])
    return found | {"reason": reasons[found["reason"].astype(int)]}


@pytest.mark.parametrize("form", [USUAL, OTHER])
def test_it_follows_stream(form):
    window_s, delay_s, kind = form
    ppg = simulate(120, FS, [12, 12, 20, 20], noise=0.03).ppg
    found = run(ppg, form)
    expected = Stream(FS, window_s=window_s, delay_s=delay_s, waveform=kind).push(ppg)
    first = 120 - len(expected)
    assert set(found["reason"][:first]) == {"starting"}
    assert np.isnan(found["rate_bpm"][:first]).all()
    for name, most in {"rate_bpm": 0.1, "confidence": 0.02, "pulse_bpm": 0.2}.items():
        assert np.abs(found[name][first:] - getattr(expected, name)).mean() < most
    assert np.mean(found["reason"][first:] == expected.reason) > 0.95

    waveform, starts = (found[name][15 * delay_s :] for name in ("waveform", "breath_starts"))
    assert np.isnan(found["waveform"][: 15 * delay_s]).all()
    assert np.corrcoef(waveform[300:1500], expected.waveform[300:1500])[0, 1] > 0.95
    start_s = estimate(ppg, FS, waveform=kind).breaths.start_s[3:-1]
    marks_s = np.flatnonzero(starts) / 15
    marks_s = marks_s[(marks_s > start_s[0] - 1) & (marks_s < start_s[-1] + 1)]
    assert len(marks_s) == len(start_s)
    assert np.median(np.abs(marks_s - start_s)) < 0.3


@pytest.mark.parametrize(("gain", "offset"), [(-3000, 200_000), (1e-9, 0), (1e12, 0)])
def test_gain_offset_and_polarity_do_not_matter(gain, offset):
    ppg = simulate(50, FS, 17).ppg
    found = run(gain * ppg + offset)
    np.testing.assert_allclose(found["rate_bpm"], run(np.sign(gain) * ppg)["rate_bpm"], atol=0.01)
    np.testing.assert_allclose(found["rate_bpm"][33:], 17, atol=0.5)


FAULTS = {
    "NaN": (np.nan, "gap in the signal"),
    "infinity": (np.inf, "gap in the signal"),
    "flat line": (0.5, "gap in the signal"),
    "rail": (2.0**24, "gap in the signal"),
    "noise": (np.random.default_rng(0).normal(size=40 * FS), "no pulse"),
    "wild noise": (np.random.default_rng(0).normal(size=40 * FS) * 1e25, "no pulse"),
}


@pytest.mark.parametrize("from_s", [0, 40])
@pytest.mark.parametrize("fault", FAULTS)
def test_it_names_a_fault_and_recovers(fault, from_s):
    ppg = np.concatenate([simulate(from_s + 40, FS, 10).ppg, 5 + simulate(60, FS, 22).ppg])
    ppg[from_s * FS : (from_s + 40) * FS], reason = FAULTS[fault]
    found = run(ppg)
    assert found["reason"][from_s + 39] == reason
    assert np.isnan(found["rate_bpm"][from_s + 39])
    assert found["reliable"][-10:].all()
    np.testing.assert_allclose(found["rate_bpm"][-10:], 22, atol=0.5)


def test_a_jump_and_lost_packets_cost_no_window():
    ppg = simulate(90, FS, 18).ppg
    ppg[45 * FS + 7 :] += 1e4
    ppg.reshape(-1, 10)[::47] = np.nan
    found = run(ppg)
    assert found["reliable"][33:].all()
    np.testing.assert_allclose(found["rate_bpm"][33:], 18, atol=0.5)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_signal_is_gone_within_3_s_and_back_within_10(fault):
    ppg = simulate(75, FS).ppg
    ppg[20 * FS + 13 : 60 * FS + 13] = FAULTS[fault][0]
    has_signal = run(ppg)["has_signal"]  # the first is given after 1 s
    assert has_signal[6:20].all() and has_signal[69:].all()
    assert not has_signal[22:60].any()


def test_stream_sees_the_signal_come_and_go_at_the_same_times():
    ppg, stream = simulate(50, FS).ppg, Stream(FS)
    ppg[15 * FS + 20 : 30 * FS] = 0.5 + 0.01 * np.random.default_rng(0).normal(size=15 * FS - 20)
    expected = [(stream.push(second), stream.has_signal)[1] for second in ppg.reshape(-1, FS)]
    assert np.sum(run(ppg)["has_signal"] != expected) <= 1 and 0 < np.mean(expected) < 1


@pytest.mark.parametrize("gap_s", [5, 8, 13])
def test_the_pulse_rate_holds_after_a_gap(gap_s):
    ppg = simulate(90, FS, heart_rate_bpm=72).ppg
    ppg[40 * FS : (40 + gap_s) * FS] = np.nan
    np.testing.assert_allclose(run(ppg)["pulse_bpm"][33:], 72, atol=3)


@pytest.mark.parametrize("kind", ["negative", "random", "huge", "NaN", "one value"])
def test_it_recovers_from_any_state(kind):
    seconds = simulate(60, FS, 17).ppg.astype(np.float32).reshape(-1, FS)
    (size,) = session().get_inputs()[1].shape
    rng = np.random.default_rng(0)
    states = {"negative": -1e6, "random": rng.normal(size=size), "huge": 1e30, "NaN": np.nan}
    state = np.full(size, states.get(kind, 0), np.float32)
    for index, ppg in enumerate(seconds):
        if kind == "one value" and index == 10:
            state[state == 10] = -1e6  # its clocks
        rate_bpm, _, reliable, *_, state = session().run(None, {"ppg": ppg, "state": state})
    assert reliable == 1 and rate_bpm == pytest.approx(17, abs=0.5)


def test_a_state_that_was_stored_as_text_goes_on():
    state = np.zeros(session().get_inputs()[1].shape, np.float32)
    for ppg in (200_000 + 2_000 * simulate(40, FS).ppg).astype(np.float32).reshape(-1, FS):
        _, _, reliable, *_, state = session().run(None, {"ppg": ppg, "state": state})
        state = np.char.mod("%g", state).astype(np.float32)
    assert reliable == 1


def test_a_pause_is_given_as_stream_gives_it():
    still = simulate(140, FS, amplitude_modulation=0, baseline_modulation=0, frequency_modulation=0)
    breathes = np.clip(np.abs(np.arange(140 * FS) / FS - 75) - 25, 0, 1)  # but for 50 s to 100 s
    ppg = still.ppg + breathes * (simulate(140, FS, frequency_modulation=0).ppg - still.ppg)
    found = run(ppg)
    ((start_s, end_s),) = Stream(FS, delay_s=3).push(ppg).pauses_s
    paused_s = np.flatnonzero(found["paused"]) + 1 - 3
    assert paused_s[[0, -1]] == pytest.approx([start_s + 15, end_s], abs=3)
    assert len(paused_s) == np.ptp(paused_s) + 1
    late = paused_s[5:-1] + 3 - 1
    assert set(found["reason"][late]) == {"no breathing found"}
    assert np.isnan(found["rate_bpm"][late]).all() and np.isfinite(found["pulse_bpm"][late]).all()
    assert (found["waveform"].reshape(-1, 15)[late] == 0.5).all()
    assert not found["breath_starts"].reshape(-1, 15)[late].any()


def test_the_same_signal_gives_the_same_results_after_its_clock_has_wrapped():
    found = run(np.tile(simulate(60, FS, 15).ppg, 19))
    for name in ("rate_bpm", "confidence", "waveform"):
        minutes = found[name].reshape(19, -1)
        np.testing.assert_allclose(minutes[-1], minutes[14], atol=0.01)


def test_the_graph_suits_a_device():
    model = onnx.shape_inference.infer_shapes(graph())
    assert {node.domain for node in model.graph.node} == {""}
    assert not {"If", "Loop", "Scan", "Shape"} & {node.op_type for node in model.graph.node}
    for value in (*model.graph.input, *model.graph.value_info, *model.graph.output):
        assert all(size.dim_value > 0 for size in value.type.tensor_type.shape.dim)
    for value in (*model.graph.input, *model.graph.output):
        assert value.type.tensor_type.elem_type == onnx.TensorProto.FLOAT
    assert graph().ByteSize() <= 800_000


def test_a_network_without_memory_exports_at_the_lowest_rate():
    network = MemoryNet(width=8, dilations=(1, 2), memory=0, pauses=False)
    model, _, difference = live_graph(Checkpoint(network), 10, 10, 0, None)
    assert difference < 1e-3
    found = run_live(onnx_session(model.SerializeToString()), simulate(12, 10).ppg)
    np.testing.assert_allclose(found["pulse_bpm"][9:], 72, atol=3)


def test_an_earlier_release_has_no_live_form():
    earlier = load_checkpoint(Path(__file__).parents[2] / "checkpoints/earlier/robust-0.2.0.pt")
    with pytest.raises(ModelError, match="use --standalone"):
        live_graph(earlier, FS, *USUAL)
