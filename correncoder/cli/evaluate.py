"""`correncoder evaluate`: a method, a model, a function or a table against reference breaths."""

import argparse
import json
import math
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from correncoder.cli.data_options import add_data_options, read_data
from correncoder.errors import ConfigError, FileError
from correncoder.phrases import align, count, printable

if TYPE_CHECKING:
    import pandas as pd

    from correncoder.evaluation.comparison import Evaluation

HELP = "score methods, models, functions and tables of rates against reference breaths"

EXAMPLES = """\
examples:
  correncoder evaluate welch --data simulated             needs no download
  correncoder evaluate robust mine.py:rate theirs.csv --data capnobase --table results.tex
  correncoder evaluate --data capnobase --signals test    for a method in MATLAB or R
  correncoder evaluate correncoder --data bidmc --window 30.6,60.6 --stress
  correncoder evaluate runs/capnobase_loso                each fold on its own test patients
  correncoder evaluate runs/capnobase_loso --readout bin --no-context
  correncoder evaluate model.onnx --data my_recordings --out records.csv
  correncoder evaluate robust runs/check                  did fine-tuning help?

Checkpoints (.pt) and sweeps need the train extra. docs/benchmark.md shows how to score your own
method, and docs/protocol.md defines the figures."""

FORMAT_VERSION = 1

_RATE_COLUMNS = {
    "MAE (95% CI)": "{mae_bpm:.2f} ({mae_low_bpm:.2f}-{mae_high_bpm:.2f})",
    "medAE (quartiles)": "{median_ae_bpm:.2f} ({q1_ae_bpm:.2f}-{q3_ae_bpm:.2f})",
    "mMAE": "{mmae_bpm:.2f}",
    "within 2": "{within_2:.0%}",
    "coverage": "{coverage:.0%}",
    "reliable": "{reliable_coverage:.0%}",
    "MAE, reliable": "{reliable_mae_bpm:.2f}",
    "difference (95% CI)": (
        "{difference_bpm:+.2f} ({difference_low_bpm:+.2f} to {difference_high_bpm:+.2f})"
    ),
    "p": "{p_holm:.2g}",
}
_CHANGE_COLUMNS = {
    "MAE, changing rate": "{changing_mae_bpm:.2f}",
    "MAE, first minute": "{first_minute_mae_bpm:.2f}",
}
_BREATHING_COLUMNS = {
    "waveform r": "{r:.2f}",
    "at best lag": "{r_best:.2f}",
    "breaths off marks (worst)": "{off_marks:.1%} ({worst_off_marks:.0%})",
    "off own rate (worst)": "{off_own_rate:.1%} ({worst_off_own_rate:.0%})",
    "reliable in pauses": "{pause_reliable:.0%} of {pause_windows:.0f}",
    "pauses found": "{pauses_found:.0f} of {pauses:.0f}",
    "false pauses an hour": "{false_pauses_an_hour:.1f}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "correncoder evaluate TARGET... [--data NAME] [options]"
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="a method's name, an exported model, a checkpoint, the folder of a run or sweep, the "
        "output_dir of `train -m`, FILE.py:FUNCTION, or a table with record,start_s,rate_bpm; "
        "if you give several, each is compared with the first",
    )
    parser.add_argument(
        "--trust",
        action="append",
        metavar="CLASS",
        help="let checkpoints of your own model import this class; may be repeated",
    )
    add_data_options(parser, "a sweep's own")
    add = parser.add_argument_group("scoring").add_argument
    add(
        "--window",
        dest="windows_s",
        action="extend",
        type=_lengths,
        metavar="S[,S...]",
        help="window lengths in seconds (default: 30.6; for dalia, 32)",
    )
    add("--step", type=float, default=1.0, metavar="S", help="time between windows (default: 1)")
    add(
        "--readout",
        choices=("refined", "bin"),
        help="for correncoder and pls: the refined spectral peak (default) or the plain FFT bin",
    )
    add("--no-context", action="store_true", help="rate each window from its own samples alone")
    add(
        "--stress",
        action="store_true",
        help="add the scorecard: changing and slow rates, pauses, rhythms that are not breathing, "
        "other sensors and CPU time",
    )
    add = parser.add_argument_group("writing").add_argument
    add(
        "--table",
        type=Path,
        metavar="FILE",
        help="a .tex, .md or .csv table for a paper, and a figure of the patients' errors",
    )
    add(
        "--signals",
        type=Path,
        metavar="DIR",
        help="score nothing, but write the test signals and the list of windows to a new folder",
    )
    add("--out", type=Path, metavar="FILE", help="a CSV file for each record's figures")
    add("--json", action="store_true", help="print the figures as JSON, and nothing else")


