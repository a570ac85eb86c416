"""The output files of one recording, and writing them so that nothing is lost."""

import json
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

from correncoder.errors import ConfigError, FileError, InputWarning
from correncoder.files import atomic_paths, to_json
from correncoder.predict import bids
from correncoder.predict.analysis import Analysis
from correncoder.predict.edf import write_edf
from correncoder.predict.methods_text import OPENING, methods_text
from correncoder.predict.periods import period_table
from correncoder.predict.summary import FORMAT_VERSION
from correncoder.predict.tables import (
    write_breaths,
    write_rates,
    write_reference_breaths,
    write_waveform,
)
from correncoder.report.page import render
from correncoder.report.summary_text import Summary

SUMMARY = "summary.json"
FILES = {
    "rate": "rate.csv",
    "waveform": "waveform.csv",
    "breaths": "breaths.csv",
    "report": "report.html",
    "edf": "breathing.edf",
    "summary": SUMMARY,
}
PERIODS, METHODS, REFERENCE_BREATHS = "periods.csv", "methods.txt", "reference_breaths.csv"
OUTPUTS = (*FILES, "bids")
DEFAULT_OUTPUTS = ("rate", "waveform", "breaths", "report", "summary")


def choose_outputs(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Names from `OUTPUTS`, as a list or joined by commas. The summary is always among them."""
    names = names.split(",") if isinstance(names, str) else names
    chosen = {name.strip() for name in (["default"] if names is None else names)}
    if unknown := sorted(chosen - {*OUTPUTS, "default"}):
        raise ConfigError(
            f"There is no output {unknown[0]!r}: choose from default, {', '.join(OUTPUTS)}."
        )
    chosen |= {*DEFAULT_OUTPUTS} if "default" in chosen else {"summary"}
    return tuple(name for name in OUTPUTS if name in chosen)


def output_paths(path: str, outputs: Collection[str], folder: Path, out: Path) -> list[Path]:
    """The files that these outputs may have. `folder` is the recording's, and `out` the run's."""
    files = [folder / name for output, name in FILES.items() if output in outputs]
    files += [folder / REFERENCE_BREATHS] if "breaths" in outputs else []
    return [*(bids.targets(path, out) if "bids" in outputs else ()), *files]


def overall_files(entries: Sequence[Summary], out: Path) -> dict[Path, bytes]:
    """The files that cover all recordings under `out`. An empty one is not to exist.

    Their names are common ones, so a file of the user's own is left alone.
    """
    files = {}
    for name, text, opening in (
        (PERIODS, period_table(entries), "file,folder,subject,period,kind,"),
        (METHODS, methods_text(entries), OPENING),
    ):
        if not (out / name).exists() or (out / name).read_bytes().startswith(opening.encode()):
            files[out / name] = text.encode(errors="backslashreplace")
        elif text:
            message = f"{out / name} is your own file, so ours was not written: rename it."
            warnings.warn(message, InputWarning, stacklevel=2)
    return files


def write_outputs(
    analysis: Analysis,
    summary: Summary,
    outputs: Collection[str],
    folder: Path,
    out: Path,
    ready: dict[Path, bytes],
) -> None:
    """No file replaces an older one unless all do. `ready` holds further files' contents.

    The summary comes last. It vouches for the others, whose sizes are added to it.
    """

    def write_report(path: Path, analysis: Analysis) -> None:
        page = render_report(analysis, summary, in_cohort=folder != out)
        path.write_bytes(page.encode(errors="backslashreplace"))

    writers: dict[str, Callable[[Path, Analysis], None]] = {
        "rate": write_rates,
        "waveform": write_waveform,
        "breaths": write_breaths,
        "report": write_report,
        "edf": write_edf,
    }
    chosen = {folder / FILES[name]: write for name, write in writers.items() if name in outputs}
    if "breaths" in outputs and analysis.reference:
        chosen[folder / REFERENCE_BREATHS] = write_reference_breaths
    targets = [*ready, *chosen]
    with atomic_paths([*targets, folder / SUMMARY], folder) as (*partials, last):
        for target, partial in zip(targets, partials, strict=True):
            if target in ready:
                partial.write_bytes(ready[target])
            else:
                chosen[target](partial, analysis)
            summary["sizes"][target.name] = partial.stat().st_size
        last.write_bytes((to_json(summary) + "\n").encode())


def render_report(analysis: Analysis, summary: Summary, in_cohort: bool = False) -> str:
    """The text of `report.html`."""
    return render(summary, analysis.recording, analysis.estimate, analysis.reference, in_cohort)


def read_summary(folder: Path) -> Summary | None:
    """What `write_outputs` left in a folder, if anything."""
    try:
        summary: Summary = json.loads((folder / SUMMARY).read_bytes())
        if not {"correncoder_version", "file", "input", "rate"} <= summary.keys():
            return None
    except (OSError, ValueError, AttributeError):
        return None
    if summary["format_version"] > FORMAT_VERSION:
        raise FileError(f"{folder / SUMMARY} is from a newer release: upgrade correncoder.")
    return summary


def written(summary: Summary | None) -> Collection[str]:
    """The outputs that were written with a summary. Version 0.1.0 always wrote the default ones."""
    return summary.get("outputs", DEFAULT_OUTPUTS) if summary else ()


def describe_written(folder: Path) -> str:
    """Where to find what `write_outputs` wrote."""
    summary = read_summary(folder) or {}
    outputs = written(summary)
    names = [FILES.get(name, f"{name}/") for name in outputs if name != "report"]
    names += [name for name in (REFERENCE_BREATHS, PERIODS, METHODS) if name in summary["sizes"]]
    if "report" not in outputs:
        return f"Written to {folder}: {', '.join(names)}."
    return f"Open {folder / FILES['report']} in a browser. Beside it: {', '.join(names)}."
