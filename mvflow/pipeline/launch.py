"""`mvflow run`: check a configuration, then hand it to the packaged Snakefile."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from mvflow.bundled_files import bundled
from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.pipeline.files import write_whole
from mvflow.pipeline.graph import Graph
from mvflow.pipeline.wiring import SIZES_VARIABLE, checked_sizes


def run_workflow(config: Config, cores: int, dry_run: bool, extra: Sequence[str] = ()) -> int:
    """Returns the number of new findings. Raises for wrong settings, and at the end if any dataset failed."""
    graph = Graph(config)
    layout, pending = graph.layout, graph.pending()
    sizes = checked_sizes(graph, pending)
    with tempfile.TemporaryDirectory() as scratch:
        private = Path(scratch) if dry_run else layout.private
        write_whole(private / "config.json", json.dumps(config.given(), ensure_ascii=False))
        write_whole(private / "sizes.json", json.dumps(sizes))
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "report",
            "--snakefile",
            str(bundled("workflow") / "Snakefile"),
        ]
        command += ["--configfile", str(private / "config.json"), "--cores", str(cores)]
        command += ["--directory", str(layout.root if layout.root.is_dir() else scratch)]
        command += [
            "--keep-going",
            "--rerun-incomplete",
            "--rerun-triggers",
            "mtime",
            "--scheduler",
            "greedy",
        ]
        command += ["--dry-run"] if dry_run else ["--quiet", "rules", "host"]
        status = subprocess.call(
            [*command, *extra], env=os.environ | {SIZES_VARIABLE: str(private / "sizes.json")}
        )
    if status:
        raise MvflowError(
            f"the workflow stopped early; see above and {layout.root / 'logs'}. Run it again to resume."
        )
    if not dry_run and (failures := layout.failures.read_text("utf-8").strip()):
        raise MvflowError(f"{failures}\nEverything else is in {layout.report}.")
    return len(json.loads(layout.changes.read_text("utf-8"))["new"]) if pending and not dry_run else 0
