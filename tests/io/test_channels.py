import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import ChannelError, FileError, InputWarning, SignalError
from correncoder.io import read
from correncoder.io.channels import names
from correncoder.io.channels.wearer import same_wearer

T = np.arange(3000) / 100
NOISE = np.random.default_rng(0).normal(size=(3, 3000))


@pytest.mark.parametrize(
    ("role", "examples"),
    {
        "ppg": ["PLETH", "pLeTh", "irValue", "IR Count", "GSR_PPG_A13", "SpO2 Wave", "PPG chest"],
        "trend": ["HR", "ppg_hr", "SpO2", "Pulse Rate", "RespRate", "EtCO2"],
        "time": ["t", "Time [s]", "ppg_timestamp", "LocalTimestamp", "ms"],
        "ecg": ["II", "aVR", "ECG (mV)", "Lead I"],
        "accel": ["ACCX", "accel_y", "az", "Accelerometer Z"],
        "breathing": ["RESP", "co2_y", "Thorax"],
        "other": ["ABP", "PPG_Quality", "ppg ambient", "sampling_rate"],
        "unknown": ["value", "V1", "signal (V)", "channel 0"],
    }.items(),
)
def test_roles_of_names(role, examples):
    assert [names.role(name) for name in examples] == [role] * len(examples)


