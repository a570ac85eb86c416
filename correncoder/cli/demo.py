"""`correncoder demo`: `predict` on a simulated recording, with nothing to download."""

import argparse
from pathlib import Path

from correncoder.methods import DEFAULT_METHOD

HELP = "try it on a simulated recording"

EXAMPLES = """\
examples:
  correncoder demo
  correncoder demo --method pulse-interval --out elsewhere"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out", "demo"),
        metavar="DIR",
        help="the folder for the recording and the results (default: %(default)s)",
    )
    parser.add_argument("--method", metavar="NAME", help=f"default: {DEFAULT_METHOD}")


def run(args: argparse.Namespace) -> None:
    from correncoder.predict.demo import run_demo
    from correncoder.predict.outputs import describe_written

    findings = run_demo(args.out, args.method)
    print("Simulated 8 minutes of PPG, with a changing breathing rate and one gap.")
    print("", findings, "", describe_written(args.out), sep="\n")
    print("For a recording of your own: correncoder predict FILE --out DIR")