def _lengths(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give seconds, as in 30.6,60.6; got {text!r}") from None


def run(args: argparse.Namespace) -> None:
    from correncoder.evaluation.comparison import compare
    from correncoder.evaluation.leaderboard import write_table
    from correncoder.evaluation.targets import named_targets
    from correncoder.files import write_text

    if args.signals:
        return _write_signals(args)
    targets = named_targets(args.targets)
    _check_files(args, targets)
    data = read_data(args)
    with redirect_stdout(sys.stderr):  # a user's function may print
        found = _evaluate(targets, data.records or None, args)
    about = [_about(result, targets[name]) for name, result in found.items()]
    if len(found) == 1:  # alone, a target goes by the name of its method or network
        found = {result.name: result for result in found.values()}
    figures = compare(found)
    if args.out:
        write_text(args.out, _single_records(found).to_csv(index=False, float_format="%.6g"))
    written = write_table(found, args.table) if args.table else []
    if args.json:
        counts = figures.columns.intersection(["records", "patients", "windows"])
        figures = figures.astype(dict.fromkeys(counts, "Int64"))
        rows = figures.set_index("estimate").reset_index().to_json(orient="records")
        summary = {
            "format_version": FORMAT_VERSION,
            **(about[0] if len(about) == 1 else {"targets": about}),
            "step_s": args.step,
            "readout": args.readout,
            "grouping": data.grouping,
            "skipped": data.skipped,
            "figures": json.loads(rows),
        }
        return print(json.dumps(summary, indent=2))
    if data.grouping:
        print(printable(data.grouping), end="\n\n")
    _print_tables(figures, found)
    print("Errors are in breaths/min.", *_remarks(dict(zip(found, about, strict=True))), sep="\n")
    if "difference_bpm" in figures:
        print("A difference is the row's MAE less the first row's, paired by patient.")
        print("p is that of Wilcoxon's signed-rank test, corrected by Holm's method.")
    if data.skipped:
        print(f"Skipped {count(len(data.skipped), 'file')}: {printable(', '.join(data.skipped))}.")
    if args.out:
        print(f"The table of single records is {args.out}.")
    if written:
        print(f"Wrote {', '.join(map(str, written))}.")


def _write_signals(args: argparse.Namespace) -> None:
    from correncoder.evaluation.comparison import with_reference
    from correncoder.evaluation.own_table import write_signals
    from correncoder.evaluation.targets import window_lengths

    if args.targets or args.table or args.out or args.json or not args.data:
        raise ConfigError(
            "--signals scores nothing: give it --data, and no target or other output."
        )
    records = with_reference(read_data(args).records)
    windows_s = window_lengths(records, args.windows_s, args.step)
    windows = write_signals(args.signals, records, windows_s, args.step, args.stress)
    print(f"{args.signals / 'windows.csv'} lists {count(windows, 'window')} and their signals.")
    print("Add the column rate_bpm to it, and evaluate it with the same options.")


def _check_files(args: argparse.Namespace, targets: dict[str, str]) -> None:
    """Find out before the work that a file can't be written, or would replace an input."""
    from correncoder.evaluation.leaderboard import table_files
    from correncoder.files import check_folder

    if not targets:
        raise ConfigError("Name what to score, as in `correncoder evaluate robust --data bidmc`.")
    if args.out and (args.out.is_dir() or args.out.suffix.lower() != ".csv"):
        raise FileError(f"--out names a CSV file, got {args.out}: give one, as in records.csv.")
    taken = {Path(name).expanduser().resolve() for name in (*targets.values(), args.patients or "")}
    for path in filter(None, [args.out, *(table_files(args.table) if args.table else ())]):
        if path.resolve() in taken:
            raise FileError(f"This command already reads or writes {path}: choose another name.")
        taken.add(path.resolve())
        check_folder(path.parent)


def _evaluate(
    targets: dict[str, str], records: Any, args: argparse.Namespace
) -> dict[str, "Evaluation"]:
    from correncoder.evaluation.targets import evaluate, needs_torch

    options: dict[str, Any] = {"readout": args.readout} if args.readout else {}
    options |= {"context": not args.no_context, "stress": args.stress}
    options |= {"windows_s": args.windows_s, "step_s": args.step}
    if any(map(needs_torch, targets.values())):
        from correncoder.training.evaluate import evaluate_each

        return evaluate_each(targets, records, trust=args.trust, **options)
    return {name: evaluate(target, records, **options) for name, target in targets.items()}


def _about(found: "Evaluation", target: str) -> dict[str, Any]:
    about = {
        "method": found.name,
        "target": target,
        "context_s": found.context_s,
        "remembers": found.remembers,
        "complete": not found.missing_folds,
        "missing_folds": found.missing_folds,
        "seen_subjects": found.seen_subjects,
    }
    stress = {label: None if math.isnan(value) else value for label, value in found.stress.items()}
    return about | {"stress": stress} if stress else about


def _print_tables(figures: "pd.DataFrame", found: dict[str, "Evaluation"]) -> None:
    import pandas as pd

    from correncoder.evaluation.leaderboard import stress_cells

    for dataset, of_dataset in figures.groupby("dataset"):
        if not of_dataset["window_s"].count():
            print(f"{dataset}: no reference rates")
        for _, of_window in of_dataset.groupby("window_s"):
            print(_rate_table(of_window), end="\n\n")
            if of_window["changing_mae_bpm"].notna().any():
                print(_table(of_window, _CHANGE_COLUMNS), end="\n\n")
        print(_breathing_table(of_dataset), end="")
    if len(cards := pd.DataFrame({name: result.stress for name, result in found.items()})):
        print(align([["scorecard", *cards], *stress_cells(cards).itertuples()]), end="\n\n")


def _single_records(found: dict[str, "Evaluation"]) -> "pd.DataFrame":
    import pandas as pd

    from correncoder.evaluation.metrics import per_record

    return pd.concat(
        per_record(result.windows).merge(result.waveforms).assign(estimate=name)
        for name, result in found.items()
    )


def _remarks(about: dict[str, dict[str, Any]]) -> list[str]:
    lines = []
    for name, facts in about.items():
        if facts["context_s"] is not None:
            memory = ", and remembers the minutes before" if facts["remembers"] else ""
            lines.append(f"{name} saw up to {facts['context_s']:g} s outside each window{memory}.")
        if missing := facts["missing_folds"]:
            lines.append(f"Incomplete sweep: {count(len(missing), 'fold')} missing from {name}.")
        if seen := facts["seen_subjects"]:
            lines.append(
                f"Not a test: the weights of {name} have seen {count(len(seen), 'patient')}."
            )
    return lines


def _rate_table(rows: "pd.DataFrame") -> str:
    first = rows.iloc[0]
    sizes = ", ".join(count(int(first[f"{n}s"]), n) for n in ("patient", "record", "window"))
    title = f"{first['dataset']}: {sizes} of {first['window_s']:g} s"
    if first["left_out"]:
        title += f"; {first['left_out']:.1%} left out, where the reference is unusable"
    # Resampling one patient gives an interval of no width.
    rows = rows.assign(**rows[["mae_low_bpm", "mae_high_bpm"]].where(rows["patients"] > 1))
    return f"{title}\n{_table(rows, _RATE_COLUMNS)}"


def _breathing_table(rows: "pd.DataFrame") -> str:
    rows = rows[rows["like_with_like"].notna()].drop_duplicates("estimate")
    rows = rows.dropna(how="all", subset=["r", "off_own_rate", "pause_reliable"])
    if rows.empty:
        return ""
    text = _table(rows, _BREATHING_COLUMNS)
    if unlike := [row.estimate for row in rows.itertuples() if not row.like_with_like]:
        text += f"\nThe waveform of {', '.join(unlike)} is not of the reference's kind."
    return f"{text}\n\n"


def _table(rows: "pd.DataFrame", columns: dict[str, str]) -> str:
    """A cell whose first figure is unknown gets a dash, and a column of dashes is dropped."""
    table = [["", *rows["estimate"]]]
    for title, template in columns.items():
        key = template[1:].partition(":")[0]
        cells = [
            "-" if math.isnan(row.get(key, math.nan)) else template.format_map(row)
            for row in rows.to_dict("records")
        ]
        if set(cells) != {"-"} or key == "reliable_mae_bpm":
            table.append([title, *(re.sub(r" \(\+?nan.*", "", cell) for cell in cells)])
    return align(list(zip(*table, strict=True)))
