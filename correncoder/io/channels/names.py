"""What a channel's name says about it."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from correncoder.recording import WaveformKind

Role = Literal["time", "counter", "ppg", "trend", "ecg", "accel", "breathing", "other", "unknown"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SECONDS_IN = {
    word: seconds
    for seconds, spellings in {
        1e-9: "ns nsec nano nanos nanosec nanosecond nanoseconds",
        1e-6: "us μs usec μsec micro micros microsec microsecond microseconds",
        1e-3: "ms msec msecs milli millis millisec millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden",
        60.0: "min mins minute minutes",
        3600.0: "h hrs hour hours",
    }.items()
    for word in spellings.split()
}
_TIME = _set(
    "time times timestamp timestamps stamp datetime date timer ts elapsed epoch unix unixtime utc "
    "clock uptime tick ticks tics zeit zeitstempel datum uhrzeit "
    "temps tiempo tempo tijd tid czas время 时间 時間"
)
_COUNTER = _set(
    "index idx sample samples seq nseq sequence counter frame packet row unnamed n no nr"
)
_RATE = _set("fs sr srate sfreq hz fps samplerate samplingrate samplefreq samplingfrequency freq")
_NO_SAMPLING = re.compile(r"filt|pass|notch|cut|mains|line|band|lpf|hpf|pwm|stim|\blow|high")
_ABOUT_A_SIGNAL = _set(
    "ambient amb dark quality sqi snr status flag flags valid confidence peak peaks onset onsets "
    "label labels annot annotation annotations artif artifact artefact gain trigger marker "
    "event events accuracy length len size"
)
_TREND = _set("hr heartrate bpm rate pr rr rri ibi nn hrv interval intervals etco2 bpm0")
_OXIMETRY = _set("spo2 sao2 sat saturation pulse puls")
_PPG = _set("ppg bvp cardiac pulsewave ppw ppu plet")
_BEST_LIGHT = _set("ir infrared infra nir green grn")
_LIGHT = _set("red blue led ledc optical")
_ECG = _set("ecg ekg lead exg electrocardiogram")
_LEADS = _set("ii iii avr avl avf mlii mcl")
_ACCEL = re.compile(r"acc(el\w*|l)?[xyz]?|[xyz]acc(el)?|a[xyz]")
_PULSE = re.compile(r"(?i)(finger|ear|toe|raw)?[ _]?pulse?[ _]?(\d|raw|sensor|transducer)?")
_CAPNOGRAM = _set("co2 capno capnogram capnography")
_VOLUME = _set(
    "resp rsp respiration respiratory breath breathing thor thorax thoracic abd abdo abdomen "
    "abdominal chest belt impedance ip rip volume effort atmung"
)
_FLOW = _set("flow airflow nasal cannula thermistor")
_PRESSURE = _set("abp art bp nibp cvp pap icp pressure")
_OTHER = _PRESSURE | _set(
    "gsr eda conductance resistance temp temperature eeg emg version reliability rssi checksum crc "
    "eog gyr gyro gyroscope gx gy gz mag magnetometer battery batt snore position steps pcg audio"
)
_UNITS = _set(
    "v mv uv μv volt volts au a.u. a.u nu adu adc lsb raw cal counts count bits bpm % g mg m/s2 "
    "m/s^2 mmhg kpa ohm ohms kohms hz pm °c degc - n/a none no_units arb unitless"
)


def words(name: str) -> list[str]:
    """A name's lower-case words: `IR_Count2` gives ir, count, 2."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?i)real[ _-]?time", "realtime", name)
    name = re.sub(r"(?i)(spo2|sao2|etco2|co2)", lambda match: f" {match[0].lower()} ", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"spo2|sao2|etco2|co2|[^\W\d_]+|\d+", name.casefold())


def _without_unit(name: str) -> list[str]:
    return words(re.sub(r"[(\[].{0,12}?[)\]]\s*$", "", name)) or words(name)


@lru_cache(maxsize=4096)
def role(name: str) -> Role:
    """What a channel of this name holds. The values can still overrule it."""
    bare = _without_unit(name)
    found = {*bare, *bare_letters(name)}
    if found & _TIME or (bare and set(bare) <= {"t", *_SECONDS_IN}):
        return "time"
    if found & _ABOUT_A_SIGNAL or _is_frequency(name):
        return "other"
    if found & _TREND:
        return "trend"
    if ppg_rank(name) < 3:
        return "ppg"
    if found & _ECG or (bare and bare[0] in _LEADS):
        return "ecg"
    if any(_ACCEL.fullmatch(word) for word in (*found, "".join(bare))):
        return "accel"
    if found & (_CAPNOGRAM | _VOLUME | _FLOW):
        return "breathing"
    if found & _OTHER:
        return "other"
    if found & _OXIMETRY:
        return "trend"
    return "counter" if found & _COUNTER else "unknown"


