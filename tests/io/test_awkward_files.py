"""Public recordings in the layouts of devices' exports, each with its known result."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import correncoder
from correncoder.errors import ChannelError, SamplingRateError
from correncoder.io import read

STATE_NO_RATE = ("pulsesensor_SBQ.txt", "bangle_hrm_log.csv")


@pytest.fixture
def awkward(data_root):
    if not (data_root / "awkward").is_dir():
        pytest.skip("needs awkward under CORRENCODER_DATA")
    return data_root / "awkward"


@pytest.mark.parametrize(
    ("name", "channel", "fs", "duration_s", "missing_s"),
    [
        ("siemens_tics_PULS.log.gz", "PULS", 200, 90, 0),
        ("siemens_vb.puls", "PULS", 50, 120, 0),
        ("siemens_ve.puls", "PULS", 400, 90, 0),
        ("labchart_notime.txt", "Pulse", 100, 70, 0),
        ("labchart_2blocks.txt", "Pulse", 100, 335, 265),
        ("labchart_export.mat", "Pulse", 100, 90, 0),
        ("emotibit_raw.csv", "PI", 25, 120, 0),
        ("emotibit_PI.csv", "PI", 25, 120, 0),
        ("OpenBCI-RAW.txt.gz", "Analog Channel 0", 250, 60, 0),
        ("pulsesensor_SBQ.txt", "S", 50, 90, 0),
        ("biopac.acq", "PPG100C", 100, 120, 0),
        ("embraceplus.avro", "rawData.bvp", 64, 120, 0),
        ("rest.xdf", "PPG", 100, 90, 0),
        ("rest.vhdr", "PPG", 100, 90, 0),
        ("polar_sdk.json", "channelSamples/0", 55, 60, 0),
        ("max30102_buffer_rows.txt", "buffer 1", 25, 200, 0),
        ("bangle_hrm_log.csv", "column 0", 50, 120, 0),
    ],
)
def test_imitations_of_capnobase_0028(awkward, name, channel, fs, duration_s, missing_s):
    if name in STATE_NO_RATE:
        with pytest.raises(SamplingRateError, match="--fs"):
            read(awkward / name)
    recording = read(awkward / name, fs=fs if name in STATE_NO_RATE else None)
    assert (recording.channel, recording.fs, recording.duration_s) == (channel, fs, duration_s)
    assert np.isnan(recording.ppg).sum() == missing_s * fs
    est = correncoder.estimate(recording.ppg, recording.fs)
    assert np.median(est.rate_bpm[est.reliable]) == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize("name", ["struct_array_v73.mat", "length_0.hea"])
def test_imitations_of_bidmc(awkward, name):
    recording = read(awkward / name)
    assert (recording.fs, recording.duration_s) == (125, 240)


def test_a_real_e4_file_under_another_name(awkward, tmp_path):
    original = awkward.parent / "devices/empatica_e4/BVP.csv"
    recording = read(shutil.copy(original, tmp_path / "BVP_S2.csv"))
    assert (recording.channel, recording.fs) == ("BVP", 64)
    assert_array_equal(recording.ppg, np.loadtxt(original, skiprows=2))


@pytest.mark.parametrize(
    ("name", "fs", "rate_bpm"),
    [("baseline_only_8bpm.csv", 100, 8), ("max30102_12p5hz.txt", 12.5, 12)],
)
def test_faint_breathing_and_a_slow_sensor(awkward, name, fs, rate_bpm):
    estimate = correncoder.estimate(read(awkward / name, fs=fs))
    assert estimate.reliable.mean() > 0.9
    assert np.median(estimate.rate_bpm) == pytest.approx(rate_bpm, abs=0.4)


def test_an_ecg_called_cardiac(awkward):
    with pytest.raises(ChannelError, match=r"'cardiac' .* holds an ECG"):
        read(next(awkward.glob("bids_ecg/*.tsv.gz")))


@pytest.mark.filterwarnings("ignore:cut_short.dat is cut short")
@pytest.mark.parametrize(
    ("name", "channel", "fs", "duration_s", "missing_s"),
    [
        ("opensignals_support.h5", "raw/channel_1 BVP", 100, 480, 0),
        ("xdf_two_devices.xdf", "PPG_IR", 25, 100, 0),
        ("xdf_restarted_stream.xdf", "PPG2", 64, 170, 10),
        ("xdf_aux_in_eeg_stream.xdf", "AUX_1", 100, 120, 0),
        ("labchart_clock_times_pause.txt", "Pulse", 100, 140, 60),
        ("monitor_waves.json", "pleth/data", 100, 90, 0),
        ("stamped_every_5s.csv", "ppg", 100, 120, 0),
        ("swapped_packets.csv", "ppg", 100, 90, 0),
        ("newline_in_text.csv", "ppg", 100, 40, 0),
        ("nonin_dotted_time.csv", "PLETHY", 75, 70, 0),
        ("recorder.vital", "MonitorB/PLETH", 125, 90, 0),
        ("one_csv.zip", "PPG_IR", 64, 90, 0),
        ("edfplus_no_timekeeping.edf", "Pleth", 100, 90, 0),
        ("cut_short.hea", "PLETH", 125, 90, 0),
        ("f212.hea", "PLETH", 125, 120, 0),
    ],
)
def test_imitations_of_faulty_exports(data_root, name, channel, fs, duration_s, missing_s):
    if not (path := data_root / "awkward-0.2" / name).exists():
        pytest.skip("needs awkward-0.2 under CORRENCODER_DATA")
    if name.endswith(".vital"):
        pytest.importorskip("vitaldb")
    recording = read(path)
    assert recording.channel.endswith(channel)
    assert (recording.fs, recording.duration_s) == (fs, duration_s)
    assert np.isnan(recording.ppg).sum() == missing_s * fs


@pytest.mark.filterwarnings("ignore:The beats of 'PPG_ben'")
@pytest.mark.parametrize(
    ("name", "channel", "fs", "duration_s", "missing_s"),
    [
        ("files/two_people.csv", "PPG_anna", 25, 180, 0),
        ("files/two_people_80_97.csv", "PPG_anna", 25, 180, 0),
        ("files/fast_pulse_called_ecg.csv", "pleth", 125, 90, 0),
        ("files/sparse_rows_fs.csv", "PPG1_SUB1", 100, 80, 0),
        ("impostors/trigeminy.csv", "ppg", 25, 238.84, 0),
        ("impostors/losses_packet_stamps.csv", "ir", 25, 150, 7),
        ("impostors/losses_marked.csv", "ppg", 50, 149.7, 17.7),
    ],
)
def test_whose_pulse_and_which_rate(data_root, name, channel, fs, duration_s, missing_s):
    if not (path := data_root / "awkward-0.3" / name).exists():
        pytest.skip("needs awkward-0.3 under CORRENCODER_DATA")
    recording = read(path)
    assert (recording.channel, recording.fs, recording.ppg_channels) == (channel, fs, None)
    assert recording.duration_s == pytest.approx(duration_s)
    assert np.isnan(recording.ppg).sum() == round(missing_s * fs)
