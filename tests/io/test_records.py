"""JSON, packets in cells, and a buffer a row."""

import gzip
import json
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import FileError, InputWarning, SamplingRateError
from correncoder.io import find_recordings, read
from correncoder.io.text import decode

T = np.arange(2000) / 50
MS = (1_700_000_000_000 + 20 * np.arange(2000)).tolist()
START = datetime.fromtimestamp(1_700_000_000, UTC)
ISO = [f"{s}Z" for s in np.array(MS, "M8[ms]")]


@pytest.fixture(scope="module")
def ppg(pulse):
    return np.round(50_000 + 400 * pulse(T)).astype(int).tolist()


def lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def packets(size):
    return [slice(first, first + size) for first in range(0, 2000, size)]


def polar(x):
    for part in packets(40):
        data = [
            {"timeStamp": 6 * 10**17 + i * 20_000_000, "channelSamples": [x[i], x[i] + 999, 7]}
            for i in range(2000)[part]
        ]
        yield {"phoneTimestamp": MS[part][-1], "deviceId": "A1", "dataType": "PPG", "data": data}


def frame(x):
    return pd.DataFrame({"time_ms": MS, "ppg": x})


JSON = {
    "records": lambda x: frame(x).to_json(orient="records", indent=1),
    "lines": lambda x: frame(x).to_json(orient="records", lines=True),
    "pandas' default": lambda x: frame(x).to_json(),
    "pandas' split": lambda x: frame(x).to_json(orient="split"),
    "pandas' index": lambda x: frame(x).to_json(orient="index"),
    "keyed by time": lambda x: json.dumps({"ppg": dict(zip(MS, x, strict=True))}),
    "pairs": lambda x: json.dumps([*zip(MS, x, strict=True)]),
    "dated pairs": lambda x: json.dumps([*zip(ISO, x, strict=True)]),
    "columns": lambda x: json.dumps({"time": ISO, "values": x}),
    "stated rate": lambda x: json.dumps({"meta": {"samplingRate": "50 Hz"}, "ppg": x}, indent=1),
    "interval": lambda x: json.dumps({"payload": {"interval_ms": 20, "values": [[v] for v in x]}}),
    "signals": lambda x: json.dumps(
        [{"name": "Resp", "fs": 10, "data": x[:400]}, {"name": "Pleth", "fs": 50, "data": x}]
    ),
    "numbers as text": lambda x: lines(
        {"time": {"$date": t}, "ir": str(v)} for t, v in zip(ISO, x, strict=True)
    ),
    "packets": lambda x: lines({"ts": MS[p][0], "hr": 72, "ppg": x[p]} for p in packets(25)),
    "short packets": lambda x: lines({"ts": MS[p][0], "data": x[p]} for p in packets(4)),
    "packets of rows": lambda x: lines(
        {"ts": MS[p][0], "samples": [[v, 3] for v in x[p]]} for p in packets(10)
    ),
    "packets of channels": lambda x: lines(
        {"ts": MS[p][0], "samples": [x[p], [3] * 20]} for p in packets(20)
    ),
    "packets of records": lambda x: lines(polar(x)),
    "packets as text": lambda x: lines(
        {"ts": MS[p][0], "ppg": ",".join(map(str, x[p]))} for p in packets(25)
    ),
    "JSON in a field": lambda x: lines(
        {"payload": json.dumps({"ts": MS[p][0], "ir": x[p]})} for p in packets(25)
    ),
    "after a topic": lambda x: "".join(
        f"ward/{topic} " + lines([{"ts": MS[p][0], "values": values}])
        for p in packets(25)
        for topic, values in (("ppg", x[p]), ("temp", [37] * 25))
    ),
    "numbered channels": lambda x: lines(
        {"ppgChannel": i, "timestamp": MS[p][0], "samples": values}
        for p in packets(5)
        for i, values in enumerate([[9] * 5, x[p]])
    ),
    "packets keyed by id": lambda x: json.dumps(
        {f"-N{p.start:018}": {"ts": MS[p][0], "ir": x[p]} for p in packets(100)}
    ),
    "no line ends": lambda x: lines(polar(x)).replace("\n", ""),
    "after boot messages": lambda x: "boot ok\n" + lines(polar(x)) + '{"phoneTime',
    "UTF-16": lambda x: lines(polar(x)).encode("utf-16"),
    "gzip": lambda x: gzip.compress(lines(polar(x)).encode()),
}