@lru_cache(maxsize=4096)
def path_role(path: str) -> Role:
    """The role of a field such as `EEG/data`. The names above it can name a sensor, but they
    rule out only an arterial pressure, which its values would not tell from a PPG."""
    *above, own = path.split("/")
    if role(own) != "unknown" and not (role(own) == "counter" and "sampl" in own.lower()):
        return role(own)
    for name in reversed(above):
        if role(name) in ("ppg", "accel", "breathing") or set(words(name)) & _PRESSURE:
            return role(name)
    return "time" if above and role("".join(words(above[-1])[-1:])) == "time" else role(own)


def pulse_role(name: str) -> Role | None:
    """In a recorder of waveforms, `Pulse` is the PPG. In an oximeter's table it is a rate.

    A channel that is called PPG gets the role too, so that it still comes first.
    """
    is_called_ppg = role(name) == "ppg" and ppg_rank(name) == 0
    return "ppg" if is_called_ppg or _PULSE.fullmatch(name.strip()) else None


def bare_letters(name: str) -> list[str]:
    """The words when changes of case are ignored, as `pLeTh` needs."""
    return _without_unit(name.casefold())


def ppg_rank(name: str) -> int:
    """0 for a name that says PPG, 1 for infrared or green, 2 for other light, 3 otherwise."""
    found = {*words(name), *bare_letters(name)}
    if found & _PPG or any("pleth" in word or "ppg" in word for word in found):
        return 0
    if found & _OXIMETRY and found & {"wave", "waveform"}:
        return 0
    return 1 if found & _BEST_LIGHT else 2 if found & _LIGHT else 3


def is_mixed(name: str) -> bool:
    """Whether a name that says PPG or light also says another signal, as `Resp pleth` does."""
    found = set(words(name))
    others = {"resp", "rsp", "respiration", "respiratory", "breathing", "rip", "belt", "inductance"}
    others |= {"ecg", "ekg", "cuff", "temp", "temperature", "background", "offset", *_PRESSURE}
    return ppg_rank(name) < 3 and bool(found & others)


def axis(name: str) -> str | None:
    """x, y or z, for a name that is only that and perhaps a unit."""
    bare = [word for word in _without_unit(name) if word not in ("axis", "g", "mg")]
    return bare[0] if bare in (["x"], ["y"], ["z"]) else None


def axis_order(name: str) -> str:
    """A key that sorts `acc_x`, `AccelY` and `az` as x, y, z; empty if the name has no axis."""
    found = (re.fullmatch(r"(?:a|acc(?:el|l)?)?([xyz])(?:acc(?:el)?)?", w) for w in words(name))
    return next((match[1] for match in found if match), "")


def breathing_kind(name: str) -> WaveformKind | None:
    """The kind of a breathing channel; None for names that don't tell."""
    found = set(words(name))
    if found & _CAPNOGRAM:
        return "capnogram"
    return "flow" if found & _FLOW else "volume" if found & _VOLUME else None


def is_rate(name: str) -> bool:
    """Whether a column or variable of this name holds a sampling rate."""
    found = words(name)
    says_sampling = set(found) & (_RATE - {"hz", "freq"}) or re.search(
        "sampl|frame", "".join(found)
    )
    return _is_frequency(name) and bool(says_sampling or not _NO_SAMPLING.search(" ".join(found)))


def _is_frequency(name: str) -> bool:
    found = words(name)
    spelled_out = re.search(r"(sampl(e|ing)|frame)(rate|freq)", "".join(found))
    return bool(spelled_out or (set(found) & _RATE and not any(map(str.isdigit, found))))


def is_unit(text: str) -> bool:
    """Whether a header cell is a unit and no name."""
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    bracketed = text[:1] in ("(", "[") and text[-1] in ")]"
    return bracketed or text in _UNITS or text in _SECONDS_IN or text.startswith(("hh:", "yyyy"))


def seconds_in_unit(text: str) -> float | None:
    """The length of the time unit that a name or a unit states."""
    stated = [word for word in (*words(text), *words(text.casefold())) if word in _SECONDS_IN]
    return _SECONDS_IN[stated[-1]] if stated else None
