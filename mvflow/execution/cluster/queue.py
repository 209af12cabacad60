"""Dask workers as jobs of a batch queue, through dask-jobqueue."""

import contextlib
import logging
import math
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import dask
import psutil

from mvflow.errors import nearest
from mvflow.execution.cluster.settings import Cluster, ClusterError

log = logging.getLogger("mvflow")

_CLASSES = {"moab": "MoabCluster", "htcondor": "HTCondorCluster"}
_LOOPBACK = "127.0.0.1:0"


def cluster_class(settings: Cluster) -> Any:
    """dask-jobqueue's class for a queue, after checking that this machine can submit to it."""
    try:
        import dask_jobqueue

        if settings.tls:
            import cryptography  # noqa: F401
    except ImportError as error:
        raise ClusterError(
            f"cluster: {settings.type} needs the package {error.name}. Install mvflow with its `cluster` extra."
        ) from None
    found = getattr(dask_jobqueue, _CLASSES.get(settings.type, f"{settings.type.upper()}Cluster"))
    command = shlex.split(found.job_cls.submit_command)[0]
    if not shutil.which(command):
        raise ClusterError(
            f"cluster: this machine has no `{command}`, so it cannot submit to {settings.type}. "
            "Run mvflow on a login node, or set `cluster: local`."
        )
    if settings.interface and settings.interface not in (present := psutil.net_if_addrs()):
        raise ClusterError(
            f"cluster.interface: this machine has no '{settings.interface}'. "
            f"{nearest(settings.interface, present)}"
        )
    return found


class Queue(contextlib.ExitStack):
    """A scheduler in this process and its workers in the queue. `logs` must be on a shared file system."""

    def __init__(self, settings: Cluster, logs: Path) -> None:
        super().__init__()
        self.settings, self.logs = settings, logs
        self.cores: int = settings.cores or self._site("cores") or 1
        self._wanted = self._ended = self._fruitless = 0
        self._had_workers = False

    def start(self) -> Any:
        base = cluster_class(self.settings)
        shutil.rmtree(self.logs, ignore_errors=True)
        self.logs.mkdir(parents=True, exist_ok=True)
        # Readable by this user only: whoever has the key can run code on the workers.
        self._private = Path(self.enter_context(tempfile.TemporaryDirectory("", ".", self.logs, True)))
        # `tend` replaces lost jobs; Dask would replace some of them a second time.
        self.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "365d"}))
        self.cluster = base(job_cls=self._job_class(base.job_cls), **self._options())
        self.callback(self._close)
        return self.cluster

    def provide(self, workers: int) -> None:
        """Keep at least this many workers submitted."""
        jobs = math.ceil(workers / self.cores)
        if jobs > self._wanted:
            self._wanted = jobs
            self._submit()
            log.info(
                "Asked %s for Dask workers (%d), at %s", self.settings.type, jobs * self.cores, self._address
            )

    def tend(self, workers: int) -> None:
        """Replace the jobs that have ended, as at their time limit, unless they end without ever working."""
        ended = len(list(self._private.glob("*.ended")))
        self._had_workers |= workers > 0
        if ended == self._ended:
            return
        self._fruitless = 0 if self._had_workers else self._fruitless + ended - self._ended
        self._ended, self._had_workers = ended, workers > 0
        if self._fruitless >= 2 * self._wanted:
            raise ClusterError(
                f"the {self.settings.type} jobs end before their workers reach {self._address}. See their "
                f"logs in {self.logs}; check `interface`, and that the nodes can read this environment."
            )
        self._submit()

    @property
    def _address(self) -> str:
        return str(self.cluster.scheduler_address)

    def _submit(self) -> None:
        async def scale() -> None:
            self.cluster.scale(jobs=self._wanted + self._ended)
            await self.cluster

        try:
            self.cluster.sync(scale)
        except (RuntimeError, ValueError, OSError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise ClusterError(
                f"{self.settings.type} refused the workers' job: {said} "
                "Check `partition`, `account`, `cores`, `memory` and `walltime` under `cluster:`."
            ) from None

    def _close(self) -> None:
        with contextlib.suppress(Exception):  # Dask reports a refused job again here
            self.cluster.close()

    def _site(self, key: str) -> Any:
        """A default from dask-jobqueue's own configuration."""
        import dask_jobqueue  # noqa: F401  loads that configuration

        return dask.config.get(f"jobqueue.{self.settings.type}.{key}", None)

    def _options(self) -> dict[str, Any]:
        settings = self.settings
        site_memory = None if settings.cores else self._site("memory")
        options = {
            "cores": self.cores,
            "processes": self.cores,
            "memory": settings.memory or site_memory or f"{2 * self.cores}GB",
            "walltime": settings.walltime,
            "queue": settings.partition,
            "project" if settings.type in ("sge", "lsf", "oar") else "account": settings.account,
            "interface": settings.interface,
            "job_name": "mvflow",
            "python": shlex.quote(self._site("python") or sys.executable),
            "security": True if settings.tls else None,
            "shared_temp_directory": str(self._private),
            "scheduler_options": (self._site("scheduler-options") or {})
            | {"dashboard_address": _LOOPBACK, "dashboard": False},
        }
        if settings.type == "htcondor":
            options["disk"] = self._site("disk") or "1GB"
        if settings.type == "slurm":
            options["job_extra_directives"] = ["-o /dev/null", *self._site("job-extra-directives")]
        return {key: value for key, value in options.items() if value is not None}

    def _job_class(self, base: Any) -> type:
        """dask-jobqueue writes paths into its scripts unquoted, so they are passed on here instead."""
        logs, private = self.logs, self._private
        prologue, extra = self._site("job-script-prologue") or [], self._site("worker-extra-args") or []

        class Job(base):
            def __init__(self, scheduler: str, name: str, security: Any = None, **options: Any) -> None:
                arguments = [*extra, "--no-dashboard", "--dashboard-address", _LOOPBACK]
                files = security.get_tls_config_for_role("worker") if security else {}
                for role in files.keys() - {"ciphers"}:
                    arguments += [f"--tls-{role.replace('_', '-')}", shlex.quote(files[role])]
                mark = f"touch {shlex.quote(str(private / f'{name}.ended'))}"
                lines = [
                    f"exec >{shlex.quote(str(logs / f'{name}.log'))} 2>&1",
                    f"trap {shlex.quote(mark)} EXIT",
                    *prologue,
                ]
                super().__init__(
                    scheduler, name=name, worker_extra_args=arguments, job_script_prologue=lines, **options
                )

        return Job
