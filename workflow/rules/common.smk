import shlex
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from mvflow.pipeline.wiring import Wiring

wiring = Wiring(config, workflow)

PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")

JOB = "exec %s -P -m mvflow.pipeline.job {threads} {params.job:q}" % PYTHON


def own_environment(wildcards):
    """Jobs run in the environment that holds mvflow and Snakemake; with conda deployment, that is declared."""
    deployed = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
    return sys.prefix if deployed and Path(sys.prefix, "conda-meta").is_dir() else None


def published():
    """The summary and the report, for other rules and for `snakemake --report`.

    `update` keeps Snakemake from deleting the earlier files, but has it copy them aside and back.
    `mvflow run` needs neither, and leaves them undeclared.
    """
    files = {} if wiring.launched else {"report": wiring.report, "summary": wiring.summary}
    return [report(update(path), f"../report/{name}.rst", "Results") for name, path in files.items()]
