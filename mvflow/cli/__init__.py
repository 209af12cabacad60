"""The `mvflow` command. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys

import typer

from mvflow.cli import data_commands, run_commands
from mvflow.errors import MvflowError
from mvflow.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    data_commands.init,
    run_commands.check,
    run_commands.run,
    data_commands.compare,
    data_commands.append,
    run_commands.methods,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Valid p-values for thousands of multivariate comparisons."""
    if version:
        print(f"mvflow {__version__}")
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mvflow")
    except MvflowError as error:
        sys.exit(f"Error: {error}")
