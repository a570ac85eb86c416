"""`correncoder evaluate`: a method, a model or a sweep against reference breaths."""

import argparse
import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from correncoder.cli.data_options import add_data_options, read_data
from correncoder.methods import METHODS
from correncoder.phrases import align, count, printable

if TYPE_CHECKING:
    import pandas as pd

    from correncoder.evaluation.comparison import Evaluation

HELP = "score and compare methods, models and sweeps against reference breaths"

EXAMPLES = """\
examples:
  correncoder evaluate welch --data simulated             needs no download
  correncoder evaluate correncoder --data bidmc --window 30.6,60.6
  correncoder evaluate runs/capnobase_loso                each fold on its own test patients
  correncoder evaluate runs/capnobase_loso --readout bin --no-context
  correncoder evaluate model.onnx --data my_recordings --out records.csv
  correncoder evaluate robust runs/check                  did fine-tuning help?

Checkpoints (.pt) and sweeps need the train extra. docs/protocol.md defines the figures."""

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
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "correncoder evaluate TARGET... [--data NAME] [options]"
    parser.add_argument(
        "targets",
        nargs="+",
        metavar="TARGET",
        help="a method's name, an exported model, a checkpoint, the folder of a run or sweep, or "
        "the output_dir of `train -m`; if you give several, each is compared with the first",
    )
    parser.add_argument(
        "--trust", metavar="CLASS", help="let checkpoints of your own model import this class"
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
    add = parser.add_argument_group("writing").add_argument
    add("--out", type=Path, metavar="FILE", help="a CSV file for each record's figures")
    add("--json", action="store_true", help="print the figures as JSON, and nothing else")


def _lengths(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give seconds, as in 30.6,60.6; got {text!r}") from None


def run(args: argparse.Namespace) -> None:
    from correncoder.errors import FileError
    from correncoder.evaluation.comparison import compare
    from correncoder.evaluation.targets import evaluate, named_targets, needs_torch
    from correncoder.files import write_text

    if args.out and (args.out.is_dir() or args.out.suffix.lower() != ".csv"):
        raise FileError(f"--out names a CSV file, got {args.out}: give one, as in records.csv.")
    options: dict[str, Any] = {"readout": args.readout} if args.readout else {}
    options["context"] = not args.no_context
    targets, data = named_targets(args.targets), read_data(args)
    options |= {"windows_s": args.windows_s, "step_s": args.step}
    records = data.records or None
    if any(map(needs_torch, targets.values())):
        from correncoder.training.evaluate import evaluate_each

        found = evaluate_each(targets, records, trust=args.trust, **options)
    else:
        found = {name: evaluate(target, records, **options) for name, target in targets.items()}
    about = [
        {
            "method": result.name,
            "target": targets[name],
            "context_s": 0 if args.no_context else METHODS[result.method].context_s,
            "complete": not result.missing_folds,
            "missing_folds": result.missing_folds,
            "seen_subjects": result.seen_subjects,
        }
        for name, result in found.items()
    ]
    if len(found) == 1:  # alone, a target goes by the name of its method or network
        found = {result.name: result for result in found.values()}
    figures = compare(found)
    if args.out:
        write_text(args.out, _single_records(found).to_csv(index=False, float_format="%.6g"))
    if args.json:
        figures = figures.astype(dict.fromkeys(("records", "patients", "windows"), int))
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
        print(json.dumps(summary, indent=2))
        return
    if data.grouping:
        print(printable(data.grouping), end="\n\n")
    for _, of_dataset in figures.groupby("dataset"):
        for _, of_window in of_dataset.groupby("window_s"):
            print(_rate_table(of_window), end="\n\n")
            if of_window["changing_mae_bpm"].notna().any():
                print(_table(of_window, _CHANGE_COLUMNS), end="\n\n")
        print(_breathing_table(of_dataset), end="")
    print("Errors are in breaths/min.", "\n".join(_remarks(dict(zip(found, about, strict=True)))))
    if "difference_bpm" in figures:
        print("A difference is the row's MAE less the first row's, paired by patient.")
    if data.skipped:
        print(f"Skipped {count(len(data.skipped), 'file')}: {printable(', '.join(data.skipped))}.")
    if args.out:
        print(f"The table of single records is {args.out}.")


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
        lines.append(f"{name} saw up to {facts['context_s']:g} s outside each window.")
        if facts["method"] == "robust" and facts["context_s"]:
            lines[-1] += " From version 0.3 on, robust also remembers the minutes before."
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
