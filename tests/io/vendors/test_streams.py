"""Recorders with several streams: XDF, Vital Recorder, OpenSignals' HDF5 and LabChart."""

import gzip
import socket
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import InputWarning
from correncoder.io import read

T = np.arange(1000) / 50


def xdf(*streams):
    """Each stream is its name, type, source, channels by label, and first stamp."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    parts = [b"XDF:", chunk(1, b"<info><datetime>2024-05-01T10:00:00+0200</datetime></info>")]
    for id, (name, kind, source, channels, first_s) in enumerate(streams, 1):
        labels = "".join(f"<channel><label>{label}</label></channel>" for label in channels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><source_id>{source}</source_id>"
            f"<channel_count>{len(channels)}</channel_count><nominal_srate>50</nominal_srate>"
            f"<channel_format>double64</channel_format><desc><channels>{labels}</channels></desc>"
        )
        rows = np.column_stack([first_s + T, *channels.values()])
        samples = b"".join(b"\x08" + row.tobytes() for row in rows)
        parts.append(chunk(2, struct.pack("<I", id) + f"{header}</info>".encode()))
        parts.append(chunk(3, struct.pack("<IBI", id, 4, len(rows)) + samples))
    return b"".join(parts)


def test_two_wearers_are_kept_apart(write, pulse):
    streams = []
    for source, level in (("left", 1), ("right", 2)):
        streams.append(("Band", "PPG", source, {"ir": level * pulse(T), "red": pulse(T)}, 0))
        streams.insert(0, ("Motion", "ACC", source, dict.fromkeys("xyz", level + 0 * T), 0))
    path = write(xdf(*streams))
    for channel, source, level in ((None, "left", 1), ("right ir", "right", 2)):
        recording = read(path, channel)
        assert recording.ppg_channel_names == (f"{source} ir", f"{source} red")
        assert_array_equal(recording.ppg, level * pulse(T))
        assert_array_equal(recording.accel, np.full((1000, 3), level))
        assert "2 devices" in " ".join(recording.notes)
    assert recording.start_time == datetime(2024, 5, 1, 8, tzinfo=UTC)


def test_a_restarted_stream_is_joined(write, pulse):
    later, first = (("Band", "PPG", "a", {"ir": pulse(T + s)}, s) for s in (30, 0))
    expected = np.concatenate([pulse(T), np.full(500, np.nan), pulse(T + 30)])
    assert_array_equal(read(write(xdf(later, first))).ppg, expected)


def test_a_spare_input_of_an_eeg_amplifier(write, pulse):
    stream = ("amp", "EEG", "a", {"Cz": pulse(T), "AUX1": pulse(T)}, 0)
    recording = read(write(xdf(stream)))
    assert (recording.channel, recording.other_channels) == ("AUX1", ())


def test_vital_tracks(monkeypatch, tmp_path, write, pulse):
    vitaldb = pytest.importorskip("vitaldb")
    monkeypatch.delattr(socket, "socket")
    samples = np.float32(pulse(np.arange(3000) / 50))
    packets = [
        {"dt": 1.6e9 + second + 0.03 * (second % 3), "val": part}
        for second, part in enumerate(samples.reshape(60, 50))
        if not 20 <= second < 30
    ]
    vital, path = vitaldb.VitalFile(), tmp_path / "case.vital"
    vital.dtstart, vital.dtend = 1.6e9, 1.6e9 + 60
    vital.add_track("A/PLETH", [{"dt": 1.6e9, "val": np.zeros(30_000, np.float32)}], srate=500)
    vital.add_track("B/PLETH", packets, srate=50)
    vital.add_track("B/PLETH_HR", [{"dt": 1.6e9, "val": 72.0}])
    vital.to_vital(str(path), packed=False)
    recording = read(path)
    samples[1000:1500] = np.nan
    assert (recording.channel, recording.fs) == ("B/PLETH", 50)
    assert recording.start_time == datetime.fromtimestamp(1.6e9, UTC)
    assert_array_equal(recording.ppg, samples)
    with pytest.warns(InputWarning, match="cut short"):
        cut = read(write(path.read_bytes()[:-6], "cut.vital"))
    assert_array_equal(cut.ppg[:1000], samples[:1000])


def test_opensignals_hdf5(tmp_path, pulse):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:07:80:00:00:01")
        device.attrs.update({"sampling rate": 50, "date": "2024-5-1", "time": "9:2:3.5"})
        for number, sensor in enumerate(["RESP", "BVP"], 1):
            device[f"raw/channel_{number}"] = number * pulse(T)[:, None]
            device[f"raw/channel_{number}"].attrs["sensor"] = sensor
            device[f"support/level_10/channel_{number}/Mx"] = pulse(T)[:, None]
    recording = read(tmp_path / "a.h5")
    assert (recording.fs, recording.other_channels) == (50, ())
    assert recording.start_time == datetime(2024, 5, 1, 9, 2, 3, 500_000)
    assert_array_equal(recording.ppg, 2 * pulse(T))


def test_labchart_clock_times_with_a_pause_across_midnight(write, pulse):
    times_s = np.concatenate([86_370 + T, 86_405 + T]) % 86_400
    rows = [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:05.2f}\t{pulse(s)}" for s in times_s]
    header = "Interval=\t0.02 s\nTimeFormat=\tTimeOfDay\nChannelTitle=\tPulse\n"
    recording = read(write(header + "\n".join(rows)))
    assert_allclose(recording.ppg, np.insert(pulse(times_s), 1000, np.full(750, np.nan)))
    assert recording.start_time == datetime(1900, 1, 1, 23, 59, 30)


def test_a_stream_that_joined_after_the_markers(write, pulse):
    header = b"<info><name>m</name><channel_count>1</channel_count><nominal_srate>0</nominal_srate>"
    header += b"<channel_format>string</channel_format></info>"
    chunks = {2: header, 3: struct.pack("<BBBd", 1, 1, 8, 500) + b"\1\2go"}
    markers = b"".join(struct.pack("<BIHI", 4, len(c) + 6, tag, 9) + c for tag, c in chunks.items())
    recording = read(write(xdf(("Band", "PPG", "a", {"ir": pulse(T)}, 590)) + markers))
    assert recording.start_time == datetime(2024, 5, 1, 8, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize("jitter_s", [0, 0.004])
@pytest.mark.parametrize(("code", "dtype"), [(5, "<i2"), (7, "<i4"), (8, "<u4")])
def test_short_losses_and_32_bits_in_a_vital_file(write, pulse, code, dtype, jitter_s):
    pytest.importorskip("vitaldb")

    def packet(kind, body):
        return struct.pack("<BI", kind, len(body)) + body

    counts = np.round(1000 * pulse(T) + 2000).astype(dtype)
    about = struct.pack("<HBBI5sIffIfdd", 1, 1, code, 5, b"PLETH", 0, 0, 1, 0, 50, 1, 0)
    parts = [b"VITA" + struct.pack("<IH", 3, 10) + bytes(10), packet(0, about)]
    is_kept = ~np.isin(np.arange(1000) // 10, [20, 45, 70])
    for first in np.flatnonzero(is_kept)[::10]:
        head = struct.pack(
            "<HdHI", 10, 1.6e9 + T[first] + jitter_s * (first % 3 - 1) * (first > 0), 1, 10
        )
        parts.append(packet(1, head + counts[first : first + 10].tobytes()))
    recording = read(write(gzip.compress(b"".join(parts)), "a.vital"))
    assert_array_equal(recording.ppg, np.where(is_kept, counts, np.nan))
