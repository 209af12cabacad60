"""The `cluster:` setting, and the error for one that cannot be used. Imports nothing heavy."""

import os
import re
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mvflow.errors import MvflowError, nearest
from mvflow.settings import Settings

Kind = Literal["local", "none", "scheduler", "slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor"]

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")
_QUEUE_KEYS = {"workers", "wait_minutes", "tls", "cores", "memory", "interface"}
_KEYS = {
    "local": {"workers"},
    "none": set(),
    "scheduler": {"address", "wait_minutes", "tls"},
    "htcondor": _QUEUE_KEYS,
}
_FORMS = {  # these go into batch scripts, so they must be single words
    "memory": (r"\d+(\.\d+)? ?[MGT]i?B", "an amount of memory. Write it as 500MB or 16GB"),
    "walltime": (r"(\d+-)?\d+(:\d\d){0,2}", "a time limit. Write it as 01:30:00"),
    "partition": (r"\w[\w.,@/+-]*", "the name of a partition. Give one word"),
    "account": (r"\w[\w.,@/+-]*", "the name of an account. Give one word"),
    "interface": (r"\w[\w.:-]*", "the name of a network interface, such as ib0"),
}


class ClusterError(MvflowError):
    """The cluster cannot be used. No dataset is to blame."""


class TlsFiles(Settings):
    """PEM files with which mvflow and a running scheduler recognise each other."""

    ca: str
    """The certificate of the authority that signed the scheduler's."""
    cert: str
    """The client's certificate."""
    key: str | None = None
    """The client's private key, unless `cert` holds it."""


class Cluster(Settings):
    """Where Dask computes. A type, an address or a scheduler file may stand alone: `cluster: slurm`."""

    type: Kind = "local"
    """`local` starts workers on this machine for long work, `none` computes in the job's own process, and
    `scheduler` uses the running Dask cluster at `address`. The others submit workers to that batch queue."""
    workers: int | None = Field(default=None, ge=1)
    """How many workers to start for each analysis, however small. By default this follows the work."""
    address: str | None = None
    """A running Dask scheduler: its address, such as `tls://node1:8786`, or its scheduler file."""
    tls: bool | TlsFiles = True
    """For a queue, whether to authenticate and encrypt, with a key made for the job. For a running
    scheduler, the files `ca`, `cert` and `key`."""
    wait_minutes: float | None = Field(default=None, gt=0)
    """How long to go without any worker before giving up: by default 10 for a running scheduler, and a day
    for a queue."""
    cores: int | None = Field(default=None, ge=1)
    """Workers in each job of the queue, with a core each. By default 1."""
    memory: str | None = None
    """Memory for each job of the queue, such as `16GB`. By default 2 GB for each core."""
    walltime: str | None = None
    """The time limit of each job of the queue, such as `01:00:00`. Jobs that reach it are replaced."""
    partition: str | None = None
    """The partition or queue to submit to."""
    account: str | None = None
    """The account or project to charge."""
    interface: str | None = None
    """The network interface over which the queue's nodes reach this machine, such as `ib0`."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = {"address" if re.search(r"[:./]", given) else "type": given}
        if isinstance(given, dict) and "address" in given:
            return {"type": "scheduler", **given}
        return given

    @field_validator("type", mode="before")
    @classmethod
    def _known_type(cls, given: Any) -> Any:
        if given not in get_args(Kind):
            raise ValueError(f"'{given}' is not a kind of cluster. {nearest(given, get_args(Kind))}")
        return given

    @field_validator("tls", mode="before")
    @classmethod
    def _switch_or_files(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return TlsFiles.parse(given)
        if not isinstance(given, TlsFiles) and str(given).lower() not in ("true", "false"):
            raise ValueError(f"'{given}' is not valid. Write true or false, or give `ca`, `cert` and `key`.")
        return given

    @field_validator(*_FORMS)
    @classmethod
    def _well_formed(cls, given: str | None, info: ValidationInfo) -> str | None:
        pattern, meaning = _FORMS[str(info.field_name)]
        if given is not None and not re.fullmatch(pattern, given):
            raise ValueError(f"{given!r} is not {meaning}.")
        return given

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        allowed = _KEYS.get(self.type, _QUEUE_KEYS | _FORMS.keys())
        for key in sorted(self.model_fields_set - allowed - {"type"}):
            keys = ", ".join(sorted(allowed)) or "no other key"
            raise ValueError(f"`{key}` has no effect with type {self.type}, which takes {keys}. Remove it.")
        if self.type == "scheduler" and not self.address:
            raise ValueError("give the scheduler's `address`, such as tcp://node1:8786, or its file.")
        if self.scheduler_file and "://" in self.scheduler_file:
            raise ValueError(f"'{self.address}' is not an address. Write tcp://host:port or tls://host:port.")
        if self.is_queue and isinstance(self.tls, TlsFiles):
            raise ValueError("a queue's workers get a key made for the job. Write `tls: true`, or omit it.")
        if self.type == "scheduler" and "tls" in self.model_fields_set and self.tls is True:
            raise ValueError("for a running scheduler, `tls` takes the files `ca`, `cert` and `key`.")
        return self

    @property
    def is_queue(self) -> bool:
        return self.type not in ("local", "none", "scheduler")

    @property
    def scheduler_file(self) -> str | None:
        return None if self.address is None or _ADDRESS.fullmatch(self.address) else self.address

    def resolved(self, base: Path) -> Self:
        """The same settings with absolute paths, taking relative ones from `base`."""

        def absolute(path: str) -> str:
            return os.path.abspath(base / os.path.expanduser(path))

        paths: dict[str, Any] = {}
        if self.scheduler_file:
            paths["address"] = absolute(self.scheduler_file)
        if isinstance(self.tls, TlsFiles):
            paths["tls"] = TlsFiles(**{role: absolute(path) for role, path in self.tls if path})
        return self.model_copy(update=paths)
