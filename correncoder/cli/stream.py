"""`correncoder stream`: samples on standard input to one JSON line a window."""

import argparse
import io
import json
import math
import sys
import time
import warnings
from typing import TYPE_CHECKING, Any

from correncoder.cli.predict import parse_option
from correncoder.errors import ConfigError, FileError, InputWarning, SignalError
from correncoder.methods import DEFAULT_METHOD

if TYPE_CHECKING:
    from correncoder.results import Estimate

HELP = "follow a live PPG on standard input, and print a JSON line a second"

EXAMPLES = """\
Send one sample on each line. Of several columns, the PPG and the time are found as in a file.
Without times, send nan for each sample that was lost. An output line holds start_s, end_s, rate_bpm
(null with no pulse or breathing), confidence, reliable, reason, pulse_bpm and irregular_pulse.

examples:
  my_sensor | correncoder stream --fs 100
  my_sensor | correncoder stream --fs 100 --window 10 --delay 3 --waveform
  correncoder stream --fs 25 --channel IR < /dev/ttyACM0
  tail -n +1 -f log.csv | correncoder stream --fs 64 --channel 2 --step 5

The end of the input, or Ctrl-C, prints the windows that were still pending."""

_CLOCK_ERROR, _JITTER_S = 0.05, 0.5  # what a sensor's clock and its packets may account for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--fs", type=float, required=True, metavar="HZ", help="the sampling rate")
    add("--channel", metavar="NAME", help="of several columns, the PPG's name or index from 0")
    add("--method", metavar="NAME", help=f"as for predict (default: {DEFAULT_METHOD})")
    add("--weights", metavar="FILE", help="your own exported model")
    add("--window", type=float, metavar="S", help="length of a window in seconds (default: 30.6)")
    add("--step", type=float, metavar="S", help="time between windows in seconds (default: 1)")
    text = "seconds of signal to wait for after a window (default: the most, 22 for robust)"
    add("--delay", type=float, metavar="S", help=text)
    add("--waveform", action="store_true", help="add the new waveform samples and breaths")
    text = "one of the method's own options; may be repeated"
    add("--option", action="append", default=[], type=parse_option, metavar="NAME=VALUE", help=text)


def run(args: argparse.Namespace) -> None:
    from correncoder.io.live import read_live
    from correncoder.methods.stream import Stream

    flags = {"fs": args.fs, "method": args.method, "weights": args.weights}
    flags |= {"window_s": args.window, "step_s": args.step, "delay_s": args.delay}
    options = dict(args.option)
    for name in options.keys() & flags.keys():
        raise ConfigError(f"{name} is no option of a method: use --{name.removesuffix('_s')}.")
    stream = Stream(**flags, **options)
    if sys.stdin is None:
        raise FileError("Standard input is closed: pipe the samples in.")
    if sys.stderr.isatty():
        _say("Waiting for samples on standard input.")
    raw: Any = sys.stdin.buffer
    source, arrivals = _TimedSource(raw), _Arrivals(stream.fs, stream.window_s + stream.delay_s)
    printed = 0
    try:
        for samples in read_live(source, args.channel, stream.fs, _say):
            arrivals.add(len(samples), time.monotonic(), source.waited_s)
            printed += _print(stream.push(samples), args.waveform)
    except (KeyboardInterrupt, FileError):
        _print(stream.flush(), args.waveform)
        raise
    if not printed + _print(stream.flush(), args.waveform):
        raise SignalError(
            f"The input ended after {arrivals.count:,} samples ({arrivals.count / stream.fs:.1f} s "
            f"at {stream.fs:g} Hz), and a window is {stream.window_s:g} s: send more, check --fs, "
            "or choose a shorter --window."
        )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _TimedSource(io.BufferedIOBase):
    """Adds up the time spent waiting for `source`: most of it for a sensor, none for a file."""

    def __init__(self, source: io.BufferedIOBase) -> None:
        self._source = source
        self.waited_s = 0.0

    def read(self, size: int | None = -1) -> bytes:
        return self._source.read(size)

    def read1(self, size: int = -1) -> bytes:
        began_s = time.monotonic()
        data = self._source.read1(size)
        self.waited_s += time.monotonic() - began_s
        return data


