"""`mvflow init`, `mvflow compare` and `mvflow append`."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvflow.errors import MvflowError

if TYPE_CHECKING:
    import xarray as xr

Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        "-r",
        metavar="KEY=VALUE",
        help="A dataset setting, such as dates=day_first. May be repeated.",
    ),
]


def init(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            help="Data, sample sheets and sets. Without any, the example is copied.", metavar="FILE..."
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("config.yaml"),
    read: Read = None,
) -> None:
    """Look at some files and write a commented configuration that runs. Nothing is overwritten."""
    from mvflow.cli.init_config import copy_example, write_config

    if files:
        with _hinting():
            lines = write_config(files, output, _settings(read, "--read"))
    elif read:
        raise MvflowError("--read says how to read your own files. Name them, or leave it out.")
    else:
        lines = copy_example(output)
    print(*lines, sep="\n")
    print(f"Next: mvflow check {output}, then mvflow run {output}")


def compare(
    file: Annotated[str, typer.Argument(help="A data file, pattern or store.", metavar="FILE")],
    group_by: Annotated[str, typer.Option("--group-by", "-g", metavar="COLUMN", help="The groups' column.")],
    samples: Annotated[Path | None, typer.Option(help="A sample sheet or CLS file.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=A,B", help="Keep only these values. May be repeated.")
    ] = None,
    sets: Annotated[Path | None, typer.Option(help="Test each set of features in this file.")] = None,
    over: Annotated[str | None, typer.Option(metavar="COLUMN", help="Test at each of its values.")] = None,
    pairwise: Annotated[bool, typer.Option("--pairwise", help="Also test each pair of groups.")] = False,
    method: Annotated[list[str] | None, typer.Option("--method", "-m", help="May be repeated.")] = None,
    n_resamples: Annotated[int, typer.Option(min=1)] = 9999,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    top: Annotated[int, typer.Option(min=1, help="How many rows to print, smallest p-values first.")] = 20,
    read: Read = None,
) -> None:
    """Compare the groups in one file and print the result, with no configuration."""
    import mvflow
    from mvflow.io.labelled import observation_labels
    from mvflow.io.suggest import suggest

    given = _settings(read, "--read") | {"path": file} | ({"samples": samples} if samples else {})
    kept = _settings(where, "--where")
    with _hinting():
        given |= (found := suggest(given, [group_by, *kept]))
        array = mvflow.read(**given)
    if not observation_labels(array):
        raise MvflowError(f"{file} has no labels to group by. Give a sample sheet with --samples.")
    print(f"{file}: {' x '.join(f'{size:,} {dim}' for dim, size in array.sizes.items())}")
    if found:
        print("Read with " + ", ".join(f"{key}={','.join(value)}" for key, value in found.items()))
    settings: dict[str, Any] = {
        "group_by": group_by,
        "where": kept,
        "over": over,
        "methods": method,
        "sets": sets,
        "pairwise": pairwise,
    }
    settings = {key: value for key, value in settings.items() if value}
    # The warnings are in the result, and are printed below it.
    with warnings.catch_warnings(action="ignore", category=UserWarning), _hinting("missing"):
        results = mvflow.compare_many(array, rng=seed, n_resamples=n_resamples, **settings)
    _print_results(results, top)
    if not (results["status"] == "ok").any():
        raise MvflowError("No test could be made; the reasons are above.")


def append(
    store: Annotated[Path, typer.Argument(help="The store to extend or create, such as freeway.zarr.")],
    files: Annotated[list[str], typer.Argument(help="Files or patterns of readings.", metavar="FILE...")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Let new readings replace stored ones that differ.")
    ] = False,
    read: Read = None,
) -> None:
    """Add readings to a store of days. Safe to repeat; the store remembers how its files are read."""
    from mvflow.io.append import append as append_readings
    from mvflow.io.suggest import suggest
    from mvflow.storage.manifest import stored_attrs

    if store.is_file():
        raise MvflowError(f"{store} is a file. The store comes first: mvflow append STORE.zarr FILE...")
    given = _settings(read, "--read")
    with _hinting():
        if stored_attrs(store) is None and (found := suggest(given | {"path": files[0]})):
            print("Read with " + ", ".join(f"{key}={','.join(value)}" for key, value in found.items()))
            given |= found
        done = append_readings(store, [os.path.expanduser(name) for name in files], given, replace=replace)
    if done.changed:
        days = f", from {done.new_days[0]} to {done.new_days[-1]}" if done.new_days else ""
        print(f"{store}: added {done.added:,} readings, and {len(done.new_days):,} new day(s){days}.")
    else:
        print(f"{store}: nothing is new, so nothing was written.")
    for count, what in ((done.replaced, "were replaced"), (done.already_there, "were there already")):
        if count:
            print(f"{count:,} readings {what}.")
    for note in done.notes:
        print(f"Note: {note}")


@contextmanager
def _hinting(keys: str = "[a-z_]+") -> Iterator[None]:
    """Messages name the keys of a configuration. Say how to give those on the command line."""
    try:
        yield
    except MvflowError as error:
        if re.search(f"`{keys}[`:]", str(error)):
            raise MvflowError(
                f"{error}\nHere, a setting is given as --read KEY=VALUE or --read KEY=A,B."
            ) from None
        raise


def _settings(pairs: list[str] | None, option: str) -> dict[str, Any]:
    """`a=1` and `b=x,y` as {"a": "1", "b": ["x", "y"]}."""
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise MvflowError(f"{option} takes NAME=VALUE, with commas between several values; got '{pair}'.")
        if key in settings:
            raise MvflowError(f"{option} names '{key}' twice. Give it once, with commas between its values.")
        values = [part.strip() for part in value.removeprefix("[").removesuffix("]").split(",")]
        settings[key] = values if len(values) > 1 and all(values) else value
    return settings


def _print_results(results: "xr.Dataset", top: int) -> None:
    groups = zip(results.attrs["groups"], results.attrs["group_sizes"], strict=True)
    print("Groups: " + ", ".join(f"{name} ({size})" for name, size in groups), end="\n\n")
    rows = results.to_dataframe().reset_index()
    shown = rows.sort_values(["pvalue", "effect_size"], ascending=[True, False], kind="stable").head(top)
    columns = [dim for dim in ("hypothesis", "comparison") if results.sizes[dim] > 1]
    columns += ["method", "n_features", "statistic", "effect_size", "pvalue"]
    columns += ["pvalue_fdr", "pvalue_fwer"] * (len(rows) > 1) + ["null"]
    columns += ["status"] * bool((shown["status"] != "ok").any())
    table = shown[columns]
    descriptions = shown["description"].str.replace(r"^(https?://.*|na)$", "", regex=True).str[:40]
    if any(descriptions):
        table = table.assign(description=descriptions)
    print(table.to_string(index=False, float_format="{:.4g}".format, na_rep="-"), end="\n\n")
    if len(rows) > 1:
        alpha = results.attrs["alpha"]
        rest = f" The {top:,} smallest p-values are shown; --top shows more." if len(rows) > top else ""
        found = (rows["pvalue_fdr"] <= alpha).sum()
        print(f"{found:,} of {len(rows):,} tests have pvalue_fdr <= {alpha:g}.{rest}")
    elif any(rows["drivers"]):
        print(f"The features that differ most: {rows['drivers'].iloc[0]}")
    if shown["at_floor"].any():
        print("The smallest p-values are the least that these groups and this number of replicates allow.")
    for note in dict.fromkeys(filter(None, [*results.attrs["notes"], *shown["note"]])):
        print(f"Note: {note}")
    for warning in results.attrs["warnings"]:
        print(f"Warning: {warning}")
