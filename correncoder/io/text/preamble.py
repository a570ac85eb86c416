"""What the lines above a table say: the sampling rate and the start."""

import re
from contextlib import suppress
from datetime import datetime

from correncoder.io.channels import names

_NUMBER = r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"(?:[\s_]*[(\[]?(?:in )?(?P<before>k?hz|m?s|sps)[)\]]?)?[\s\"':=,;|]*(?:of |is )?"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|frame[ _]?rate|abtast(?:rate|frequenz)|sampled at"
    rf"|(?<![a-z])(?:fs|sr|srate|sfreq|fps)){_BETWEEN}{_NUMBER} ?(?P<after>k?hz)?"
)
_BARE_RATE = re.compile(rf"(?<![\w.,-]){_NUMBER} ?(?P<after>k?hz|sps|fps|samples/s)")
_NO_SAMPLING = re.compile(r"filter|pass|notch|cut|mains|line|band|lpf|hpf|pwm|clock|stim")
_INTERVAL = re.compile(
    rf"(?:^\W*|sampl(?:e|ing)[ _]?)(?:interval|period){_BETWEEN}{_NUMBER} ?(?P<after>m?s)?"
)
_PER_SAMPLE = re.compile(rf"{_NUMBER} ?(?P<after>m?s)(?:ec)?/sample")
_START = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ,_]+(\d\d?)[:-](\d\d?)[:-](\d\d?)(\.\d+|)(\S*)"
)


def stated_rate(lines: list[str]) -> float | None:
    """The sampling rate that the lines state, unless they state several."""
    sure, bare = [], []
    for line in (line[:2000].lower() for line in lines):
        rates = [_value(match) for match in _RATE.finditer(line)]
        for match in (*_INTERVAL.finditer(line), *_PER_SAMPLE.finditer(line)):
            if _unit(match) in ("s", "ms") and _value(match):
                rates.append((1000 if _unit(match) == "ms" else 1) / _value(match))
        sure += [(line, fs) for fs in rates]
        if not _NO_SAMPLING.search(line):
            bare += [(line, _value(match)) for match in _BARE_RATE.finditer(line)]
    roles = [({names.role(word) for word in names.words(line)}, fs) for line, fs in sure or bare]
    of_ppg = {fs for found, fs in roles if "ppg" in found}
    rates_hz = of_ppg or {fs for found, fs in roles if not found & {"ecg", "accel"}}
    return (rates_hz.pop() or None) if len(rates_hz) == 1 else None


def _value(match: re.Match[str]) -> float:
    text = match["value"]
    value = float(text.replace(",", "" if re.fullmatch(r"[1-9],000", text) else "."))
    return 1000 * value if _unit(match) == "khz" else value


def _unit(match: re.Match[str]) -> str | None:
    return match["after"] or match.groupdict().get("before")


def stated_start(lines: list[str]) -> datetime | None:
    """The time on a line that calls it the start."""
    for line in lines:
        match = _START.search(line[:2000])
        if match and re.search(r"(?i)start|begin|recorded|recording on", line):
            day = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}{}".format(*match.groups()[:7])
            for zone in (match[8].rstrip(',;"'), ""):
                with suppress(ValueError):
                    return datetime.fromisoformat(day + zone)
    return None
