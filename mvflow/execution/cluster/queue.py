"""Dask workers as jobs of a batch queue, through dask-jobqueue."""

import contextlib
import logging
import math
import shlex
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Security

from mvflow.errors import nearest
from mvflow.execution.cluster.directives import request, site, walltime
from mvflow.execution.cluster.settings import Cluster, ClusterError

log = logging.getLogger("mvflow")

_CLASSES = {"moab": "MoabCluster", "htcondor": "HTCondorCluster"}
_LOOPBACK = "127.0.0.1:0"
_ABSENT_SECONDS = 30.0
"""For which a job may have no worker, as while Dask restarts one, before it is replaced."""
_STARTING_SECONDS = 300.0
"""The same for a job that has begun to run, and has had no worker yet."""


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
    walltime(settings)
    return found


class Queue(contextlib.ExitStack):
    """A scheduler in this process and its workers in the queue. `logs` must be on a shared file system."""

    def __init__(self, settings: Cluster, logs: Path) -> None:
        super().__init__()
        self.settings, self.logs = settings, logs
        self._request = request(settings)
        self.cores: int = self._request["cores"]
        self._wanted = self._fruitless = 0
        self._ended: set[str] = set()
        self._joined: set[str] = set()
        self._absent_since: dict[str, float] = {}
        self._submitting = threading.Lock()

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

    def tend(self, workers: Collection[str]) -> None:
        """Given the names of the able workers, replace the jobs that have ended or been lost, unless they
        end without ever working.
        """
        marked = {path.stem for path in self._private.glob("*.ended")}
        jobs = {name: job for name, job in dict(self.cluster.workers).items() if name not in self._ended}
        ended = {name for name in jobs if name in marked or self._is_lost(name, workers)}
        self._fruitless = 0 if workers or ended & self._joined else self._fruitless + len(ended)
        if not ended:
            return
        if self._fruitless >= 2 * self._wanted:
            raise ClusterError(
                f"the {self.settings.type} jobs end before their workers reach {self._address}. See their "
                f"logs in {self.logs}; check `interface`, and that the nodes can read this environment."
            )
        for name in sorted(ended - marked):
            log.info(
                "The workers of %s job %s are lost, so it is replaced", self.settings.type, jobs[name].job_id
            )
            with contextlib.suppress(OSError):
                self.cluster.sync(jobs[name].close)  # it may still hold its node
        self._ended |= ended
        self._submit()

    def _is_lost(self, job: str, workers: Collection[str]) -> bool:
        """A job that is killed, or whose node fails or is cut off, leaves no mark: only its workers go."""
        names = [job] if self.cores == 1 else [f"{job}-{i}" for i in range(self.cores)]
        if any(name in workers for name in names):
            self._joined.add(job)
            self._absent_since.pop(job, None)
            return False
        if job not in self._joined and not (self.logs / f"{job}.log").exists():
            return False  # it waits in the queue
        absent = time.monotonic() - self._absent_since.setdefault(job, time.monotonic())
        return absent > (_ABSENT_SECONDS if job in self._joined else _STARTING_SECONDS)

    @property
    def _address(self) -> str:
        return str(self.cluster.scheduler_address)

    def _submit(self) -> None:
        async def scale() -> None:
            self.cluster.scale(jobs=self._wanted + len(self._ended))
            await self.cluster

        try:
            with self._submitting:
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

    def _options(self) -> dict[str, Any]:
        settings = self.settings
        options = self._request | {
            "interface": settings.interface,
            "job_name": "mvflow",
            "python": f"work {shlex.quote(site(settings, 'python') or sys.executable)}",
            "security": self._security() if settings.tls else None,
            "scheduler_options": (site(settings, "scheduler-options") or {})
            | {"dashboard_address": _LOOPBACK, "dashboard": False},
        }
        return {key: value for key, value in options.items() if value is not None}

    def _security(self) -> Security:
        """A key for this scheduler and its workers alone, in files that go with the private folder."""
        made, cert, key = Security.temporary(), self._private / "cert.pem", self._private / "key.pem"
        cert.write_text(made.tls_ca_file)
        key.touch(0o600)
        key.write_text(made.tls_worker_key)
        files = {
            f"tls_{role}_{kind}": str(path)
            for role in ("client", "scheduler", "worker")
            for kind, path in {"cert": cert, "key": key}.items()
        }
        return Security(require_encryption=True, tls_ca_file=str(cert), **files)

    def _prologue(self, job: str) -> list[str]:
        mark = f"touch {shlex.quote(str(self._private / f'{job}.ended'))}"
        return [
            f"exec >{shlex.quote(str(self.logs / f'{job}.log'))} 2>&1",
            f"trap {shlex.quote(mark)} EXIT",
            # dash runs no EXIT trap at a fatal signal, and no other while a command is in the foreground.
            "trap 'kill $!; exit 143' HUP INT TERM",
            'work() { "$@" & wait $!; }',
            # Tasks hold nothing that Dask could spill, so a paused worker would never go on. One that
            # outgrows its limit is still restarted.
            "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
            *(site(self.settings, "job-script-prologue") or []),
        ]

    def _job_class(self, base: Any) -> type:
        """dask-jobqueue writes paths into its scripts unquoted, so they are passed on here instead."""
        prologue, extra = self._prologue, site(self.settings, "worker-extra-args") or []

        class Job(base):
            def __init__(self, scheduler: str, name: str, security: Any = None, **options: Any) -> None:
                arguments = [*extra, "--no-dashboard", "--dashboard-address", _LOOPBACK]
                files = security.get_tls_config_for_role("worker") if security else {}
                for role in files.keys() - {"ciphers"}:
                    arguments += [f"--tls-{role.replace('_', '-')}", shlex.quote(files[role])]
                options |= {"worker_extra_args": arguments, "job_script_prologue": prologue(name)}
                super().__init__(scheduler, name=name, **options)

            async def _submit_job(self, script: str) -> str:
                if not getattr(self, "use_stdin", False):
                    return await super()._submit_job(script)
                with open(script) as file:  # dask-jobqueue would discard LSF's reason for a refusal
                    return await self._call(shlex.split(self.submit_command), stdin=file)

        return Job
