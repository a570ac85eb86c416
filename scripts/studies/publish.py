"""Running a study, and putting its tables and figures into the docs."""

import argparse
import re
from collections import ChainMap
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from correncoder.errors import InputError
from correncoder.files import write_text
from studies import STUDIES

_TABLE = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end table -->)", re.DOTALL)


def _offered(kind: str, studies: Sequence[str]) -> dict[str, Callable[[Path], Any]]:
    """The `TABLES` or the `FIGURES` of all these studies."""
    modules = (import_module(f"studies.{study}") for study in studies)
    return dict(ChainMap(*(getattr(module, kind, {}) for module in modules)))


def fill_tables(text: str, results: Path, studies: Sequence[str] = STUDIES) -> str:
    """Rebuild what lies between `<!-- table: NAME -->` and `<!-- end table -->`."""
    tables = _offered("TABLES", studies)

    def rebuild(match: re.Match[str]) -> str:
        if match[2] not in tables and studies != STUDIES:
            return match[0]
        return f"{match[1]}{tables[match[2]](results)}\n{match[3]}"

    return _TABLE.sub(rebuild, text)


def publish(docs: Path, studies: Sequence[str] = STUDIES) -> None:
    """Rebuild the studies' tables, in the README too, and their figures."""
    for page in [*docs.parent.glob("README.md"), *docs.glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        if (filled := fill_tables(text, docs.parent / "results", studies)) != text:
            write_text(page, filled)
    (docs / "figures").mkdir(exist_ok=True)
    for name, draw in _offered("FIGURES", studies).items():
        draw(docs.parent / "results").savefig(docs / "figures" / f"{name}.png", dpi=130)


def main(argv: Sequence[str] | None = None) -> None:
    """The command line of `scripts/results.py`."""
    parser = argparse.ArgumentParser(
        description="Measure studies and rebuild their tables and figures in the docs. "
        "With no study, rebuild them all from the stored result files."
    )
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--no-measure", action="store_true", help="use the stored result files")
    parser.add_argument(
        "--docs", type=Path, default=Path("docs"), help="default: docs; results/ lies beside it"
    )
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="trained sweeps")
    args = parser.parse_args(argv)
    if unknown := [name for name in args.studies if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}: choose from {', '.join(STUDIES)}")
    try:
        for name in () if args.no_measure else args.studies:
            import_module(f"studies.{name}").measure(args.docs.parent / "results", args.runs)
        publish(args.docs, args.studies or STUDIES)
    except InputError as error:
        parser.exit(2, f"{error}\n")
