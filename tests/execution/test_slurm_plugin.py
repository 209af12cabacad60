import asyncio
import logging

import snakemake_executor_plugin_slurm as plugin

from mvflow.execution.cluster.slurm_plugin import notice_cancelled_jobs


def test_the_plugin_is_given_states_that_it_knows(monkeypatch):
    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)  # to be restored
    notice_cancelled_jobs()
    query = plugin.Executor.check_active_jobs.__globals__["query_job_status"]
    sacct = r"printf '7|CANCELLED by 1000\n8|RUNNING\n'"
    assert asyncio.run(query(sacct, logging.getLogger()))[0] == {"7": "CANCELLED", "8": "RUNNING"}
    assert asyncio.run(query("false", logging.getLogger())) == (None, None)
