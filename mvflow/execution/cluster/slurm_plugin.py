"""A correction to Snakemake's SLURM plugin. Imports nothing heavy."""

import functools
import sys
from typing import Any


def notice_cancelled_jobs() -> None:
    """`sacct` gives a cancelled job's state as "CANCELLED by 1000". Plugin 2.8 knows only the bare word, and
    takes any other state for running. Does nothing unless Snakemake has loaded a plugin with that query.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if query is None or hasattr(query, "__wrapped__"):
        return

    @functools.wraps(query)
    async def first_words(*arguments: Any, **options: Any) -> tuple[dict[str, str] | None, float | None]:
        states, seconds = await query(*arguments, **options)
        return states and {job: state.partition(" ")[0] for job, state in states.items()}, seconds

    plugin.query_job_status = first_words
