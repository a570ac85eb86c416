"""Many recordings in one run: from paths to a folder each and one table."""

import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import Timeout
from tqdm import tqdm

from correncoder.errors import ConfigError, InputError, InputWarning
from correncoder.files import check_folder, check_targets
from correncoder.io.search import unreadable_folder
from correncoder.phrases import describe_error, printable
from correncoder.predict import bids, overall
from correncoder.predict.analysis import Settings
from correncoder.predict.cluster import Cluster
from correncoder.predict.folder import ResultsFolder
from correncoder.predict.inputs import PassedOver, expand_patterns, list_inputs
from correncoder.predict.job import Job
from correncoder.predict.outputs import choose_outputs
from correncoder.predict.parallel import run_all
from correncoder.predict.sources import Input
from correncoder.predict.summary import FORMAT_VERSION
from correncoder.predict.tables import OVERVIEW_COLUMNS, overview_row
from correncoder.report.summary_text import Summary

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]
_REFRESH_S = 300.0  # how often a long run writes the index


def predict_files(
    paths: "_Path | pd.DataFrame | Iterable[_Path | pd.DataFrame]",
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
    patients: _Path | None = None,
    timezone: str | None = None,
    tr_s: float | None = None,
    volumes: int | None = None,
    unvalidated: bool = False,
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
        paths: Files, folders or patterns such as `nights/*.edf`; or DataFrames or MNE `Raw`s.
        out: The folder for the results. With None, nothing is written.
        channel, fs, accel, reference, timezone: As in `read`.
        method, weights, window_s, step_s, **options: As in `estimate`.
        events: A table of conditions and their times, as in `--events`.
        patients: How to tell whose each file is, as in `--patients`.
        tr_s, volumes: The scan's repetition time and its number of volumes, for the output `bids`.
        unvalidated: Also give the breaths' phases and the spread of their lengths.
        outputs: Which files to write for each recording, as in `--outputs`.
        force: Redo the recordings whose results are up to date.
        jobs: How many processes or cluster jobs; None is the command's default. With several
            processes, a script needs the guard `if __name__ == "__main__":`.
        launcher: `slurm` submits the jobs and waits for them; `local` runs the same jobs here.
        launcher_options: submitit's parameters, such as `partition` or `timeout_min`.
        progress: Show the progress on standard error.

    Returns:
        The rows and columns of `summary.csv`, which covers earlier runs into `out` too. A recording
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
        patients=None if patients is None else os.fspath(patients),
        timezone=timezone,
        tr_s=tr_s,
        volumes=volumes,
        unvalidated=unvalidated,
    )
    if isinstance(paths, str | pd.DataFrame | pd.Series) or not isinstance(paths, Iterable):
        paths = [paths]
    cluster = Cluster.choose(launcher, launcher_options)
    run = Run(settings, None if out is None else Path(out), choose_outputs(outputs), jobs, cluster)
    with run.listing(paths) as found:
        _, rows = run.predict(*found, force=force, progress=progress)
    return pd.DataFrame(map(overview_row, rows), columns=list(OVERVIEW_COLUMNS))


@dataclass(frozen=True)
class Run:
    """One command: how it analyses, what it writes under `out`, and where its work is done."""

    settings: Settings
    out: Path | None
    outputs: Collection[str]
    jobs: int | None = None
    cluster: Cluster | None = None

    def listing(
        self, given: Iterable[Any]
    ) -> AbstractContextManager[tuple[list[Input], PassedOver]]:
        """Check what is wrong whatever the recording, and give `list_inputs`."""
        self.settings.check(needs_volume="bids" in self.outputs)
        if self.jobs is not None and self.jobs < 1:
            raise ConfigError(f"--jobs must be at least 1, got {self.jobs}.")
        if self.cluster and self.out is None:
            raise ConfigError("Cluster jobs need a folder for their results: add --out DIR.")
        shared = None
        if self.out is not None:
            check_folder(self.out)
            if self.cluster:  # its nodes don't see this machine's temporary files
                (shared := ResultsFolder(self.out).state).mkdir(parents=True, exist_ok=True)
        return list_inputs(expand_patterns(given), self.settings, self.out, shared)

    def predict(
        self, inputs: Sequence[Input], passed_over: PassedOver, force: bool, progress: bool
    ) -> tuple[list[Summary], list[Summary]]:
        """Analyse the inputs, with a folder each and one table under `out`.

        Returns:
            A summary for each input, in order, and the rows of the table. The summary of one that
            failed has only `format_version`, `file`, `error` and `warnings`.
        """
        settings, out, launch = self.settings, self.out, partial(run_all, jobs=self.jobs)
        if out is None:
            tasks = [Job(item, settings, self.outputs) for item in inputs]
            summaries = _run(tasks, force, launch, progress, None)
            return summaries, summaries

        if "bids" in self.outputs:
            uses = Counter(path for item in inputs for path in bids.targets(item.path, out)[:1])
            if twice := [path.name for path, number in uses.items() if number > 1]:
                raise ConfigError(f"Two inputs would write {twice[0]}: give each its own --out.")
        results = ResultsFolder(out)
        assigned = results.assign(inputs, passed_over).items()
        tasks = [Job(item, settings, self.outputs, out / name, out) for name, item in assigned]
        targets = [target for job in tasks for target in job.targets]
        targets += [path for name in overall.NAMES if overall.is_ours(path := out / name)]
        check_targets(targets, {path for job in tasks for path in job.inputs})
        if self.cluster:
            launch = partial(self.cluster.run_all, jobs=self.jobs, logs=results.state / "jobs")
        if "report" in self.outputs:
            results.share_script()
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the last one warns
            results.write_overview()
        try:
            summaries = _run(tasks, force, launch, progress, results)
        finally:
            results.clear_partials()
            rows = results.write_overview()
        return summaries, rows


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
                        where = job.folder.name, job.input.source
                        results.record(*where, outcome, results.line(*where))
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
        return _outcome(job, force)
    results, name = ResultsFolder(job.out), job.folder.name
    with suppress(Timeout), results.working_on(name, wait):
        old_line = results.line(name, job.input.source)
        outcome = _outcome(job, force)
        results.record(name, job.input.source, outcome, old_line)
        return outcome
    return None


def _outcome(job: Job, force: bool) -> Summary:
    messages: list[str] = []
    try:
        if job.input.source and Path(job.input.path).is_dir():
            raise unreadable_folder(Path(job.input.path))
        analysis, summary = job.run(messages, force)
    except (InputError, OSError, MemoryError) as error:
        return _failure(job, describe_error(error), messages)
    except Exception as error:  # even our own bug must not cost the other files
        text = f"correncoder failed ({error!r}): run it on this file alone to see where."
        return _failure(job, text, messages)
    return summary | {"folder": job.folder and job.folder.name, "skipped": analysis is None}


def _failure(job: Job, error: str, messages: list[str]) -> Summary:
    return {
        "format_version": FORMAT_VERSION,
        "file": job.input.name,
        "error": job.input.without_paths(error),
        "warnings": messages,
    }
