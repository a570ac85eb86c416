"""The output files of one recording, and writing them so that nothing is lost."""

import json
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from correncoder.errors import ConfigError, FileError
from correncoder.files import atomic_paths, to_json
from correncoder.predict import bids
from correncoder.predict.analysis import Analysis
from correncoder.predict.edf import write_edf
from correncoder.predict.summary import FORMAT_VERSION
from correncoder.predict.tables import (
    write_breaths,
    write_pauses,
    write_rates,
    write_reference_breaths,
    write_waveform,
)
from correncoder.report.page import render
from correncoder.report.summary_text import Summary
from correncoder.stored.outputs import upgrade_summary

SUMMARY = "summary.json"
FILES = {
    "rate": "rate.csv",
    "waveform": "waveform.csv",
    "breaths": "breaths.csv",
    "pauses": "pauses.csv",
    "report": "report.html",
    "edf": "breathing.edf",
    "summary": SUMMARY,
}
REFERENCE_BREATHS = "reference_breaths.csv"
OUTPUTS = (*FILES, "bids")
DEFAULT_OUTPUTS = ("rate", "waveform", "breaths", "pauses", "report", "summary")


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
        "pauses": write_pauses,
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
    return open_summary(folder / SUMMARY, "correncoder_version")


def open_summary(file: Path, mark: str = "error") -> Summary | None:
    """A summary or a failure of any release; None for a file that lacks the key `mark`."""
    try:
        summary: Summary = json.loads(file.read_bytes())
        if not {mark, "format_version", "file", "warnings"} <= summary.keys():
            return None
    except (OSError, ValueError, AttributeError):
        return None
    if summary["format_version"] > FORMAT_VERSION:
        raise FileError(f"{file} is from a newer release: upgrade correncoder.")
    return upgrade_summary(summary, file.parent)


def describe_written(folder: Path) -> str:
    """Where to find what `write_outputs` wrote."""
    summary = read_summary(folder) or {}
    names = [name for name in summary["sizes"] if (folder / name).exists()]
    names += [SUMMARY, *[f"{bids.FOLDER}/"] * ("bids" in summary["outputs"])]
    if FILES["report"] not in names:
        return f"Written to {folder}: {', '.join(names)}."
    names.remove(FILES["report"])
    return f"Open {folder / FILES['report']} in a browser. Beside it: {', '.join(names)}."
