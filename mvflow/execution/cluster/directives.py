"""Cores, memory and time in each queue's own terms, where dask-jobqueue leaves them out or passes them on unread."""

import json
import logging
import math
import shlex
import subprocess
from typing import Any

import dask
from dask.utils import parse_bytes

from mvflow.execution.cluster.settings import Cluster, ClusterError

log = logging.getLogger("mvflow")

_ASKING_SECONDS = 60


def site(settings: Cluster, key: str) -> Any:
    """A default from dask-jobqueue's own configuration."""
    import dask_jobqueue  # noqa: F401  loads that configuration

    return dask.config.get(f"jobqueue.{settings.type}.{key}", None)


def request(settings: Cluster) -> dict[str, Any]:
    """dask-jobqueue's options for one job. What the site's configuration asks for is not asked for again."""
    cores = settings.cores or site(settings, "cores") or 1
    memory = settings.memory or (None if settings.cores else site(settings, "memory")) or f"{2 * cores}GB"
    options = {
        "cores": cores,
        "processes": cores,
        "memory": memory,
        "walltime": walltime(settings),
        "queue": settings.partition,
        "project" if settings.type in ("sge", "lsf", "oar") else "account": settings.account,
    }
    directives, size = site(settings, "job-extra-directives") or [], parse_bytes(memory)
    if settings.type == "slurm":
        options["job_extra_directives"] = ["-o /dev/null", *directives]
    elif settings.type == "sge":
        options["job_extra_directives"] = _sge(directives, site(settings, "resource-spec") or "", cores, size)
    elif settings.type == "oar" and not site(settings, "memory-per-core-property-name"):
        options["job_extra_directives"] = _oar(directives, cores, size)
        options["memory_per_core_property_name"] = "not_applicable"
    elif settings.type == "moab" and not site(settings, "resource-spec"):  # `select` is PBS Professional's
        options["resource_spec"] = f"nodes=1:ppn={cores},mem={math.ceil(size / 2**20)}mb"
    elif settings.type == "htcondor":
        options["disk"] = site(settings, "disk") or "1GB"
    return options


def walltime(settings: Cluster) -> str | None:
    """Days, and hours:minutes:seconds, mean the same for every queue. Shorter forms are the queue's own."""
    if settings.walltime is None or settings.type == "slurm":
        return settings.walltime
    days, _, clock = settings.walltime.rpartition("-")
    fields = [int(field) for field in clock.split(":")]
    if not days and len(fields) < 3:
        if settings.type == "sge" and len(fields) == 2:
            raise ClusterError(f"cluster.walltime: sge cannot read {clock}. Write hours:minutes:seconds.")
        return clock
    hours, minutes, seconds = [*fields, 0, 0][:3]
    hours += 24 * int(days or 0)
    if settings.type == "lsf":  # bsub takes no seconds
        return "{:02}:{:02}".format(*divmod(60 * hours + minutes + (seconds > 0), 60))
    return f"{hours:02}:{minutes:02}:{seconds:02}"


def _sge(directives: list[str], resources: str, cores: int, size: int) -> list[str]:
    words = [word for directive in directives for word in directive.split()]
    own = []
    if "-S" not in words:  # a queue may ignore the script's first line, and use csh
        own.append("-S /bin/bash")
    if cores > 1 and "-pe" not in words:
        own.append(f"-pe {_one_host_environment()} {cores}")
    limits = [resources, *(directive for directive in directives if "-l" in directive.split())]
    if not any("mem" in limit or "virtual_free" in limit for limit in limits):
        own.append(f"-l mem_free={math.ceil(size / cores / 2**20)}M")  # for each slot
    return [*own, *directives]


def _one_host_environment() -> str:
    """Each site names its own parallel environments. One whose rule is `$pe_slots` keeps a job on one host."""
    names = _ask("qconf", "-spl").split()
    for name in sorted(names, key=lambda name: name != "smp"):
        if "$pe_slots" in _ask("qconf", "-sp", name).split():
            return name
    if names:
        raise ClusterError(
            f"cluster.cores: none of sge's parallel environments ({', '.join(names)}) keeps a job on one "
            "host. Set `cores: 1`, or give `-pe` in dask-jobqueue's `job-extra-directives`."
        )
    return "smp"


def _oar(directives: list[str], cores: int, size: int) -> list[str]:
    """OAR reserves no memory: a job picks nodes by a property. Only the last `-p` counts, so they are joined."""
    enough = {
        "memcore": size / cores / 2**20,
        "mem_core": size / cores / 2**20,
        "memnode": size / 2**20,
        "mem": size / 2**30,  # a node's, as oar_resources_init records it
    }
    present = _oar_properties()
    name = next((name for name in enough if name in present), None)
    if name is None:
        log.warning(
            "OAR's nodes have no known property for memory, so none is asked for. Name one as "
            "`memory-per-core-property-name` in dask-jobqueue's configuration."
        )
        return directives
    theirs = [each for each in directives if each.split()[0] in ("-p", "--property")]
    conditions = [f"({' '.join(shlex.split(each)[1:])})" for each in theirs[-1:]]
    condition = " AND ".join([*conditions, f"{name}>={math.ceil(enough[name])}"])
    return [*(each for each in directives if each not in theirs), f"-p {shlex.quote(condition)}"]


def _oar_properties() -> set[str]:
    """Those that some resource has a value for, or the usual one if OAR does not say."""
    try:
        listed = json.loads(_ask("oarnodes", "-J"))
        resources = listed.values() if isinstance(listed, dict) else listed
        return {name for resource in resources for name, value in resource.items() if value}
    except (ValueError, AttributeError, TypeError):
        return {"mem"}


def _ask(*command: str) -> str:
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL, timeout=_ASKING_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return ""
