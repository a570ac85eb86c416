"""Many recordings in one run: from paths to a folder each and one table."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from filelock import Timeout
from tqdm import tqdm

from correncoder.errors import ConfigError, InputError, InputWarning
from correncoder.files import check_folder, check_targets, located
from correncoder.io.search import unreadable_folder
from correncoder.phrases import describe_error, printable
from correncoder.predict.analysis import Settings
from correncoder.predict.cluster import Cluster
from correncoder.predict.folder import INDEX, PASSED_OVER, TABLE, ResultsFolder
from correncoder.predict.inputs import list_inputs
from correncoder.predict.job import Job, collecting_warnings, expand_patterns
from correncoder.predict.outputs import DEFAULT_OUTPUTS, choose_outputs, read_summary
from correncoder.predict.parallel import run_all
from correncoder.predict.stamps import stamps
from correncoder.predict.summary import FORMAT_VERSION
from correncoder.predict.tables import OVERVIEW_COLUMNS, overview_row
from correncoder.report.summary_text import Summary

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]
_REFRESH_S = 300.0  # how often a long run writes the index


def predict_files(
    paths: _Path | Iterable[_Path],
    out: _Path | None = None,
    *,
    channel: str | int | None = None,
    fs: float | None = None,
    accel: _Path | None = None,
    reference: str | int | None = None,
    method: str | None = None,
    weights: _Path | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    events: _Path | None = None,
    tr_s: float | None = None,
    outputs: str | Iterable[str] | None = None,
    force: bool = False,
    jobs: int | None = 1,
    launcher: str | None = None,
    launcher_options: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> "pd.DataFrame":
    """Analyse many recordings, as `correncoder predict` does, and return the summary table.

    Args:
        paths: Files, folders or patterns such as `nights/*.edf`.
        out: The folder for the results. With None, nothing is written.
        channel, fs, accel, reference: As in `read`.
        method, weights, window_s, step_s, **options: As in `estimate`.
        events: A table of conditions and their times, as in `--events`.
        tr_s: The scan's repetition time, for the output `bids`.
        outputs: Which files to write for each recording, as in `--outputs`.
        force: Redo the recordings whose results are up to date.
        jobs: How many processes or cluster jobs; None is the command's default. With several
            processes, a script needs the guard `if __name__ == "__main__":`.
        launcher: `slurm` submits the jobs and waits for them; `local` runs the same jobs here.
        launcher_options: submitit's parameters, such as `partition` or `timeout_min`.
        progress: Show the progress on standard error.

    Returns:
        The rows and columns of `summary.csv`, which covers all that `out` holds. A recording
        that fails raises nothing: its row has an `error`.

    Raises:
        InputError: A `ValueError`, for what is wrong whatever the recording.
    """
    import pandas as pd

    settings = Settings(
        channel=channel,
        fs=fs,
        accel=None if accel is None else os.fspath(accel),
        reference=reference,
        method=method,
        weights=None if weights is None else os.fspath(weights),
        window_s=window_s,
        step_s=step_s,
        options=options,
        events=None if events is None else os.fspath(events),
        tr_s=tr_s,
    )
    _, rows, _ = predict_many(
        expand_patterns([paths] if isinstance(paths, str | os.PathLike) else paths),
        settings,
        None if out is None else Path(out),
        choose_outputs(outputs),
        force=force,
        jobs=jobs,
        cluster=Cluster.choose(launcher, launcher_options),
        progress=progress,
    )
    return pd.DataFrame(map(overview_row, rows), columns=list(OVERVIEW_COLUMNS))


def predict_many(
    sources: Sequence[str],
    settings: Settings,
    out: Path | None,
    outputs: Collection[str] = DEFAULT_OUTPUTS,
    *,
    force: bool = False,
    jobs: int | None = None,
    cluster: Cluster | None = None,
    progress: bool = False,
) -> tuple[list[Summary], list[Summary], dict[Path, str]]:
    """Analyse files and folders, with a folder each and one table under `out`.

    Returns:
        A summary for each file, in order; the rows of the table; and the reason for each file
        that was passed over. The summary of a file that failed has only `format_version`, `file`,
        `error` and `warnings`.
    """
    settings.check(needs_volume="bids" in outputs)
    if jobs is not None and jobs < 1:
        raise ConfigError(f"--jobs must be at least 1, got {jobs}.")
    if out is None:
        if cluster is not None:
            raise ConfigError("Cluster jobs need a folder for their results: add --out DIR.")
        with TemporaryDirectory() as scratch:
            paths, passed_over = list_inputs(sources, settings, Path(scratch))
            tasks = [Job(path, settings, outputs, None, None) for path in paths]
            summaries = _run(tasks, force, partial(run_all, jobs=jobs), progress, None)
        return summaries, summaries, passed_over

    check_folder(out)
    paths, passed_over = list_inputs(sources, settings, out)
    check_targets([out / TABLE, out / INDEX, out / PASSED_OVER], [*paths, settings.events or out])
    results = ResultsFolder(out)
    names = results.assign(paths, settings)
    tasks = [
        Job(path, settings, outputs, out / name, out, stamp)
        for path, name, stamp in zip(paths, names, stamps(paths, settings), strict=True)
    ]
    inputs = {path for job in tasks for path in job.inputs}
    check_targets([target for job in tasks for target in job.targets], inputs)
    launch = partial(cluster.run_all, logs=results.state / "jobs") if cluster else run_all
    if "report" in outputs:
        results.share_script()
    if passed_over or any(Path(source).is_dir() for source in sources):
        results.list_passed_over(passed_over)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the last one warns
        results.write_overview()
    try:
        summaries = _run(tasks, force, partial(launch, jobs=jobs), progress, results)
    finally:
        results.clear_partials()
        rows = results.write_overview()
    return summaries, rows, passed_over


def _run(
    tasks: list[Job],
    force: bool,
    launch: Callable[..., Iterator[tuple[int, Any]]],
    progress: bool,
    results: ResultsFolder | None,
) -> list[Summary]:
    """First the recordings that no other process is working on, then the rest, with waiting."""
    summaries: dict[int, Summary] = {}
    refreshed_s = time.monotonic()
    with _progress(len(tasks), progress) as show:
        for wait in (False, True):
            left = [index for index in range(len(tasks)) if index not in summaries]
            for position, outcome in launch(_attempt, [(tasks[i], force, wait) for i in left]):
                job = tasks[left[position]]
                if isinstance(outcome, ChildProcessError):
                    outcome = _failure(job, str(outcome), [])
                    if results and job.folder:
                        before = results.entry(job.folder.name, str(located(job.path)))
                        results.record(job.folder.name, outcome, before)
                if outcome is not None:
                    summaries[left[position]] = outcome
                    show(len(summaries), outcome)
                if results and time.monotonic() - refreshed_s > _REFRESH_S:
                    with suppress(OSError):  # the end of the run reports it, if it lasts
                        results.write_overview()
                    refreshed_s = time.monotonic()
    return [summaries[index] for index in range(len(tasks))]


@contextmanager
def _progress(total: int, wanted: bool) -> Iterator[Callable[[int, Summary], None]]:
    """A bar on a terminal, and a line for each recording in a log."""
    with tqdm(total=total, unit="file", leave=False, disable=None if wanted else True) as bar:

        def show(done: int, summary: Summary) -> None:
            bar.update()
            if wanted and bar.disable and total > 1:
                how = (
                    "failed" if "error" in summary else "skipped" if summary["skipped"] else "done"
                )
                line = f"progress: {done}/{total} {how}: {printable(summary['file'])}"
                print(line, file=sys.stderr, flush=True)

        yield show


def _attempt(job: Job, force: bool, wait: bool) -> Summary | None:
    """The outcome for one recording; None if another process has it and this one may not wait."""
    if job.folder is None or job.out is None:
        return _outcome(job, None)
    results, name = ResultsFolder(job.out), job.folder.name
    with suppress(Timeout), results.working_on(name, wait):
        before = results.entry(name, str(located(job.path)))
        earlier = None if force else read_summary(job.folder)
        outcome = _outcome(job, earlier, results.is_stamped(name, job.stamp, earlier))
        results.stamp(name, job.stamp, outcome)
        results.record(name, outcome, before)
        return outcome
    return None


def _outcome(job: Job, earlier: Summary | None, is_untouched: bool = False) -> Summary:
    messages: list[str] = []
    try:
        if Path(job.path).is_dir():
            raise unreadable_folder(Path(job.path))
        if not (earlier and job.is_written(earlier)):
            earlier, is_untouched = None, False
        if not is_untouched:
            with collecting_warnings(messages):
                recording = job.settings.read(job.path)
            if earlier and earlier.get("fingerprint") != job.fingerprint(recording):
                earlier = None
        summary = job.keep(earlier) if earlier else job.run(recording, messages)[1]
    except (InputError, OSError, MemoryError) as error:
        return _failure(job, describe_error(error), messages)
    except Exception as error:  # even our own bug must not cost the other files
        text = f"correncoder failed ({error!r}): run it on this file alone to see where."
        return _failure(job, text, messages)
    return summary | {"folder": job.folder and job.folder.name, "skipped": bool(earlier)}


def _failure(job: Job, error: str, messages: list[str]) -> Summary:
    return {
        "format_version": FORMAT_VERSION,
        "file": job.path,
        "error": error,
        "warnings": messages,
    }