@pytest.mark.parametrize("shape", JSON)
def test_shapes_of_json(write, ppg, shape):
    recording = read(write(JSON[shape](ppg), "a.json"))
    assert (recording.fs, recording.format) == (50, "JSON")
    assert_array_equal(recording.ppg, ppg)


def test_sensors_that_take_turns_are_kept_apart_and_aligned(write, ppg):
    def records():
        for part in packets(50):
            yield {"type": "ppg", "t": MS[part][0], "values": ppg[part]}
            sway = np.sin(T[part][::2] + 3).tolist()
            yield {"type": "acc", "t": MS[part][0] + 3000, "x": sway, "y": sway, "z": sway}

    recording = read(write(lines(records())))
    assert (recording.channel, recording.start_time) == ("ppg/values", START)
    assert_array_equal(recording.ppg, ppg)
    assert_allclose(recording.accel[150:, 2], np.sin(T[150:]), atol=1e-3)


def test_a_word_in_a_packet_is_one_missing_sample(write, ppg):
    path = write(json.dumps({"fs": 50, "ppg": ["n/a", *ppg[1:]]}))
    assert_array_equal(read(path).ppg, [np.nan, *ppg[1:]])


def test_two_devices_are_not_mixed(write, ppg):
    records = [
        {"device": device, "t": MS[part][0], "ppg": [v + offset for v in ppg[part]]}
        for part in packets(25)
        for device, offset in (("left", 0), ("right", 5000))
    ]
    assert_array_equal(read(write(lines(records))).ppg, ppg)


@pytest.mark.parametrize(("key", "step", "fs"), [("time_ms", 500, None), ("seq", 1, 50)])
def test_a_lost_packet_is_a_gap(write, ppg, key, step, fs):
    records = [{key: step * i, "ppg": ppg[p]} for i, p in enumerate(packets(25)) if i != 40]
    expected = np.where(np.arange(2000) // 25 == 40, np.nan, ppg)
    assert_array_equal(read(write(lines(records)), fs=fs).ppg, expected)


def test_packets_of_changing_length(write, ppg):
    bounds = np.cumsum([0, *[18, 25, 22, 15] * 25])
    recording = read(write(lines({"t": MS[a], "ppg": ppg[a:b]} for a, b in pairwise(bounds))))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, ppg)


def test_overlapping_windows_get_a_warning(write, ppg):
    records = [{"t": MS[first], "ppg": ppg[first : first + 120]} for first in range(0, 1800, 100)]
    with pytest.warns(InputWarning, match="don't follow on"):
        read(write(lines(records)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"SamplingFrequency": 50, "Columns": ["cardiac"]}', "holds no samples"),
        ('{"ppg": [\n1, 2,', "line 2, .* cut short"),
        ('{"ppg": [\n' + "1," * 600 + "1]}", "over the limit"),
    ],
    ids=["sidecar", "cut", "large"],
)
def test_bad_json_is_explained(write, monkeypatch, text, message):
    monkeypatch.setattr(decode, "MAX_JSON_BYTES", 1000)
    with pytest.raises(FileError, match=message):
        read(write(text))


def test_a_number_with_no_telling_name_is_no_rate(write, ppg):
    with pytest.raises(SamplingRateError, match="--fs"):
        read(write(json.dumps({"rate": 72, "n": 50, "ppg": ppg})))


def joined(values, mark):
    return mark.join(map(str, values))


