"""`report.html`: a page that opens offline. Outside a cohort it is one file.

Python packs the numbers, and `assets/report.js` draws whatever stretch is in view with plotly.js.
Each series has a cap on its size, so the page stays under 10 MB however long the recording is.
"""

import base64
import hashlib
import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.evaluation.reference_channel import REFERENCE_FS, ReferenceChannel
from correncoder.methods import get_method
from correncoder.phrases import printable
from correncoder.recording import Array, Recording
from correncoder.report import summary_text
from correncoder.report.clock import Clock
from correncoder.report.periods import conditions
from correncoder.report.reliability import pieces
from correncoder.report.summary_text import Summary
from correncoder.report.templates import fill
from correncoder.results import Estimate

_MOST_WINDOWS = 90_000
_MOST_BREATHS = 50_000
_MOST_PPG_SAMPLES = 1_400_000
_MOST_BREATHING_SAMPLES = 450_000
_PPG_RATES_HZ = (12.0, 100.0)  # the least that shows a pulse, and the most that is worth drawing
_BREATHING_RATES_HZ = (3.0, 30.0)
_BLOCK = 256


def render(
    summary: Summary,
    recording: Recording,
    found: Estimate,
    reference: ReferenceChannel | None,
    in_cohort: bool = False,
) -> str:
    """The whole page. In a cohort, it links to the index and `shared_files` in the folder above."""
    ((script_name, script),) = shared_files().items()
    return fill(
        "report",
        title=Path(summary_text.file_name(summary)).name,
        summary=summary,
        covered=summary_text.covered(summary),
        rhythm=summary_text.rhythm(summary["pulse"]),
        findings=summary_text.findings(summary),
        facts=_facts(summary),
        kind=(reference.estimate if reference else found).waveform_kind,
        data=_chart_data(summary, recording, found, reference),
        in_cohort=in_cohort,
        plotly=script_name if in_cohort else script,
    )


@cache
def shared_files() -> dict[str, str]:
    """The name and text of plotly.js. A digest in the name lets older reports keep their own."""
    spec = find_spec("plotly")  # to import the package would take long
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs plotly: install correncoder again.")
    script = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return {f"plotly-{hashlib.sha256(script).hexdigest()[:8]}.min.js": script.decode()}


def _facts(summary: Summary) -> dict[str, str]:
    read, method = summary["input"], summary["method"]
    about = "your own network" if method["network"] else get_method(method["name"]).summary
    facts = {
        "File": summary_text.file_name(summary),
        "Format": read["format"],
        "Channel": summary_text.channels(summary),
        "Other PPG channels": ", ".join(read["other_channels"]),
        "Sampling rate": f"{read['fs_hz']:.5g} Hz",
        "Start": summary_text.start(summary),
        "Length": f"{summary_text.duration(read['duration_s'])}, {summary_text.gaps(summary)}",
        "Notes": " ".join(read["notes"]),
        "Method": f"{summary_text.method_name(method)}: {about}",
        "Weights": method["weights"],
        "Options": ", ".join(f"{name}={value}" for name, value in method["options"].items()),
        "Windows": "{window_s:g} s long, one every {step_s:g} s".format_map(method),
        "Version": f"correncoder {summary['correncoder_version']}",
    }
    return {name: printable(text) for name, text in facts.items() if text}


def _chart_data(
    summary: Summary, recording: Recording, found: Estimate, reference: ReferenceChannel | None
) -> dict[str, Any]:
    clock = Clock.of(summary)
    drawn = reference.estimate if reference else found
    ppg, channels = _serving_ppg(recording, found)
    return {
        "duration_s": recording.duration_s,
        "clock": clock and clock.pack(),
        "periods": [{"name": p["period"], "spans_s": p["spans_s"]} for p in conditions(summary)],
        "stretches": _pack_stretches(found),
        "windows": _pack_windows(found, reference),
        "pauses_s": summary.get("pauses_s", []),
        "breaths": _pack_breaths(found) if len(found.breaths) <= _MOST_BREATHS else None,
        "unvalidated": summary.get("unvalidated", False),
        "ppg": _pack_signal(ppg, recording.fs, _PPG_RATES_HZ, _MOST_PPG_SAMPLES, found.gaps_s),
        "channels": channels,
        "waveform": _pack_breathing(drawn.waveform, drawn.waveform_fs),
        "reference": reference and _pack_breathing(reference.waveform, REFERENCE_FS),
        "is_alike": reference and reference.is_alike,
    }


def _serving_ppg(recording: Recording, found: Estimate) -> tuple[Array, list[tuple[float, str]]]:
    """In each half minute the channel that gave most rates, and from when each one is drawn."""
    if recording.ppg_channels is None:
        return recording.ppg, []
    parts = np.array_split(np.arange(len(found)), math.ceil(np.ptp(found.start_s) / 30) or 1)
    votes = found.reliable + 0.01  # the other windows decide only where none is reliable
    serving = np.array([np.bincount(found.channel[part], votes[part]).argmax() for part in parts])
    changes = np.flatnonzero(np.diff(serving)) + 1
    from_s = [0, *(found.start_s[parts[i][0]] + found.window_s / 2 for i in changes)]
    cuts, channels = [round(t * recording.fs) for t in from_s[1:]], serving[[0, *changes]]
    stretches = zip(np.split(recording.ppg_channels, cuts), channels, strict=True)
    ppg = np.concatenate([stretch[:, i] for stretch, i in stretches], dtype=np.float64)
    _blank(ppg, recording.fs, found.gaps_s)
    # Channels have levels and gains of their own, so each stretch gets the same scale.
    for stretch in np.split(ppg, cuts):
        known = np.ma.masked_invalid(stretch, copy=False)
        stretch[:] = ((known - known.mean()) / (known.std() or 1)).filled(np.nan)
    names = [recording.ppg_channel_names[i] for i in channels]
    return ppg, list(zip(from_s, names, strict=True))


