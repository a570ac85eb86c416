"""`correncoder predict`: from PPG files to rates, a waveform, breaths and a report."""

import argparse
import json
import sys
import warnings
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from correncoder.errors import ConfigError, InputError, InputWarning
from correncoder.methods import DEFAULT_METHOD, METHODS
from correncoder.phrases import align, count, printable

if TYPE_CHECKING:
    from correncoder.predict.cohort import Run
    from correncoder.predict.inputs import PassedOver
    from correncoder.predict.sources import Input

HELP = "find the breathing rate and waveform in PPG recordings"

EXAMPLES = f"""\
methods:
{align([("", name, method.summary) for name, method in METHODS.items()], left=3)}

examples:
  correncoder predict night.edf                        print a summary
  correncoder predict night.edf --out out              also write tables and report.html
  correncoder predict raw.csv --fs 100 --channel IR    give the sampling rate and the channel
  correncoder predict bidmc01.hea --reference RESP     compare with measured breathing
  correncoder predict BVP.csv --accel ACC.csv --method motion
  correncoder predict recordings/ --out out            a folder each, summary.csv and index.html
  correncoder predict study/ --events e.csv --out out  also periods.csv, by condition
  correncoder predict ds/ --out out --outputs rate,bids --launcher slurm --jobs 20
  cat raw.csv | correncoder predict - --fs 100 --json

The exit status is 0 if every file was analysed, and 2 otherwise."""

_MOST_LISTED = 20
_NOTHING_WRITTEN = "Nothing was written: add --out DIR for the tables and the HTML report."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "correncoder predict FILE... [--out DIR] [options]"
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a recording, a folder, or - for standard input"
    )
    add = parser.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="the sampling rate, if the file doesn't hold it")
    add("--channel", metavar="NAME", help="the one PPG channel to use, by name or index from 0")
    add("--accel", metavar="FILE", help="an accelerometer's file, for --method motion")
    add("--reference", metavar="CHANNEL", help="a measured breathing channel to compare with")
    add("--events", metavar="FILE", help="a table of conditions: start, duration or end, and label")
    add(
        "--patients",
        metavar="HOW",
        help="whose each file is: subfolder, file, a pattern such as '(P[0-9]+)_', or a CSV table "
        "with file,patient (default: the subject of --events that its name or folder matches)",
    )
    add("--timezone", metavar="ZONE", help="that of the file's local times, as in Europe/Berlin")

    add = parser.add_argument_group("estimating").add_argument
    add("--method", metavar="NAME", help=f"one of those below (default: {DEFAULT_METHOD})")
    add("--weights", metavar="FILE", help="your own exported model")
    for name, what in (("window", "length of a window"), ("step", "time between windows")):
        default = getattr(METHODS[DEFAULT_METHOD], f"{name}_s")
        text = f"{what} in seconds (default: {default:g} for most methods)"
        add(f"--{name}", dest=f"{name}_s", type=float, metavar="S", help=text)
    add(
        "--option",
        dest="options",
        action="append",
        default=[],
        type=parse_option,
        metavar="NAME=VALUE",
        help="one of the method's own options; may be repeated",
    )

    add = parser.add_argument_group("writing").add_argument
    add("--out", type=Path, metavar="DIR", help="the folder for the tables and the report")
    add("--json", action="store_true", help="print the summary as JSON, and nothing else")
    add("--jobs", type=int, metavar="N", help="files at once (default: the cores, at most 8)")
    add(
        "--outputs",
        metavar="NAMES",
        help="what to write, joined by commas: summary (always), rate, waveform, breaths, pauses, "
        "report, edf, bids, or default for the first six",
    )
    add("--tr", dest="tr_s", type=float, metavar="S", help="for bids: the scan's repetition time")
    add("--volumes", type=int, metavar="N", help="for bids: their number, if the image is absent")
    add(
        "--unvalidated", action="store_true", help="also give the duty cycle and breath variability"
    )
    add("--force", action="store_true", help="redo the recordings whose results are up to date")

    add = parser.add_argument_group("on a cluster").add_argument
    add("--launcher", metavar="NAME", help="slurm submits --jobs jobs; local runs them here")
    add(
        "--launcher-option",
        action="append",
        default=[],
        type=parse_option,
        metavar="NAME=VALUE",
        help="such as partition=short, timeout_min=30 or mem_gb=4; may be repeated",
    )


