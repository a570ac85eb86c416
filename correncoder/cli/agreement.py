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
file, directory, method, period and reliable. It also gets agreement.html, which its
index links to."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=Path, metavar="TABLE|FOLDER", help="a CSV or xlsx file, or predict's folder")
    add("--estimate", default="rate_bpm", metavar="COLUMN", help="default: %(default)s")
    add("--reference", default="reference_bpm", metavar="COLUMN", help="default: %(default)s")
    add("--by", action="extend", nargs="+", default=[], metavar="COLUMN", help="group by these")
    add("--subject", metavar="COLUMN", help="the column of people, if each has several rows")
    add("--out", type=Path, metavar="DIR", help="the folder for the tables, plots and page")
    add("--json", action="store_true", help="print the full tables as JSON, and nothing else")


def run(args: argparse.Namespace) -> None:
    from correncoder.evaluation.agreement import agreement
    from correncoder.evaluation.rate_table import read_rate_table
    from correncoder.files import check_folder, check_targets, to_json
    from correncoder.predict.rate_tables import add_page, read_folder
    from correncoder.report import agreement as report

    is_folder = args.table.is_dir()
    subject = args.subject or ("subject" if is_folder else None)
    files = (*report.FILES, report.BY_SUBJECT) if subject else report.FILES
    if args.out:
        check_folder(args.out)
        check_targets([args.out / name for name in files], [args.table])
    if is_folder:
        table = read_folder(args.table)
    else:
        labels = [*args.by, subject] if subject else args.by
        table = read_rate_table(args.table, [args.estimate, args.reference], labels)
    result = agreement(table, args.estimate, args.reference, args.by, subject)
    closing = "Add --out DIR for the full tables and the plots."
    if args.out:
        report.write_agreement(args.out, result, args.table.resolve().name)
        closing = f"Written to {args.out}: {', '.join(files)}."
    if is_folder and add_page(args.table, result):
        closing += f"\nThe index links to {args.table / report.PAGE}."
    print(
        to_json(report.to_document(result))
        if args.json
        else f"{report.describe(result)}\n\n{closing}"
    )
