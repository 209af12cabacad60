"""`mvflow run`, `mvflow check` and `mvflow methods`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mvflow.errors import MvflowError

if TYPE_CHECKING:
    from mvflow.pipeline.run import Run

NEW_FINDING = 3
_NOTHING_TO_DO = "Nothing to do: all results are up to date."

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
        bool,
        typer.Option(
            "--signal-findings", help=f"Exit with status {NEW_FINDING} if a finding or incident is new."
        ),
    ] = False,
    wait: Annotated[bool, typer.Option(help="If another run holds the results, wait for it.")] = True,
    profile: Annotated[
        str | None, typer.Option(help="Submit the jobs through `slurm`, or a Snakemake profile of yours.")
    ] = None,
    account: Annotated[str | None, typer.Option(help="The SLURM account, with --profile.")] = None,
    partition: Annotated[str | None, typer.Option(help="The SLURM partition, with --profile.")] = None,
) -> None:
    """Bring all results of a configuration up to date."""
    if str(config).startswith("-") and not config.exists():  # `mvflow run -- OPTIONS`
        config, snakemake = Path("config.yaml"), [str(config), *(snakemake or [])]
    if snakemake and not snakemake[0].startswith("-"):
        raise typer.BadParameter(f"'{snakemake[0]}' is one argument too many. Give one configuration file.")
    from mvflow.config.loading import load_config
    from mvflow.pipeline.launch import Launch, only_looks, snakemake_options
    from mvflow.pipeline.workers import Stopped

    settings, further = load_config(config), snakemake or []
    options = snakemake_options(settings, cores, profile, {"account": account, "partition": partition})
    launch = Launch(settings, [*options, *further, *["--dry-run"] * dry_run])
    try:
        with launch:
            if further and (dry_run or only_looks(further)):
                raise typer.Exit(0 if launch.look() else 1)
            if dry_run:
                return _list_jobs(launch)
            worked = launch.bring_up_to_date(cores, profile is not None, wait, always=bool(further))
    except (KeyboardInterrupt, Stopped):
        print("Stopped. Finished work is kept: run again to resume.", file=sys.stderr)
        raise typer.Exit(128 + (launch.stopped_by or signal.SIGINT)) from None
    except MvflowError:
        for line in launch.incident_lines():
            print(line)
        raise
    if not worked:
        print(_NOTHING_TO_DO)
    for line in launch.incident_lines():
        print(line)
    print(f"Report:  {launch.layout.report}\nSummary: {launch.layout.summary}")
    if signal_findings and (new := launch.new_findings()):
        print(f"New findings or incidents: {new:,}. See {launch.layout.changes}")
        raise typer.Exit(NEW_FINDING)


def _list_jobs(run: "Run") -> None:
    outdated = run.jobs.outdated()
    run.validate(outdated)
    print("These jobs would run:" if outdated else _NOTHING_TO_DO)
    for job in outdated:
        size = run.size(job)
        print(f"  {job.title}" + f" ({size.duration})" * (size.seconds > 10))


def check(config: ConfigFile = Path("config.yaml")) -> None:
    """Read the data and show what could spoil a conclusion, without testing or writing anything."""
    from mvflow.config.loading import load_config
    from mvflow.pipeline import validation

    faults = 0
    for job, _, summary, notes, error, _ in validation.check(load_config(config)):
        heading = {"ingest": f"Dataset {job.dataset}", "study": f"Study {job.name}"}
        print(heading.get(job.rule, f"Analysis {job.title}") + f": {summary}" * bool(summary))
        for line in [f"Error: {error}"] if error else notes:
            print(f"  - {line}")
        faults += bool(error)
    if faults:
        raise MvflowError(f"{faults} of these would fail in a run; correct what is marked 'Error'.")
    print("The configuration is ready to run.")


def methods(
    name: Annotated[str | None, typer.Argument(help="Describe this method in full.")] = None,
) -> None:
    """List the tests, with their designs and what they need."""
    from mvflow.methods.catalogue import described, overview
    from mvflow.methods.registry import get_method

    print(overview() if name is None else described(get_method(name)))
