import re

from mvflow.pipeline.rules import Rules
from mvflow.version import __version__

mvflow = Rules(config, workflow)
paths = mvflow.paths

# A job that submits Dask workers to a queue must not be submitted itself.
submits_workers = mvflow.jobs.config.cluster.is_queue


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


DATASET = one_of(mvflow.jobs.config.datasets)
ANALYSIS = one_of(mvflow.jobs.config.analyses)
COMBINING = one_of(job.name for job in mvflow.jobs.results if job.rule == "combine")
STUDY = one_of(mvflow.jobs.config.studies)
