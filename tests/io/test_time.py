from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.errors import ConfigError, FileError, InputWarning, SamplingRateError
from correncoder.io import read

T = np.arange(3000) / 100
START = datetime(2024, 3, 14, 23, 59, 45)
UNIX_S = START.replace(tzinfo=UTC).timestamp()


def spelled(pattern):
    return [(START + timedelta(seconds=t)).strftime(pattern) for t in T]


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("t", T),
        ("time", np.arange(3000) * 10 + 123_456),
        ("Time (µs)", T * 1e6),
        ("time_min", T / 60),
        ("uptime", np.arange(3000) * 10_000 + 1_500_000_000),
        ("timestamp", np.arange(3000) * 10**7),
        ("micros", (np.arange(3000) * 10_000 + 2**32 - 5_000_000) % 2**32),
        ("millis", (np.arange(3000) * 10 + 50_000) % 2**16),
        ("anything", T),
    ],
)
def test_units_of_elapsed_time(table, pulse, name, stamps):
    recording = read(table(f"{name},ppg", stamps, pulse(T)))
    assert (recording.fs, recording.start_time) == (100, None)
    assert_array_equal(recording.ppg, pulse(T))


@pytest.mark.parametrize(
    ("stamps", "start"),
    [
        *[((UNIX_S + T) * 10**power, START.replace(tzinfo=UTC)) for power in (0, 3, 6, 9)],
        ((UNIX_S + T) / 86_400 + 25_569, START),
        (spelled("%Y-%m-%dT%H:%M:%S.%f"), START),
        (spelled("%Y-%m-%d %H:%M:%S.%f+01:00"), (START - timedelta(hours=1)).replace(tzinfo=UTC)),
        (spelled("%d.%m.%Y %H:%M:%S.%f"), START),
        (spelled("%m/%d/%Y %I:%M:%S.%f %p"), START),
        (spelled("%d-%b-%Y %H:%M:%S.%f"), START),
        (spelled("[%H:%M:%S.%f %d/%m/%Y]"), START),
        (spelled("%Y/%m/%d %H:%M:%S"), START),
        (spelled("%H:%M:%S.%f"), START.replace(1900, 1, 1)),
    ],
)
def test_clock_times_across_midnight(table, pulse, stamps, start):
    recording = read(table("time,ppg", stamps, pulse(T)))
    assert recording.fs == 100
    assert abs(recording.start_time - start) < timedelta(milliseconds=1)
    assert_array_equal(recording.ppg, pulse(T))


def test_date_and_time_in_two_columns(table, pulse):
    path = table("Date,Time,PPG", spelled("%d/%m/%Y"), spelled("%H:%M:%S.%f"), pulse(T))
    assert read(path).start_time == START


def test_day_and_month_are_told_by_the_night(table, pulse):
    stamps = [
        s.replace("03/14", "03/04").replace("03/15", "03/05") for s in spelled("%m/%d/%Y %T.%f")
    ]
    recording = read(table("time,ppg", stamps, pulse(T)))
    assert (recording.start_time.month, len(recording.ppg)) == (3, 3000)


