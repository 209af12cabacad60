"""`mvflow run`, `mvflow check` and `mvflow methods`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mvflow.config.model import Config

NEW_FINDING = 3

ConfigFile = Annotated[Path, typer.Argument(help="The configuration file.", metavar="CONFIG")]


def run(
    config: ConfigFile = Path("config.yaml"),
    snakemake: Annotated[
        list[str] | None, typer.Argument(help="Further options for Snakemake.", metavar="[-- OPTIONS]")
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option("--cores", "-c", min=1, help="Cores to use; by default all. With a profile, per job."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Check, and list the jobs that would run.")
    ] = False,
    signal_findings: Annotated[
        bool, typer.Option("--signal-findings", help=f"Exit with status {NEW_FINDING} if a finding is new.")
    ] = False,
    wait: Annotated[bool, typer.Option(help="If another run holds the results, wait for it.")] = True,
    profile: Annotated[
        str | None, typer.Option(help="Submit the jobs through `slurm`, or a Snakemake profile of yours.")
    ] = None,
    account: Annotated[str | None, typer.Option(help="The SLURM account, with --profile.")] = None,
    partition: Annotated[str | None, typer.Option(help="The SLURM partition, with --profile.")] = None,
) -> None:
    """Bring all results of a configuration up to date."""
    if snakemake and not snakemake[0].startswith("-"):
        raise typer.BadParameter(f"'{snakemake[0]}' is one argument too many. Give one configuration file.")
    stopped_by = signal.SIGINT

    def interrupt(number: int, _: object) -> None:
        nonlocal stopped_by
        stopped_by = signal.Signals(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        from mvflow.config.loading import load_config
        from mvflow.pipeline.launch import run_workflow, snakemake_options

        settings = load_config(config)
        options = snakemake_options(settings, cores, profile, {"account": account, "partition": partition})
        if dry_run:
            return _list_jobs(settings)
        outcome = run_workflow(settings, [*options, *(snakemake or [])], wait)
    except KeyboardInterrupt:
        print("Stopped. Finished work is kept: run again to resume.", file=sys.stderr)
        raise typer.Exit(128 + stopped_by) from None
    if not outcome.jobs:
        print("Nothing to do: all results are up to date.")
    results = Path(settings.results)
    print(f"Report:  {results / 'report.html'}\nSummary: {results / 'summary.tsv'}")
    if outcome.new_findings and signal_findings:
        print(f"{outcome.new_findings:,} new findings: see {results / 'changes.json'}")
        raise typer.Exit(NEW_FINDING)


def _list_jobs(config: "Config") -> None:
    from mvflow.pipeline.preparation import draw_up

    pending = [entry for entry in draw_up(config).values() if entry.pending]
    print("These jobs would run:" if pending else "Nothing to do: all results are up to date.")
    for entry in pending:
        print(f"  {entry.title}" + f" (roughly {entry.seconds:,.0f} s on one core)" * (entry.seconds > 10))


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