def parse_option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write it as NAME=VALUE, got {text!r}")
    try:
        parsed = json.loads(value.lower() if value in ("True", "False") else value)
        json.dumps(parsed, allow_nan=False)  # the summary must be able to hold it
    except ValueError:
        parsed = value
    return name.replace("-", "_"), parsed


def run(args: argparse.Namespace) -> int:
    from correncoder.predict.analysis import Settings
    from correncoder.predict.cluster import Cluster
    from correncoder.predict.cohort import Run
    from correncoder.predict.outputs import choose_outputs

    if args.outputs is not None and args.out is None:
        raise ConfigError("--outputs chooses the files that are written: add --out DIR.")
    args.options = dict(args.options)
    settings = Settings(**{field.name: getattr(args, field.name) for field in fields(Settings)})
    cluster = Cluster.choose(args.launcher, dict(args.launcher_option))
    this = Run(settings, args.out, choose_outputs(args.outputs), args.jobs, cluster)
    with this.listing(args.files) as (inputs, passed_over):
        is_one = len(inputs) == len(args.files) == 1 and "/" not in inputs[0].name
        if is_one and not (cluster or Path(inputs[0].path).is_dir()):
            return _run_one(args, this, inputs[0])
        return _run_many(args, this, inputs, passed_over)


def _run_one(args: argparse.Namespace, this: "Run", item: "Input") -> int:
    """It is written straight into `--out`, or joins the cohort that is there."""
    from correncoder.files import to_json
    from correncoder.predict.folder import ResultsFolder
    from correncoder.predict.job import predict_one
    from correncoder.predict.outputs import describe_written
    from correncoder.predict.overall import INDEX, own_path
    from correncoder.report.summary_text import describe

    if args.out and ResultsFolder(args.out).holds_cohort:
        (summary,), rows = this.predict([item], {}, force=True, progress=False)
        for text in summary["warnings"]:
            warnings.warn(text, InputWarning, stacklevel=1)
        if "error" in summary:
            raise InputError(summary["error"])
        where = (
            f"Written to {args.out / summary['folder']}, as one of "
            f"{count(len(rows), 'recording')}. Open {own_path(args.out, INDEX)}."
        )
    else:
        _, summary = predict_one(item, this.settings, args.out, this.outputs)
        where = describe_written(args.out) if args.out else _NOTHING_WRITTEN
    print(to_json(summary) if args.json else f"{describe(summary)}\n\n{where}")
    return 0


def _run_many(
    args: argparse.Namespace, this: "Run", inputs: list["Input"], passed_over: "PassedOver"
) -> int:
    from correncoder.cli import BAD_INPUT
    from correncoder.files import to_json
    from correncoder.predict.overall import INDEX, PASSED_OVER, TABLE, own_path
    from correncoder.predict.summary import FORMAT_VERSION
    from correncoder.report.summary_text import describe_many

    summaries, rows = this.predict(inputs, passed_over, args.force, progress=True)
    left = list(passed_over.values())
    failed = sum("error" in summary for summary in summaries)
    if args.json:
        document = {"format_version": FORMAT_VERSION, "recordings": summaries, "passed_over": left}
        print(to_json(document))
    else:
        print(describe_many(summaries), end="\n\n")
        if passed_over:
            where = own_path(args.out, PASSED_OVER) if args.out else "--json"
            print(f"Passed over {count(len(left), 'file')} ({where} lists all):")
            for row in left[:_MOST_LISTED]:
                print(printable("  {file}: {reason}".format_map(row)))
            print()
        print(f"{len(summaries) - failed} of {count(len(summaries), 'file')} analysed.", end=" ")
        if skipped := sum(summary.get("skipped", False) for summary in summaries):
            print(f"Skipped as up to date: {skipped:,} (--force redoes them).")
        if args.out:
            table = own_path(args.out, TABLE)
            print(f"The table is {table}, with {count(len(rows), 'row')}.", end=" ")
        print(f"Open {own_path(args.out, INDEX)}." if args.out else _NOTHING_WRITTEN, flush=True)
    for summary in summaries:
        problems = [("warning", text) for text in summary["warnings"]]
        problems += [("error", summary["error"])] if "error" in summary else []
        for kind, text in problems:
            print(printable(f"{kind}: {summary['file']}: {text}"), file=sys.stderr)
    return BAD_INPUT if failed else 0
