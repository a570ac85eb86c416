"""One function over many files, as a SLURM job array through submitit."""

import json
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from correncoder.errors import ConfigError, require_extra

LAUNCHERS = ("slurm", "local")

_DEFAULT_JOBS = 8
_DEFAULT_OPTIONS = {"name": "correncoder", "timeout_min": 240, "mem_gb": 4, "cpus_per_task": 1}
_POLL_S = 1.0
_QUEUE_POLL_S = 30.0  # SLURM's controller serves everyone
# SLURM's final states. A suspended or requeued job goes on later, and so may a preempted one.
_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF",
    "TIMEOUT",
)


@dataclass(frozen=True)
class Cluster:
    """Where jobs are submitted, and with which of submitit's parameters."""

    launcher: str
    options: Mapping[str, Any]

    @classmethod
    def choose(cls, launcher: str | None, options: Mapping[str, Any] | None) -> "Cluster | None":
        """None if no launcher is asked for."""
        if launcher is None and not options:
            return None
        if launcher is None or launcher not in LAUNCHERS:
            raise ConfigError(f"--launcher must be {' or '.join(LAUNCHERS)}, got {launcher!r}.")
        require_extra("cluster", "Running jobs with --launcher", "submitit")
        return cls(launcher, options or {})

    def run_all(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        jobs: int | None,
        logs: Path,
    ) -> Iterator[tuple[int, Any]]:
        """As `parallel.run_all`. Results must be JSON, and a job that stops loses its rest."""
        if not tasks:
            return
        logs = logs.absolute() / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid4().hex[:4]}"
        count = min(jobs or _DEFAULT_JOBS, len(tasks))
        shares = [list(enumerate(tasks))[first::count] for first in range(count)]
        journals = [logs / f"results_{number}.jsonl" for number in range(count)]
        submitted = self._submit(logs, [function] * count, shares, journals)
        running, offsets = dict(enumerate(submitted)), [0] * count
        waiting = [{index for index, _ in share} for share in shares]
        queue, asked_s = None, time.monotonic()
        try:
            while running:
                time.sleep(_POLL_S)
                if self.launcher == "slurm" and time.monotonic() - asked_s > _QUEUE_POLL_S:
                    queue, asked_s = _queue(submitted[0].job_id, self._where), time.monotonic()
                for number, job in list(running.items()):
                    has_ended = self._has_ended(job, queue)  # first, so its last lines are read
                    for line in _whole_lines(journals[number], offsets[number]):
                        offsets[number] += len(line)
                        index, result = json.loads(line)
                        if index in waiting[number]:  # SLURM may start a job again
                            waiting[number].remove(index)
                            yield index, result
                    if has_ended:
                        del running[number]
                        stopped = ChildProcessError(
                            f"Job {job.job_id} stopped early (see {job.paths.stderr}): run the "
                            "command again, with more timeout_min or mem_gb if it lacked those."
                        )
                        yield from ((index, stopped) for index in sorted(waiting[number]))
        finally:
            for job in running.values():
                if self._where:  # submitit would cancel the job of that number on this cluster
                    subprocess.run(["scancel", *self._where, job.job_id], check=False)
                else:
                    job.cancel(check=False)

    @property
    def _where(self) -> list[str]:
        """SLURM's commands know only the local cluster's jobs, unless they are told another."""
        options = self._parameters.get("slurm_additional_parameters", {})
        clusters = self.launcher == "slurm" and options.get("clusters")
        return ["-M", str(clusters)] if clusters else []

    def _has_ended(self, job: Any, queue: set[str] | None) -> bool:
        """submitit takes a suspended job for ended, and without `sacct` a killed one for alive."""
        if self.launcher != "slurm":
            return bool(job.done())
        if job.paths.result_pickle.exists():
            return True
        if queue is None:  # submitit asks the local cluster for the state
            return not self._where and bool(job.state.startswith(_ENDED))
        return job.job_id not in queue

    @property
    def _parameters(self) -> dict[str, Any]:
        # As in Hydra's launcher, SLURM's own parameters are given without their prefix.
        options: dict[str, Any] = _DEFAULT_OPTIONS | {
            name if name in _DEFAULT_OPTIONS else f"slurm_{name.removeprefix('slurm_')}": value
            for name, value in self.options.items()
        }
        if clusters := options.pop("slurm_clusters", None):  # submitit has no parameter for it
            more = options.get("slurm_additional_parameters", {})
            options["slurm_additional_parameters"] = more | {"clusters": clusters}
        others = {name.replace("-", "_") for name in options.get("slurm_additional_parameters", ())}
        others |= {name.removeprefix("slurm_") for name in options}
        if others & {"mem", "mem_per_cpu", "mem_per_gpu"}:  # sbatch takes only one of these
            if "mem_gb" in self.options:
                raise ConfigError("mem_gb and another option both set the memory: give only one.")
            del options["mem_gb"]
        return options

    def _submit(self, logs: Path, *arguments: Sequence[Any]) -> list[Any]:
        import submitit

        options = self._parameters
        try:
            executor = submitit.AutoExecutor(logs, cluster=self.launcher)
            executor.update_parameters(**options)
            return list(executor.map_array(_work, *arguments))
        except (RuntimeError, NameError, ValueError, AssertionError) as error:
            raise ConfigError(
                f"Cannot submit the jobs ({str(error).strip()}): check --launcher-option, and "
                "that this machine has SLURM."
            ) from error


def _queue(job_id: str, where: list[str]) -> set[str] | None:
    """The jobs of this one's array that have not ended; None if it gives no answer."""
    command = ["squeue", "--noheader", "--all", "--array", "--states=all", "--format=%i %T"]
    command += [*where, f"--jobs={job_id.partition('_')[0]}"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
    if answer.returncode and "Invalid job id" not in answer.stderr:  # so it calls a forgotten one
        return None
    rows = (line.strip().partition(" ") for line in answer.stdout.splitlines())
    return {name for name, _, state in rows if not state.startswith(_ENDED)}


def _work(function: Callable[..., Any], share: list[tuple[int, Any]], journal: Path) -> None:
    """One job. Each result is written at once, so that it outlives the job."""
    for number, (index, task) in enumerate(share, 1):
        line = json.dumps([index, function(*task)])
        with journal.open("ab") as file:
            file.write(f"{line}\n".encode())
        print(f"progress: {number}/{len(share)}", flush=True)


def _whole_lines(path: Path, offset: int) -> list[bytes]:
    if not path.exists():
        return []
    with path.open("rb") as file:
        file.seek(offset)
        return [line for line in file if line.endswith(b"\n")]
