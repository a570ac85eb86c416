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
    from correncoder.predict.analysis import Settings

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
        help="what to write, joined by commas: summary (always), rate, waveform, breaths, report, "
        "edf, bids, or default for the first five",
    )
    add("--tr", dest="tr_s", type=float, metavar="S", help="for bids: the scan's repetition time")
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
    from correncoder.io.search import holds_several
    from correncoder.predict.analysis import Settings
    from correncoder.predict.folder import ResultsFolder
    from correncoder.predict.job import expand_patterns
    from correncoder.predict.outputs import choose_outputs

    if args.outputs is not None and args.out is None:
        raise ConfigError("--outputs chooses the files that are written: add --out DIR.")
    args.options, args.files = dict(args.options), expand_patterns(args.files)
    args.outputs = choose_outputs(args.outputs)
    settings = Settings(**{field.name: getattr(args, field.name) for field in fields(Settings)})
    is_one = len(args.files) == 1 and (args.files[0] == "-" or not Path(args.files[0]).is_dir())
    if not is_one or holds_several(Path(args.files[0])) or args.launcher or args.launcher_option:
        return _run_many(args, settings)
    if args.out is None or not (results := ResultsFolder(args.out)).holds_cohort:
        return _run_one(args, settings)
    if args.files[0] != "-":
        return _join(args, settings)
    _run_one(args, settings)  # it has no name for a folder, so its row is that of --out itself
    results.write_overview()
    return 0


def _join(args: argparse.Namespace, settings: "Settings") -> int:
    """One file into the folder of many. It prints what a run on one file prints."""
    from correncoder.files import to_json
    from correncoder.predict.cohort import predict_many
    from correncoder.predict.folder import INDEX
    from correncoder.report.summary_text import describe

    (summary,), rows, _ = predict_many(args.files, settings, args.out, args.outputs, force=True)
    for text in summary["warnings"]:
        warnings.warn(text, InputWarning, stacklevel=1)
    if "error" in summary:
        raise InputError(summary["error"])
    where = (
        f"Written to {args.out / summary['folder']}, as one of {count(len(rows), 'recording')}. "
        f"Open {args.out / INDEX}."
    )
    print(to_json(summary) if args.json else f"{describe(summary)}\n\n{where}")
    return 0


def _run_one(args: argparse.Namespace, settings: "Settings") -> int:
    from correncoder.files import to_json
    from correncoder.predict.job import predict_one
    from correncoder.predict.outputs import describe_written
    from correncoder.report.summary_text import describe

    _, summary = predict_one(args.files[0], settings, args.out, args.outputs)
    if args.json:
        print(to_json(summary))
    else:
        print(describe(summary), end="\n\n")
        print(describe_written(args.out) if args.out else _NOTHING_WRITTEN)
    return 0


def _run_many(args: argparse.Namespace, settings: "Settings") -> int:
    from correncoder.cli import BAD_INPUT
    from correncoder.files import to_json
    from correncoder.predict.cluster import Cluster
    from correncoder.predict.cohort import predict_many
    from correncoder.predict.folder import INDEX, PASSED_OVER, TABLE
    from correncoder.predict.summary import FORMAT_VERSION
    from correncoder.report.summary_text import describe_many

    summaries, rows, passed_over = predict_many(
        args.files,
        settings,
        args.out,
        args.outputs,
        force=args.force,
        jobs=args.jobs,
        cluster=Cluster.choose(args.launcher, dict(args.launcher_option)),
        progress=True,
    )
    failed = sum("error" in summary for summary in summaries)
    if args.json:
        left = [{"file": str(path), "reason": reason} for path, reason in passed_over.items()]
        document = {"format_version": FORMAT_VERSION, "recordings": summaries, "passed_over": left}
        print(to_json(document))
    else:
        print(describe_many(summaries), end="\n\n")
        if passed_over:
            listed = (
                f" (all are in {args.out / PASSED_OVER})" if args.out else " (--json lists all)"
            )
            print(f"Passed over {count(len(passed_over), 'file')}{listed}:")
            for path, reason in list(passed_over.items())[:_MOST_LISTED]:
                print(printable(f"  {path}: {reason}"))
            print()
        print(f"{len(summaries) - failed} of {count(len(summaries), 'file')} analysed.", end=" ")
        if skipped := sum(summary.get("skipped", False) for summary in summaries):
            print(f"Skipped as up to date: {skipped:,} (--force redoes them).")
        if args.out:
            print(f"The table is {args.out / TABLE}, with {count(len(rows), 'row')}.", end=" ")
        print(f"Open {args.out / INDEX}." if args.out else _NOTHING_WRITTEN, flush=True)
    for summary in summaries:
        problems = [("warning", text) for text in summary["warnings"]]
        problems += [("error", summary["error"])] if "error" in summary else []
        for kind, text in problems:
            print(printable(f"{kind}: {summary['file']}: {text}"), file=sys.stderr)
    return BAD_INPUT if failed else 0
