"""The `mvflow` command. Commands import what they need when they run, so that `--help` is quick."""

import importlib.util
import sys

import typer

from mvflow.cli import run_commands
from mvflow.errors import MvflowError
from mvflow.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
commands = [run_commands.check, run_commands.run, run_commands.methods]
if importlib.util.find_spec("mvflow.cli.data_commands"):
    data_commands = importlib.import_module("mvflow.cli.data_commands")
    commands += [data_commands.init, data_commands.compare, data_commands.append]
for command in commands:
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Valid p-values for thousands of multivariate comparisons."""
    if version:
        print(f"mvflow {__version__}")
        raise typer.Exit


def main() -> None:
    try:
        app(prog_name="mvflow")
    except MvflowError as error:
        sys.exit(f"Error: {error}")
