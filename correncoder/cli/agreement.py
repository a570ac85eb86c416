"""`correncoder agreement`: the statistics of estimated and reference rates."""

import argparse
from pathlib import Path

HELP = "compare estimated with reference rates, group by group"

EXAMPLES = """\
examples:
  correncoder agreement study.csv --by site --by pattern --subject person --out out
  correncoder agreement results/ --by period
  correncoder agreement study.xlsx --estimate ppg_hz --reference belt_hz --json

The table has one row a measurement. Any unit will do, if both columns have the same.
A folder from `predict --reference` gives a row a window, with the columns subject,
file, directory, period and reliable."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=Path, metavar="TABLE|FOLDER", help="a CSV or xlsx file, or predict's folder")
    add("--estimate", default="rate_bpm", metavar="COLUMN", help="default: %(default)s")
    add("--reference", default="reference_bpm", metavar="COLUMN", help="default: %(default)s")
    add("--by", action="extend", nargs="+", default=[], metavar="COLUMN", help="group by these")
    add("--subject", metavar="COLUMN", help="the column of people, if each has several rows")
    add("--out", type=Path, metavar="DIR", help="the folder for the full tables and the plots")
    add("--json", action="store_true", help="print the full tables as JSON, and nothing else")


def run(args: argparse.Namespace) -> None:
    from correncoder.evaluation.agreement import agreement
    from correncoder.evaluation.rate_table import read_rate_table
    from correncoder.files import check_folder, check_targets, to_json
    from correncoder.report.agreement import (
        BY_SUBJECT,
        FILES,
        describe,
        to_document,
        write_agreement,
    )

    subject = args.subject or ("subject" if args.table.is_dir() else None)
    files = (*FILES, BY_SUBJECT) if subject else FILES
    if args.out:
        check_folder(args.out)
        check_targets([args.out / name for name in files], [args.table])
    if args.table.is_dir():
        from correncoder.predict.rate_tables import read_folder

        table = read_folder(args.table)
    else:
        labels = [*args.by, subject] if subject else args.by
        table = read_rate_table(args.table, [args.estimate, args.reference], labels)
    result = agreement(table, args.estimate, args.reference, args.by, subject)
    if args.out:
        write_agreement(args.out, result)
    if args.json:
        print(to_json(to_document(result)))
    elif args.out:
        print(f"{describe(result)}\n\nWritten to {args.out}: {', '.join(files)}.")
    else:
        print(
            f"{describe(result)}\n\nNothing was written: add --out DIR for all figures and plots."
        )
