"""`correncoder export`: a checkpoint to one ONNX file, or to C."""

import argparse
from pathlib import Path

from correncoder.cli.predict import parse_option
from correncoder.errors import ConfigError, require_extra

HELP = "write a trained model as one ONNX file or as C, for predict or for a device"

EXAMPLES = """\
examples:
  correncoder export runs/finetune/model.pt               for predict --weights
  correncoder export runs/mine --trust mine.Net           your own network
  correncoder export robust --live 100                    for a device with a 100 Hz sensor
  correncoder export robust --live 25 --out breathing.c   plain C, for a microcontroller
  correncoder export robust --standalone                  one window at a time, with no state
  correncoder export correncoder --standalone --plain     with ordinary convolutions
  correncoder export robust --int8 --check night.edf      smaller, and tried on your own signal

Every graph is checked against torch before it is written."""

_GOES_WITH = {
    "window": ("standalone", "live"),
    "delay": ("live",),
    "option": ("live",),
    "check": ("int8",),
    "force": ("int8",),
    "fs": ("check",),
    "channel": ("check",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("checkpoint", metavar="CHECKPOINT", help="a model.pt, its folder, robust or correncoder")
    add(
        "--out", type=Path, metavar="FILE", help=".onnx or .c (default: by the checkpoint, or here)"
    )
    add("--trust", metavar="CLASS", help="import this class, for a checkpoint of your own network")
    add("--standalone", action="store_true", help="from 30 Hz PPG to waveform, rate, confidence")
    add("--live", type=float, metavar="HZ", help="from each second of raw samples to all results")
    add("--window", type=float, metavar="S", help="the window of those two (default: 30.6)")
    add("--delay", type=float, metavar="S", help="how long the live graph waits (default: 3)")
    text = "waveform=volume makes the live graph draw a volume trace"
    add("--option", action="append", type=parse_option, metavar="NAME=VALUE", help=text)
    add("--plain", action="store_true", help="the corr-encoder in less memory, but slower")
    add("--int8", action="store_true", help="the learned layers in 8-bit integers")
    add("--check", nargs="+", metavar="FILE", help="recordings on which to compare int8 with float")
    add("--fs", type=float, metavar="HZ", help="their sampling rate, if they don't hold it")
    add("--channel", metavar="NAME", help="their PPG's name or index")
    add("--force", action="store_true", help="write an int8 model even if it is clearly worse")


def run(args: argparse.Namespace) -> None:
    given = {flag for flag, value in vars(args).items() if value is not None and value is not False}
    for flag, needed in _GOES_WITH.items():
        if flag in given and given.isdisjoint(needed):
            others = " or --".join(needed)
            raise ConfigError(f"--{flag} goes with --{others}: add that, or leave it out.")
    options = dict(args.option or ())
    for option in options.keys() - {"waveform"}:
        raise ConfigError(f"The live graph has no option {option!r}; it has: waveform.")
    require_extra("train", "Exporting", "torch", "onnx", "onnxscript")
    from correncoder.io import read
    from correncoder.models.checkpoint import checkpoint_path, load_checkpoint
    from correncoder.models.export import Form, export, vectors_path

    source = checkpoint_path(args.checkpoint)
    window_s = Form.window_s if args.window is None else args.window
    delay_s = Form.delay_s if args.delay is None else args.delay
    form = Form(args.standalone, window_s, args.plain, args.int8, args.live, delay_s, **options)
    marks = [flag for flag in ("standalone", "plain", "int8") if getattr(args, flag)]
    marks += [f"live-{args.live:g}hz"] if args.live else []
    name = "-".join([source.stem, *marks]) + ".onnx"
    is_shipped = source.stem == args.checkpoint
    out = args.out or (Path(name) if is_shipped else source.with_name(name))
    out = out / name if out.is_dir() else out
    recordings = [read(file, args.channel, args.fs) for file in args.check or ()]
    found = export(load_checkpoint(source, args.trust), out, form, recordings, args.force)

    print(f"Wrote {out} ({out.stat().st_size / 1000:,.0f} kB).")
    print(f"In float, its output is within {found.difference:.0e} of torch's.")
    if found.moved_share is not None:
        signals = "your recordings" if recordings else "simulated signals"
        print(f"On {signals}, int8 moves {found.moved_share:.1%} of rates by over 2 breaths/min.")
    if out.suffix.lower() == ".c":
        print(f"Compile it with libm, and include {out.with_suffix('.h')}.")
    if args.live:
        print(f"Give it {args.live:g} raw samples a call, and its state: zeros at the start.")
        print(f"Test your port against {vectors_path(out)}.")
    elif args.standalone:
        print(f"It takes windows of {round(30 * window_s)} samples at 30 Hz.")
    else:
        print(f"Use it with: correncoder predict FILE --weights {out}")
