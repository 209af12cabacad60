import shlex
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from mvflow.pipeline.wiring import Wiring

wiring = Wiring(config, workflow.configfiles, workflow.is_main_process)

PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")

# printf is built into the shell, so an order may be longer than a command line.
JOB = "printf %s {params.order:q} | " + PYTHON + " -m mvflow.pipeline.job {threads} {log:q}"


def own_environment(wildcards):
    """Jobs run in the environment that holds mvflow and Snakemake; with conda deployment, that is declared."""
    deployed = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
    return sys.prefix if deployed and Path(sys.prefix, "conda-meta").is_dir() else None


wildcard_constraints:
    key="[0-9a-f]+",