def _blank(signal: Array, fs: float, gaps_s: Array) -> None:
    """Put NaN over the gaps, where a sensor's jump from zero would flatten the pulse."""
    for start, end in (gaps_s * fs).round(3):
        signal[math.floor(start) : math.ceil(end)] = np.nan


def _pack_breathing(signal: Array, fs: float) -> dict[str, Any]:
    """`swing` is the height of the usual breaths: the median range in half a minute."""
    parts = np.array_split(signal, max(1, round(len(signal) / fs / 30)))
    swings = [swing for swing in map(np.ptp, parts) if np.isfinite(swing)]
    no_gaps = np.empty((0, 2))
    packed = _pack_signal(signal, fs, _BREATHING_RATES_HZ, _MOST_BREATHING_SAMPLES, no_gaps)
    return packed | {"swing": float(np.median(swings)) if swings else 0.0}


def _pack_stretches(found: Estimate) -> dict[str, str]:
    """Where each stretch starts, and its state: 0 is reliable, 1 is not, and 2 has no rate."""
    start_s, middle_s, in_gap = pieces(found)
    is_blank = in_gap | np.isnan(found.rate_bpm[found.nearest_window(middle_s)])
    states = np.where(found.reliable_at(middle_s), 0, 1 + is_blank)
    is_new = np.diff(states, prepend=-1) != 0
    return {"start": _encode(start_s[is_new], "<f8"), "state": _encode(states[is_new], "u1")}


def _pack_windows(found: Estimate, reference: ReferenceChannel | None) -> dict[str, Any]:
    """Rates are in hundredths of a breath a minute, with 0 for none."""
    stride = math.ceil(len(found) / _MOST_WINDOWS)
    reasons, codes = np.unique(found.reason[::stride].astype(str), return_inverse=True)

    def rates(rate_bpm: Array) -> str:
        return _encode(np.rint(100 * np.nan_to_num(rate_bpm[::stride])), "<u2")

    return {
        "first_s": found.window_s / 2,
        "step_s": found.step_s * stride,
        "stride": stride,
        "rate": rates(found.rate_bpm),
        "reference": reference and rates(reference.rate_bpm),
        "confidence": _encode(np.rint(100 * np.nan_to_num(found.confidence[::stride])), "u1"),
        "pulse": _encode(np.rint(np.nan_to_num(found.pulse_bpm[::stride]).clip(0, 255)), "u1"),
        "irregular": _encode(found.irregular_pulse[::stride], "u1"),
        "reliable": _encode(found.reliable[::stride], "u1"),
        "reason": _encode(codes, "u1"),
        "reasons": reasons.tolist(),
    }


def _pack_breaths(found: Estimate) -> dict[str, str]:
    """Times are in hundredths of a second."""
    breaths = found.breaths
    return {
        "start": _encode(np.rint(100 * breaths.start_s), "<u4"),
        "inspiration": _encode(np.rint(100 * breaths.inspiration_s), "<u2"),
        "expiration": _encode(np.rint(100 * breaths.expiration_s), "<u2"),
        "reliable": _encode(found.reliable_breaths, "u1"),
    }


def _pack_signal(
    signal: Array, fs: float, rates_hz: tuple[float, float], most: int, gaps_s: Array
) -> dict[str, Any]:
    """A signal as one byte a sample, with a scale for each block so that drift costs no detail.

    Neighbouring samples are averaged down to about `most`. Where that would fall below the
    lower of `rates_hz`, the lowest and highest of each group are kept instead. 255 is NaN.
    """
    group = max(math.ceil(len(signal) / most), int(fs / rates_hz[1]), 1)
    envelope = group > 1 and fs / group < rates_hz[0]
    group *= 2 if envelope else 1
    groups = signal[: len(signal) // group * group].reshape(-1, group)
    with np.errstate(invalid="ignore", over="ignore"):
        if envelope:
            values = np.column_stack([groups.min(axis=1), groups.max(axis=1)])
        else:
            values = groups.mean(axis=1, dtype=np.float64)
    values = np.where(np.isfinite(values), values.astype(np.float64), np.nan)
    _blank(values, fs / group, gaps_s)
    values = values.ravel()
    blocks = np.pad(values, (0, -len(values) % _BLOCK), constant_values=np.nan).reshape(-1, _BLOCK)
    low = np.nan_to_num(np.fmin.reduce(blocks, axis=1, keepdims=True))
    scale = np.nan_to_num(np.fmax.reduce(blocks, axis=1, keepdims=True) - low) / 254
    codes = np.nan_to_num(np.rint((blocks - low) / np.where(scale > 0, scale, 1)), nan=255)
    return {
        "first_s": (group - 1) / 2 / fs,
        "step_s": group / fs / (2 if envelope else 1),
        "envelope": envelope,
        "block": _BLOCK,
        "codes": _encode(codes.ravel()[: len(values)], "u1"),
        "low": _encode(low, "<f8"),
        "scale": _encode(scale, "<f8"),
    }


def _encode(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