ROWS = {
    "quoted list": ("time,ppg", lambda t, x: f'{t},"{x}"'),
    "bare list": ("time,ppg,hr", lambda t, x: f"{t},{x},72"),
    "NumPy's print": ("time,ppg", lambda t, x: f'{t},"{np.array(x)}"'),
    "spaces": ("time,ppg", lambda t, x: f"{t},{joined(x, ' ')}"),
    "semicolons": ("time,ppg", lambda t, x: f"{t},{joined(x, ';')}"),
    "commas": ("A title\n\ntime;ppg", lambda t, x: f"{t};{joined(x, ',')}"),
    "no header": ("", lambda t, x: f"{t}\t{x}"),
    "an object": ("time,payload", lambda t, x: f"{t},\"{{'ir': {x}}}\""),
    "buffer": ("", lambda t, x: joined([t, *x], ",")),
    "named buffer": (
        joined(["time", *(f"s{i}" for i in range(20))], ";"),
        lambda t, x: joined([t, *x], ";"),
    ),
    "two buffers": (
        joined(["time", "HR", *range(20), *range(20)], "\t"),
        lambda t, x: joined([t, 72, *x, *(v + 9000 for v in x)], "\t"),
    ),
    "alternating": ("", lambda t, x: joined([t, *(w for v in x for w in (v, v + 9000))], " ")),
}


@pytest.mark.parametrize("shape", ROWS)
def test_several_samples_a_row(write, ppg, shape):
    header, spell = ROWS[shape]
    recording = read(write("\n".join([header, *(spell(MS[p][0], ppg[p]) for p in packets(20))])))
    assert (recording.fs, recording.start_time) == (50, START)
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize("size", [5, 220])
def test_buffers_with_no_time(write, ppg, size):
    path = write(lines(np.reshape(ppg[:1980], (-1, size)).tolist()))
    assert_array_equal(read(path, fs=50).ppg, ppg[:1980])
    with pytest.raises(SamplingRateError, match="--fs"):
        read(path)


def test_buffers_that_are_in_step_with_the_pulse_are_read_whole(table, pulse):
    time_s = np.arange(3000) / 25
    ppg = np.round(50_000 + 400 * pulse(time_s * 1.25 / 1.2 + 0.3 * np.sin(time_s / 9)))
    recording = read(table("", time_s[::100], *ppg.reshape(-1, 100).T))
    assert recording.fs == 25
    assert_array_equal(recording.ppg, ppg)


@pytest.mark.parametrize("offset", [0, 1, 5000])
def test_channels_that_are_alike_are_no_buffer(table, ppg, offset):
    columns = [np.add(ppg, offset * index) for index in range(6)]
    recording = read(table("", MS, *columns))
    assert_array_equal(recording.ppg_channels.T, columns)


@pytest.mark.parametrize(
    "spell", [list, str, lambda x: [{"ir": v} for v in x]], ids=["list", "text", "structs"]
)
def test_packets_in_parquet(tmp_path, ppg, spell):
    times = pd.to_datetime(MS[::20], unit="ms", utc=True)
    pd.DataFrame({"time": times, "data": [spell(ppg[p]) for p in packets(20)]}).to_parquet(
        tmp_path / "a"
    )
    recording = read(tmp_path / "a")
    assert (recording.fs, recording.start_time) == (50, START)
    assert_array_equal(recording.ppg, ppg)


def test_a_shortened_packet_is_refused(write, ppg):
    rows = [f'{MS[p][0]},"[{ppg[p][0]} 2 3 ... 4 5 6]"' for p in packets(100)]
    with pytest.raises(FileError, match="tolist"):
        read(write("\n".join(["time,ppg", *rows])))


def test_a_search_finds_json_recordings_only(write, tmp_path, ppg):
    wanted = [write(lines(polar(ppg)), "a.jsonl"), write(json.dumps({"ppg": ppg}), "b.json")]
    write(json.dumps({"SliceTiming": [k % 60 / 30 for k in range(len(ppg))]}), "bold.json")
    write('{"Columns": ["cardiac"]}', "dataset_description.json")
    write('{"correncoder_version": "1"}', "out/summary.json")
    for name in ("._a.csv", "derivatives/x.csv", "out/breathing.edf"):
        write("1\n", name)
    assert find_recordings(tmp_path) == wanted
