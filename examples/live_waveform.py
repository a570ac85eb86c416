"""Draw the breathing waveform live, from a serial port or from a file replayed in real time.

python examples/live_waveform.py --port /dev/ttyACM0 --fs 100     # needs pyserial
python examples/live_waveform.py --replay night.csv
"""

import argparse
import time
from collections import deque
from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np

import correncoder
from correncoder.io.live import read_live

SHOWN_S = 30


def from_port(port: str, baud: int, channel: str | None, fs: float) -> Iterator[np.ndarray]:
    """The samples of a sensor that prints one on each line."""
    import serial

    with serial.Serial(port, baud) as connection:
        # read_live asks for whatever has arrived, which pyserial has no call for.
        connection.read1 = lambda size: connection.read(connection.in_waiting or 1)
        yield from read_live(connection, channel, fs)


def replay(recording: correncoder.Recording, speed: float) -> Iterator[np.ndarray]:
    """A recording's samples, each no sooner than its time."""
    began_s, size = time.monotonic(), round(recording.fs / 4)
    for first in range(0, len(recording.ppg), size):
        time.sleep(max(0, began_s + (first + size) / recording.fs / speed - time.monotonic()))
        yield recording.ppg[first : first + size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--port", help="a serial port that sends one sample on each line")
    source.add_argument("--replay", metavar="FILE", help="any file that correncoder reads")
    parser.add_argument("--fs", type=float, help="the sampling rate; a port needs it")
    parser.add_argument("--channel", help="of several columns, the PPG's name or index")
    parser.add_argument("--baud", type=int, default=115_200)
    parser.add_argument("--speed", type=float, default=1, help="of the replay")
    parser.add_argument("--save", metavar="PICTURE", help="keep the last picture")
    args = parser.parse_args()
    if args.port:
        fs, chunks = args.fs, from_port(args.port, args.baud, args.channel, args.fs)
    else:
        recording = correncoder.read(args.replay, args.channel, args.fs)
        fs, chunks = recording.fs, replay(recording, args.speed)
    stream = correncoder.Stream(fs, window_s=10, delay_s=3, waveform="volume")

    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    (line,) = axes.plot([], [])
    axes.set(xlabel="Time (s)", ylabel="Breathing (in is up)", ylim=(-0.2, 1.2), yticks=[])
    axes.set_title(f"The waveform starts after {stream.window_s + stream.delay_s:g} s")
    plt.ion()
    figure.show(warn=False)
    recent: deque[correncoder.Estimate] = deque(maxlen=SHOWN_S)
    for chunk in chunks:
        if len(found := stream.push(chunk)):
            recent.append(found)
            shown = correncoder.Estimate.concatenate(recent)
            line.set_data(shown.waveform_time_s, shown.waveform)
            left_s = max(0, shown.end_s[-1] - SHOWN_S)
            axes.set_xlim(left_s, left_s + SHOWN_S)
            rates = f"{found.rate_bpm[-1]:.0f} breaths/min, pulse {found.pulse_bpm[-1]:.0f}"
            axes.set_title(rates if found.reliable[-1] else f"Not reliable: {found.reason[-1]}")
        figure.canvas.flush_events()
        if not plt.fignum_exists(figure.number):
            break
    if args.save:
        figure.savefig(args.save)


if __name__ == "__main__":
    try:
        main()
    except (correncoder.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
    except KeyboardInterrupt:
        pass
