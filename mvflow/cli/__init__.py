"""The `mvflow` command. Commands import what they need when they run, so that `--help` is quick."""

import io
import os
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


def _allow_any_label() -> None:
    """Labels are printed, typed as arguments and used to name files, whatever the locale can encode."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # Only a new interpreter can change that encoding. The terminal keeps its own.
        environment = {"PYTHONIOENCODING": "ascii", **os.environ, "PYTHONUTF8": "1"}
        os.execve(sys.executable, sys.orig_argv, environment)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def main() -> None:
    _allow_any_label()
    try:
        app(prog_name="mvflow")
    except MvflowError as error:
        sys.exit("\n".join([f"Error: {error}", *getattr(error, "__notes__", [])]))
