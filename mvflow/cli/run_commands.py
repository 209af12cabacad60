"""`mvflow run`, `mvflow check` and `mvflow methods`."""

import os
from pathlib import Path
from typing import Annotated

import typer

NEW_FINDING = 3

ConfigFile = Annotated[Path, typer.Argument(help="The configuration file.", metavar="CONFIG")]


def run(
    config: ConfigFile = Path("config.yaml"),
    cores: Annotated[
        int | None, typer.Option("--cores", "-c", min=1, help="Cores to use; by default all.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Check, and list the jobs that would run.")
    ] = False,
    signal_findings: Annotated[
        bool, typer.Option("--signal-findings", help=f"Exit with status {NEW_FINDING} if a finding is new.")
    ] = False,
) -> None:
    """Bring all results of a configuration up to date."""
    from mvflow.config.loading import load_config
    from mvflow.pipeline.launch import run_workflow

    settings = load_config(config)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    new = run_workflow(settings, cores or available, dry_run)
    if not dry_run:
        print(
            f"Report:  {Path(settings.results, 'report.html')}\nSummary: {Path(settings.results, 'summary.tsv')}"
        )
    if new and signal_findings:
        print(f"{new:,} new findings: see {Path(settings.results, 'changes.json')}")
        raise typer.Exit(NEW_FINDING)


def check(config: ConfigFile = Path("config.yaml")) -> None:
    """Read the data and show what could spoil a conclusion, without testing or writing anything."""
    from mvflow.config.loading import load_config
    from mvflow.errors import MvflowError
    from mvflow.pipeline.inspection import inspect

    faults = 0
    for section in inspect(load_config(config)):
        print(section.heading)
        for line in section.lines:
            print(f"  - {line}")
        faults += section.failed
    if faults:
        raise MvflowError(f"{faults} of these would fail in a run; mend what is marked 'Error'.")
    print("The configuration is ready to run.")


def methods(
    name: Annotated[str | None, typer.Argument(help="Describe this method in full.")] = None,
) -> None:
    """List the tests, with their designs and what they need."""
    from mvflow.methods.catalogue import described, overview
    from mvflow.methods.registry import get_method

    print(overview() if name is None else described(get_method(name)))