def test_unnamed_pulse_among_other_signals(table, pulse, ecg):
    trend = 70 + np.round(3 * np.sin(T // 1))
    columns = [np.arange(3000) % 64, ecg(T), trend, NOISE[0], np.sin(1.5 * T), pulse(T), T * 0]
    recording = read(table("", *columns), fs=100)
    assert (recording.channel, recording.other_channels) == ("column 5", ())
    assert_array_equal(recording.ppg, pulse(T))


@pytest.mark.parametrize("name", ["ECG", "value", "cardiac", "PPG"])
def test_an_ecg_is_never_taken(table, ecg, name):
    path = table(f"time,{name}", T, ecg(T))
    with pytest.raises(ChannelError, match=name):
        read(path)
    with pytest.warns(InputWarning, match="looks like an ECG"):
        assert_array_equal(read(path, name).ppg, ecg(T))


@pytest.mark.parametrize("every", [37, 250])
def test_a_pulse_with_spikes_is_no_ecg(table, pulse, every):
    spiked = np.where(np.arange(3000) % every == 5, 0, 1000 + pulse(T))
    assert_array_equal(read(table("time,ppg", T, spiked)).ppg, spiked)


def test_the_ppg_is_taken_beside_an_ecg_with_a_better_name(table, pulse, ecg):
    recording = read(table("time,cardiac,red", T, ecg(T), pulse(T)))
    assert (recording.channel, recording.other_channels) == ("red", ())


@pytest.mark.parametrize("scale", [300, 9000])
def test_a_converters_bytes_are_no_pulse(table, pulse, scale):
    whole = np.round(scale * (2 + pulse(T))).astype(int)
    recording = read(table("time,a,b,c", T, *divmod(whole, 256), whole))
    assert (recording.channel, recording.other_channels) == ("c", ())
    with pytest.raises(ChannelError, match="two bytes of one number"):
        read(table("time,a,b", T, *divmod(whole, 256)))


@pytest.mark.parametrize("name", ["DataLength", "a"])
def test_a_length_is_no_pulse(table, pulse, name):
    lengths = 2 + (np.arange(3000) // 25 % 3)
    recording = read(table(f"time,{name},b", T, lengths, pulse(T) + 0.3 * NOISE[0]))
    assert (recording.channel, recording.other_channels) == ("b", ())


@pytest.mark.parametrize(
    ("path", "role"),
    {
        "EEG/data": "unknown",
        "ecg/ppg": "ppg",
        "ppg/samples": "ppg",
        "ppg/t": "time",
        "abp/v": "other",
    }.items(),
)
def test_roles_of_fields(path, role):
    assert names.path_role(path) == role


def test_airflow_is_its_own_kind():
    kinds = [names.breathing_kind(name) for name in ("Resp flow", "Nasal CO2", "Thorax")]
    assert kinds == ["flow", "capnogram", "volume"]


def test_several_ppg_channels(table, pulse):
    recording = read(table("time,red,green,ir,abp", T, pulse(T), NOISE[0], 2 * pulse(T), pulse(T)))
    assert (recording.channel, recording.other_channels) == ("ir", ("red",))
    assert_array_equal(recording.ppg_channels.T, [2 * pulse(T), pulse(T)])


def test_channels_that_have_a_pulse_only_for_a_while(table, pulse):
    t = np.arange(6000) / 25
    noise = np.random.default_rng(1).normal(size=6000)
    columns = [pulse(t), np.where(t < 40, pulse(t), 0), np.where(t > 200, pulse(t), noise), noise]
    path = table("time,green,red,ir,blue", t, *columns)
    recording = read(path)
    assert sorted(recording.ppg_channel_names) == ["green", "ir", "red"]
    assert_array_equal(
        recording.ppg_channels[:, recording.ppg_channel_names.index("ir")], columns[2]
    )
    assert not recording.channel_named
    named = read(path, "red")
    assert named.channel_named and named.ppg_channel_names == ("red", "green", "ir")


@pytest.mark.parametrize("name", ["ambient", "Resp pleth", "cuff pleth", "ABP", "aux"])
def test_other_signals_that_pulsate_are_no_ppg_channels(table, pulse, name):
    recording = read(table(f"time,{name},green", T, 2 * pulse(T), pulse(T)))
    assert recording.channel == "green"
    assert recording.ppg_channels is None and recording.ppg_channel_names == ()


@pytest.mark.parametrize("pace", [1.01, 1.05, 1.5, 2.02])
def test_another_persons_pulse_is_left_out(table, pulse, pace):
    t = np.arange(3000) / 25
    first = pulse(t) + 0.25 * NOISE[0]  # the better pulse is the other person's
    path = table("time,ppg_a,ppg_b,ppg_c", t, first, pulse(pace * t), -pulse(t - 0.2))
    with pytest.warns(InputWarning, match="beats of 'ppg_b' don't coincide"):
        assert read(path).ppg_channel_names == ("ppg_a", "ppg_c")
    assert read(path, "ppg_b").ppg_channels is None
    assert same_wearer(np.c_[NOISE[1], first, pulse(pace * t), pulse(t)], 25) == [0, 1, 3]


@pytest.mark.parametrize(("pace", "kept"), [(1, [0, 1]), (1.3, [0])])
def test_channels_that_take_turns_must_agree_in_rate(pulse, pace, kept):
    t = np.arange(3000) / 25
    channels = np.c_[np.where(t < 55, pulse(t), 0), np.where(t > 65, pulse(pace * t), 0)]
    assert same_wearer(channels, 25) == kept


def test_a_fast_narrow_pulse_is_no_ecg(table, ecg):
    beat_s = T % 0.4
    narrow = (beat_s / 0.02) ** 2 * np.exp(-beat_s / 0.02)
    assert read(table("time,pleth", T, narrow)).channel == "pleth"
    with pytest.raises(ChannelError, match="holds an ECG"):
        read(table("time,pleth", T, ecg(2 * T)))


@pytest.mark.parametrize("stamps", ["exact", "seconds", "none"])
def test_an_accelerometers_own_rows_take_no_time(table, pulse, stamps):
    time_s = np.sort(np.r_[T, T[::11] + 0.004])
    is_ppg = np.isin(time_s, T)
    columns = [np.where(is_ppg, pulse(time_s), np.nan), np.where(is_ppg, np.nan, np.sin(time_s))]
    times = {"exact": time_s, "seconds": time_s // 1, "none": 0 * time_s}[stamps]
    path = table("time_s,ppg,acc_x", times, *columns)
    recording = read(path, fs=100 if stamps == "none" else None)
    assert recording.fs == 100
    assert_array_equal(recording.ppg, pulse(T))
    assert_allclose(recording.accel[:-10, 0], np.sin(T[:-10]), atol=0.02)


def test_people_who_take_turns_in_one_column(table, pulse):
    two = np.column_stack([pulse(T), pulse(1.3 * T)]).ravel()
    with pytest.raises(ChannelError, match="several people"):
        read(table("time,who,ppg", T.repeat(2), ["anna", "ben"] * len(T), two))
    hum = pulse(T) + 3 * (-1.0) ** np.arange(len(T))
    assert_array_equal(read(table("time,ppg", T, hum)).ppg, hum)


def test_a_named_channel_without_a_pulse_is_kept_with_a_warning(table, pulse):
    with pytest.warns(InputWarning, match="'aux' does"):
        assert read(table("time,ppg,aux", T, NOISE[0], pulse(T))).channel == "ppg"


def test_a_coarse_pulse_with_no_other_signal_beside_it(table, pulse):
    ppg = np.round(2 * pulse(T))
    assert len(set(ppg)) <= 8
    assert_array_equal(read(table("time,value", T, ppg)).ppg, ppg)


def test_a_waveform_called_hr(table, pulse):
    assert read(table("timer,hr", T * 1000, pulse(T))).channel == "hr"


@pytest.mark.parametrize("header", ["Heart rate (bpm)", ""])
def test_a_list_of_heart_rates(table, header):
    with pytest.raises(SignalError, match="list of heart rates"):
        read(table(header, np.round(70 + np.cumsum(NOISE[0, :300]) / 3)))


def test_nothing_but_noise_asks_for_a_channel(table):
    with pytest.raises(ChannelError, match="--channel from 0 'time', 1 'a', 2 'b'"):
        read(table("time,a,b", T, *NOISE[:2]))


@pytest.mark.parametrize("key", ["Red LED", " red_led", "red", 2, "2", np.int64(2)])
def test_channel_by_name_or_index(table, pulse, key):
    recording = read(table("time,IR LED,Red LED", T, pulse(T), -pulse(T)), key)
    assert_array_equal(recording.ppg, -pulse(T))
    assert recording.other_channels == ("IR LED",)


@pytest.mark.parametrize(
    ("key", "problem"), [("blue", "no channel"), (3, "no channel"), ("led", "Several")]
)
def test_unknown_or_ambiguous_channel(table, pulse, key, problem):
    with pytest.raises(ChannelError, match=f"{problem}.*1 'IR LED', 2 'Red LED'"):
        read(table("time,IR LED,Red LED", T, pulse(T), pulse(T)), key)


def test_reference_and_axes_share_the_gaps(table, pulse):
    kept = (T < 10) | (T >= 15)
    columns = np.array([T, pulse(T), np.sin(T), *NOISE])
    recording = read(table("time,ppg,resp,x,y,z", *columns[:, kept]), reference="resp")
    columns[:, ~kept] = np.nan
    assert_array_equal(recording.reference, columns[2])
    assert_array_equal(recording.accel.T, columns[3:])


def test_sensors_that_take_turns_in_one_table(table, pulse):
    is_ppg = np.arange(3000) % 2 == 0
    columns = np.where(is_ppg, pulse(T), np.nan), np.where(is_ppg, np.nan, np.sin(T))
    recording = read(table("time,ppg,acc_x", T, *columns))
    assert recording.fs == 50
    assert_array_equal(recording.ppg, pulse(T)[::2])
    assert_allclose(recording.accel[1:, 0], np.sin(T[2::2]), atol=1e-3)


@pytest.mark.parametrize("accel_fs", [26, 400])
@pytest.mark.parametrize("origin_s", [0, 1.7e9])
def test_accelerometer_file_is_aligned_by_time(table, pulse, accel_fs, origin_s):
    own_s = 2 + np.arange(40 * accel_fs) / accel_fs
    accel = table("time,x,y,z", origin_s + own_s, *[np.sin(own_s)] * 3, name="acc.csv")
    recording = read(table("time,ppg", origin_s + T, pulse(T)), accel=accel)
    assert np.isnan(recording.accel[:190]).all()
    assert_allclose(recording.accel[220:, 2], np.sin(T[220:]), atol=1e-3)


def test_accelerometer_of_another_day(table, pulse):
    accel = table("time,x,y,z", 1.8e9 + T, *NOISE, name="acc.csv")
    with pytest.raises(FileError, match="does not overlap"):
        read(table("time,ppg", 1.7e9 + T, pulse(T)), accel=accel)


def test_signed_bytes_under_a_ppgs_name(table, pulse):
    high, low = divmod(np.round(300 * pulse(T)).astype(int), 256)
    with pytest.raises(ChannelError, match=r"'ppg_h' and 'ppg' .* two bytes"):
        read(table("time,ppg,ppg_h", T, low.astype(np.int8), high))


def test_an_unnamed_breathing_trace_is_no_ppg(table):
    breath = np.sin(1.5 * T) ** 3
    with pytest.raises(ChannelError, match=r"No channel .* 1 'Flow', 2 'scaled'"):
        read(table("time,Flow,scaled", T, breath, 3 * breath))
    assert "no clear pulse" in " ".join(read(table("time,Flow,a", T, breath, NOISE[0])).notes)