STAMPINGS = {
    "milliseconds": lambda t, rng: np.round(t, 3),
    "hundredths": lambda t, rng: np.round(t, 2),
    "seconds": lambda t, rng: np.floor(t + 0.4),
    "jittered": lambda t, rng: t + rng.normal(0, 0.002, len(t)),
    "jittered past its neighbours": lambda t, rng: t + rng.normal(0, 0.01, len(t)),
    "packets": lambda t, rng: t[np.arange(len(t)) // 20 * 20],
    "late packets": lambda t, rng: (
        (t + rng.uniform(0, 0.03, len(t)))[np.arange(len(t)) // 20 * 20]
        + 1e-5 * (np.arange(len(t)) % 20)
    ),
}


@pytest.mark.parametrize("fs", [64, 95, 125, 256])
@pytest.mark.parametrize("stamping", STAMPINGS)
def test_poor_stamps_on_even_samples(table, pulse, fs, stamping):
    time_s = np.arange(40 * fs) / fs
    stamps = STAMPINGS[stamping](time_s, np.random.default_rng(fs))
    recording = read(table("time_s,ppg", stamps, pulse(time_s)))
    assert recording.fs == fs
    assert_array_equal(recording.ppg, pulse(time_s))


@pytest.mark.parametrize("stamping", STAMPINGS)
def test_a_jump_is_a_gap(table, pulse, stamping):
    time_s = np.arange(7500) / 125
    stamps = STAMPINGS[stamping](time_s, np.random.default_rng(0))
    kept = (time_s < 24) | (time_s >= 32)
    recording = read(table("time_s,ppg", stamps[kept], pulse(time_s)[kept]))
    assert recording.fs == 125
    assert_array_equal(recording.ppg, np.where(kept, pulse(time_s), np.nan))


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_lost_rows_do_not_shift_time(table, pulse, share):
    kept = np.random.default_rng(1).random(len(T)) > share
    kept[[0, -1]] = True
    recording = read(table("time,ppg", T[kept], pulse(T)[kept]))
    assert_array_equal(recording.ppg, np.where(kept, pulse(T), np.nan))


def test_uneven_samples_are_resampled(table, pulse):
    time_s = np.cumsum(np.random.default_rng(2).uniform(0.01, 0.05, 2000))
    time_s = time_s[(time_s < 20) | (time_s > 25)]
    recording = read(table("time,ppg", time_s, pulse(time_s)))
    grid_s = time_s[0] + np.arange(len(recording.ppg)) / recording.fs
    away = (grid_s < 19.9) | (grid_s > 25.1)
    assert_allclose(recording.ppg[away], pulse(grid_s[away]), atol=0.06)
    assert np.isnan(recording.ppg[(grid_s > 20.1) & (grid_s < 24.9)]).all()


def test_a_change_of_rate_keeps_time(table, pulse):
    time_s = np.concatenate([T, 30 + np.arange(1500) / 50])
    recording = read(table("time,ppg", time_s, pulse(time_s)))
    assert_allclose(recording.ppg, pulse(np.arange(len(recording.ppg)) / recording.fs), atol=0.05)


def test_rows_held_up_on_the_way_are_no_gap(table, pulse):
    stamps = np.where((T > 10) & (T < 11.5), 11.5 + (T - 11.5) * 1e-3, T)
    assert_array_equal(read(table("time,ppg", stamps, pulse(T))).ppg, pulse(T))


@pytest.mark.parametrize(
    "rows",
    [
        np.r_[2999:-1:-1],
        np.r_[:100, 120:140, 100:120, 140:3000],
        np.r_[:1000, 500:3000],
        np.r_[:9, 8:3000],
    ],
    ids=["reversed", "swapped", "overlapping", "doubled"],
)
def test_rows_out_of_order(table, pulse, rows):
    assert_array_equal(read(table("time,ppg", T[rows], pulse(T)[rows])).ppg, pulse(T))


@pytest.mark.parametrize("row", [0, 700, 2999])
@pytest.mark.parametrize("stamp", [0.0, 9e5, ""])
def test_one_wrong_stamp(table, pulse, row, stamp):
    stamps = [*(500 + T)]
    stamps[row] = stamp
    recording = read(table("time,ppg", stamps, pulse(T)))
    assert_array_equal(recording.ppg, pulse(T))


@pytest.mark.parametrize("restart_s", [17, 27])
def test_a_restarted_clock_is_refused(table, pulse, restart_s):
    path = table("time,ppg", np.round(T % restart_s, 2), pulse(T))
    with pytest.raises(SamplingRateError, match=r"runs back .* row .,701"):
        read(path)
    with pytest.warns(InputWarning, match="ignored"):
        assert_array_equal(read(path, fs=100).ppg, pulse(T))


def test_a_jump_of_years_is_refused(table, pulse):
    with pytest.raises(FileError, match="days"):
        read(table("time_s,ppg", T + 1.7e9 * (T > 10), pulse(T)))


@pytest.mark.parametrize("name", ["time", "sample", ""])
def test_a_count_by_one_gives_no_rate(table, pulse, name):
    with pytest.raises(SamplingRateError, match="--fs"):
        read(table(f"{name},ppg", range(3000), pulse(T)))


@pytest.mark.parametrize("size", [256, 10**9])
def test_a_counter_shows_lost_samples(table, pulse, size):
    kept = (T < 10) | (T >= 11)
    path = table("nSeq,ppg", (np.arange(3000) % size)[kept], pulse(T)[kept])
    assert_array_equal(read(path, fs=100).ppg, np.where(kept, pulse(T), np.nan))


def test_ticks_of_an_unknown_unit_are_refused(table, pulse):
    time_s = np.arange(30_000) / 512
    with pytest.raises(SamplingRateError, match=r"unit of its time column .* milliseconds"):
        read(table("time,ppg", time_s * 32_768, pulse(time_s)))


def test_a_column_of_ticks_gives_no_rate(table, pulse):
    path = table("ticks,ppg", 4 * np.arange(3000), pulse(T))
    with pytest.raises(SamplingRateError, match="--fs"):
        read(path)
    assert_array_equal(read(path, fs=100).ppg, pulse(T))


def test_a_guessed_unit_is_named_when_in_doubt(table, pulse):
    path = table("time,ppg", 4 * np.arange(3000), pulse(T))  # steps of 2.5 ms
    with pytest.warns(InputWarning, match=r"would be 1[78]. a minute.* guessed to be milliseconds"):
        read(path)
    with pytest.warns(InputWarning, match="right if it does not count milliseconds"):
        assert read(path, fs=100).fs == 100


def test_fs_overrules_the_file_with_a_warning(table, pulse):
    with pytest.warns(InputWarning, match=r"--fs 125 disagrees .* 100 Hz"):
        assert read(table("time,ppg", T, pulse(T)), fs=125).fs == 125


@pytest.mark.parametrize(("fs", "bpm"), [(25, 18), (500, 360)])
def test_fs_that_implies_an_impossible_pulse(table, pulse, fs, bpm):
    with pytest.warns(InputWarning, match=f"would be {bpm // 10}. a minute"):
        read(table("ppg", pulse(T)), fs=fs)


@pytest.mark.parametrize("fs", [0, -1, float("nan"), float("inf"), "100"])
def test_fs_that_is_no_rate(table, pulse, fs):
    with pytest.raises(SamplingRateError, match="must be a number"):
        read(table("ppg", pulse(T)), fs=fs)


def test_too_slow(table, pulse):
    with pytest.raises(SamplingRateError, match=r"too slowly .*\(4 Hz"):
        read(table("time,ppg", T[::25], pulse(T[::25])))


def test_a_clock_without_colons(table, pulse):
    stamps = [(START + timedelta(minutes=9, seconds=t)).strftime("%H%M%S.%f") for t in T]
    assert_array_equal(read(table("time,ppg", stamps, pulse(T))).ppg, pulse(T))


def test_a_packet_number_gives_no_rate(table, pulse):
    with pytest.raises(SamplingRateError, match="--fs"):
        read(table("", np.arange(3000) // 80, pulse(T)))


def test_a_clock_split_into_columns(table, pulse):
    columns = [spelled(part) for part in ("%H", "%M", "%S", "%f")]
    recording = read(table("hour,minute,second,microsecond,ppg", *columns, pulse(T)))
    assert recording.fs == 100
    assert_array_equal(recording.ppg, pulse(T))


def test_a_fraction_of_a_second_is_no_clock(table, pulse):
    with pytest.raises(SamplingRateError, match="runs back"):
        read(table("ms,ppg", np.arange(3000) % 100 * 10, pulse(T)))


@pytest.mark.parametrize(
    ("first", "unit", "every_s"), [(1.7e9, 1, 5), (1.7e12, 1e3, 2), (0, 1e3, 10)]
)
def test_rows_stamped_as_a_buffer_is_emptied(table, pulse, first, unit, every_s):
    time_s = np.arange(6000) / 100
    stamps = first + unit * (time_s // every_s * every_s + time_s % every_s / 50)
    recording = read(table("time,value", np.round(stamps, 4), pulse(time_s)))
    assert recording.fs == 100
    assert_array_equal(recording.ppg, pulse(time_s))


def test_a_sensor_that_takes_turns_with_pauses_keeps_its_gaps(table, pulse):
    time_s = np.arange(12_000) / 100
    time_s = time_s[time_s % 30 < 5]
    recording = read(table("time,ppg", time_s, pulse(time_s)))
    assert (recording.fs, recording.duration_s) == (100, 95)


def test_a_pulse_in_swapped_packets_is_no_ecg(table, pulse):
    time_s = np.arange(3000) / 100
    packets = time_s.reshape(-1, 3, 20)[:, [0, 2, 1]].ravel()
    assert_array_equal(read(table("time,a", packets, pulse(packets))).ppg, pulse(time_s))


@pytest.mark.parametrize(
    ("spelling", "day"),
    [
        ("%H.%M.%S", (1900, 1, 1)),
        ("%H.%M.%S.%f", (1900, 1, 1)),
        ("%d.%m.%Y %H.%M.%S", (2024, 5, 13)),
        ("%d.%m.%y,%H.%M.%S", (2024, 5, 13)),
        ("%Y-%m-%d %H.%M.%S.%f", (2024, 5, 13)),
        ("%Y-%m-%d_%H-%M-%S", (2024, 5, 13)),
        ("%Y-%m-%d %H-%M-%S", (2024, 5, 13)),
        ("%Y-%m-%d_%H-%M-%S-%f", (2024, 5, 13)),
        ("%d-%m-%Y_%H_%M_%S.%f", (2024, 5, 13)),
        ("%Y%m%d_%H%M%S", (2024, 5, 13)),
        ("%Y_%m_%d_%H_%M_%S", (2024, 5, 13)),
        ("%Y_%m_%d-%H_%M_%S_%f", (2024, 5, 13)),
        ("%d_%m_%Y_%H_%M_%S", (2024, 5, 13)),
        ("%Y_%m_%d %H:%M:%S.%f", (2024, 5, 13)),
        ("%Y%m%d %H:%M:%S.%f", (2024, 5, 13)),
        ("%Y-%m-%d_%Hh%Mm%Ss", (2024, 5, 13)),
        ("%Y%m%dT%H%M%S.%f", (2024, 5, 13)),
        ("%H-%M-%S", (1900, 1, 1)),
    ],
)
def test_times_without_colons(table, pulse, spelling, day):
    time_s, start = np.arange(1500) / 50, datetime(2024, 5, 13, 11, 4, 45)
    stamps = [(start + timedelta(seconds=s)).strftime(spelling) for s in time_s]
    recording = read(table("day," * spelling.count(",") + "time,ppg", stamps, pulse(time_s)))
    assert (recording.fs, recording.duration_s) == (50, 30)
    assert recording.start_time == datetime(*day, 11, 4, 45)


@pytest.mark.parametrize("year", [2022, 2031, 2045])
def test_polars_nanoseconds_are_no_unix_time(table, pulse, year):
    time_s, start = np.arange(1000) / 50, datetime(year, 1, 1)
    sensor = int((start - datetime(2000, 1, 1)).total_seconds()) * 10**9 + 20_000_000 * np.arange(
        1000
    )
    phone = [(start + timedelta(seconds=s // 0.5 / 2)).isoformat() for s in time_s]
    both = table("Phone timestamp,sensor timestamp [ns],ppg", phone, sensor, pulse(time_s))
    assert read(both).start_time == start
    if year < 2040:
        assert read(table("sensor timestamp [ns],ppg", sensor, pulse(time_s))).start_time is None


@pytest.mark.parametrize(
    ("before", "after", "shift_s"),
    [
        ("02:59:{:05.2f}", "02:00:{:05.2f}", -3600),
        ("02:59:{:05.2f}+02:00", "02:00:{:05.2f}+01:00", -3600),
        ("01:59:{:05.2f}+01:00", "03:00:{:05.2f}+02:00", 3600),
    ],
)
def test_changes_of_summer_time(table, pulse, before, after, shift_s):
    time_s = np.arange(1500) / 50
    stamps = [
        "2024-10-27T" + (before.format(50 + s) if s < 10 else after.format(s - 10)) for s in time_s
    ]
    recording = read(table("time,ppg", stamps, pulse(time_s)))
    assert recording.duration_s == 30
    assert_allclose(recording.clock_changes, [(10, shift_s)], atol=0.001)


def night(table, pulse, first_utc, gap_s, spelling="%Y-%m-%d %H:%M:%S.%f", zone="Europe/Berlin"):
    """20 s, a gap and 20 s more, by a local clock."""
    time_s = np.r_[:1000, 1000 + 50 * gap_s : 2000 + 50 * gap_s] / 50
    first_s, zone = datetime.fromisoformat(first_utc + "Z").timestamp(), ZoneInfo(zone)
    stamps = [datetime.fromtimestamp(first_s + s, zone).strftime(spelling) for s in time_s]
    return table("day," * spelling.count(",") + "time,ppg", stamps, pulse(time_s))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y,%H:%M:%S.%f", "%T.%f"])
@pytest.mark.parametrize(
    ("first_utc", "gap_s", "shift_s"),
    [("2024-10-27T00:50", 900, -3600), ("2024-03-31T00:59:40", 0, 3600)],
    ids=["autumn, in a gap", "spring"],
)
def test_changes_that_the_times_show(table, pulse, first_utc, gap_s, shift_s, spelling):
    recording = read(night(table, pulse, first_utc, gap_s, spelling))
    assert recording.duration_s == 40 + gap_s
    assert_array_equal(recording.ppg[:1000], pulse(np.arange(1000) / 50))
    assert_allclose(recording.clock_changes, [(20 + gap_s, shift_s)], atol=0.001)


@pytest.mark.parametrize(
    ("first_utc", "gap_s", "shift_s"),
    [
        ("2024-10-26T23:50", 8400, -3600),
        ("2024-10-27T00:10", 4200, -3600),
        ("2024-03-31T00:50", 1200, 3600),
    ],
)
def test_a_gap_that_hides_the_change_needs_the_zone(table, pulse, first_utc, gap_s, shift_s):
    path = night(table, pulse, first_utc, gap_s)
    with pytest.raises(ConfigError, match="--timezone"):
        read(path)
    recording = read(path, timezone="europe/berlin")
    assert recording.duration_s == 40 + gap_s
    assert recording.start_time == datetime.fromisoformat(first_utc + "Z")
    assert [by_s for _, by_s in recording.clock_changes] == [shift_s]
    assert read(path, timezone="Asia/Tokyo").duration_s == 40 + gap_s + shift_s


def test_a_gap_of_an_hour_on_another_night_is_a_gap(table, pulse):
    recording = read(night(table, pulse, "2024-01-17T00:59:40", 3600))
    assert (recording.duration_s, recording.clock_changes) == (3640, ())


@pytest.mark.parametrize(
    ("first", "gap_s"),
    [
        ("2024-02-29T23:20", 600),
        ("2023-03-08T23:00", 9000),
        ("2024-03-31T01:30", 3600),
        ("2024-04-26T00:30", 600),
    ],
    ids=[
        "Kazakhstan changes its zone",
        "Antarctica does",
        "from an hour that London skips",
        "within one that Cairo skips",
    ],
)
def test_a_gap_that_no_summer_time_explains_is_a_gap(table, pulse, first, gap_s):
    recording = read(night(table, pulse, first, gap_s, zone="UTC"))
    assert (recording.duration_s, recording.clock_changes) == (40 + gap_s, ())


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p"])
@pytest.mark.parametrize(
    ("first_utc", "gap_s"),
    [("2023-11-05T05:50", 900), ("2024-03-10T06:59:40", 0)],
    ids=["autumn", "spring, on the night when Morocco's clocks go back"],
)
def test_changes_in_new_york(table, pulse, first_utc, gap_s, spelling):
    recording = read(night(table, pulse, first_utc, gap_s, spelling, "America/New_York"))
    assert recording.duration_s == 40 + gap_s
    assert_array_equal(recording.ppg[:1000], pulse(np.arange(1000) / 50))


def test_unix_times_in_a_zone(table, pulse):
    path = table("time,ppg", datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp() - 10 + T, pulse(T))
    recording = read(path, timezone="Europe/Berlin")
    assert str(recording.start_time) == "2024-10-27 02:59:50+02:00"
    assert recording.clock_changes == ((10, -3600),)
    with pytest.raises(ConfigError, match="no time zone 'Berlin'"):
        read(path, timezone="Berlin")


@pytest.mark.parametrize("jitter_s", [0, 0.004])
@pytest.mark.parametrize(("size", "lost"), [(25, 5), (10, 3), (50, 10)])
def test_losses_that_only_the_packets_stamps_show(table, pulse, size, lost, jitter_s):
    packets = np.arange(3000) // size
    ticks = np.arange(3000) + lost * (packets // 4)
    late_s = np.random.default_rng(0).uniform(0, jitter_s, 3000)[packets]
    recording = read(table("time_s,ppg", ticks[size * packets] / 50 + late_s, pulse(ticks / 50)))
    assert recording.fs == pytest.approx(50, abs=0.05)
    assert np.isnan(recording.ppg).sum() == pytest.approx(ticks[-1] - 2999, rel=0.02)


def test_packets_that_wait_for_a_radios_next_slot_lose_nothing(table, pulse):
    stamps = np.ceil(T[np.arange(3000) // 20 * 20] / 0.045) * 0.045
    assert_array_equal(read(table("time_s,ppg", stamps, pulse(T))).ppg, pulse(T))