class _Arrivals:
    """Says on standard error that samples come, and how fast."""

    def __init__(self, fs: float, first_result_s: float) -> None:
        self.count = 0
        self._fs, self._first_result_s = fs, first_result_s
        self._since: tuple[int, float, float] | None = None
        self._has_greeted = self._has_measured = self._has_warned = False

    def add(self, count: int, now_s: float, waited_s: float) -> None:
        """Take note of `count` more samples. `waited_s` is all the time spent waiting so far."""
        if not self._has_greeted:
            self._has_greeted = True
            due = f"The first result is due after {self._first_result_s:g} s of signal"
            _say(f"Samples are arriving. {due}.")
        if not count:
            return
        self.count += count
        if self._since is None:
            if waited_s > 0.05:  # until then, it may be what piled up before the start
                self._since = (self.count, now_s, waited_s)
            return
        count_before, began_s, waited_before_s = self._since
        span_s = now_s - began_s
        if span_s >= 1 and waited_s - waited_before_s > span_s / 2:
            self._judge((self.count - count_before) / span_s, span_s)

    def _judge(self, measured_hz: float, span_s: float) -> None:
        from correncoder.recording import FS_RANGE_HZ  # NumPy is slow to import

        if measured_hz > FS_RANGE_HZ[1]:
            return
        measured = f"{measured_hz:,.1f} samples arrive a second"
        if not self._has_measured:
            self._has_measured = True
            left_s = (self._first_result_s * self._fs - self.count) / measured_hz
            due = f": the first result is due in {left_s:.0f} s" if left_s >= 1 else ""
            _say(f"About {measured}{due}.")
        is_off = abs(measured_hz / self._fs - 1) > _CLOCK_ERROR + _JITTER_S / span_s
        if is_off and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{measured}, but --fs is {self._fs:g}. Unless this is a replay, every rate is "
                "wrong by that ratio: correct --fs, and send nan for each sample that is lost.",
                InputWarning,
                stacklevel=2,
            )


def _print(found: "Estimate", with_waveform: bool) -> int:
    rest = found
    for index, start_s in enumerate(found.start_s.tolist()):
        row = {
            "start_s": round(start_s, 6),
            "end_s": round(start_s + found.window_s, 6),
            "rate_bpm": _rounded(found.rate_bpm[index], 3),
            "confidence": _rounded(found.confidence[index], 4),
            "reliable": bool(found.reliable[index]),
            "reason": found.reason[index],
            "pulse_bpm": _rounded(found.pulse_bpm[index], 1),
            "irregular_pulse": bool(found.irregular_pulse[index]),
        }
        if with_waveform:
            own, rest = rest.split(1) if len(rest) > 1 else (rest, rest)
            row |= _waveform_and_breaths(own)
        sys.stdout.write(f"{json.dumps(row)}\n")
    sys.stdout.flush()
    return len(found)


def _waveform_and_breaths(found: "Estimate") -> dict[str, Any]:
    names = ("start_s", "inspiration_s", "expiration_s")
    return {
        "waveform_kind": found.waveform_kind,
        "waveform_fs": found.waveform_fs,
        "waveform_start_s": round(found.waveform_start_s, 6),
        # Significant digits: a classical method's waveform is in the sensor's units.
        "waveform": [None if math.isnan(x) else float(f"{x:.5g}") for x in found.waveform.tolist()],
        "breaths": [
            {name: _rounded(getattr(found.breaths, name)[index], 3) for name in names}
            for index in range(len(found.breaths))
        ],
    }


def _rounded(value: float, digits: int) -> float | None:
    return None if math.isnan(value) else round(float(value), digits)
