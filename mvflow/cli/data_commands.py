"""`mvflow init`, `mvflow compare` and `mvflow append`."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvflow.errors import MvflowError

if TYPE_CHECKING:
    import xarray as xr

_READ_HINT = "Any setting of a dataset can be given here as --read KEY=VALUE or --read KEY=A,B."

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
    from mvflow.cli.init_config import copy_example, refuse_existing, write_config

    if files:
        refuse_existing(output)
        given = _settings(read, "--read")
        with _reading():
            lines = write_config(files, output, given)
    elif read:
        raise MvflowError("--read says how to read your own files. Name them, or leave it out.")
    else:
        lines = copy_example(output)
    print(*lines, sep="\n")
    print(f"Next: mvflow check {output}, then mvflow run {output}")


def _columns(description: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="COLUMNS", help=description, rich_help_panel="Design")


def compare(
    file: Annotated[str, typer.Argument(help="A data file, pattern or store.", metavar="FILE")],
    group_by: Annotated[
        list[str] | None, _columns("The groups' column; of several, their combinations.", "--group-by", "-g")
    ] = None,
    terms: Annotated[list[str] | None, _columns("In place of --group-by: such as arm,age,arm:site.")] = None,
    adjust_for: Annotated[list[str] | None, _columns("Covariates.")] = None,
    factors: Annotated[list[str] | None, _columns("Columns of numbers to take as categories.")] = None,
    strata: Annotated[list[str] | None, _columns("Shuffle labels within these, such as the batch.")] = None,
    blocks: Annotated[list[str] | None, _columns("Move these whole, such as the subject.")] = None,
    paired: Annotated[
        str | None, typer.Option(metavar="COLUMN=A,B", help="Test A minus B.", rich_help_panel="Design")
    ] = None,
    pair_by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What matches the pairs.", rich_help_panel="Design")
    ] = None,
    samples: Annotated[Path | None, typer.Option(help="A sample sheet or CLS file.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=A,B", help="Keep only these values. May be repeated.")
    ] = None,
    sets: Annotated[Path | None, typer.Option(help="Test each set of features in this file.")] = None,
    enrichment: Annotated[
        bool | None,
        typer.Option(help="Compare each set with the other features; by default, of 1,000 or more."),
    ] = None,
    over: Annotated[str | None, typer.Option(metavar="COLUMN", help="Test at each of its values.")] = None,
    pairwise: Annotated[bool, typer.Option("--pairwise", help="Also test each pair of groups.")] = False,
    method: Annotated[list[str] | None, typer.Option("--method", "-m", help="One or more tests.")] = None,
    distance: Annotated[str | None, typer.Option(help="By SciPy's name, such as braycurtis.")] = None,
    null: Annotated[str | None, typer.Option(help="Such as rotation, for very small samples.")] = None,
    n_resamples: Annotated[int, typer.Option(min=1)] = 9999,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    top: Annotated[int, typer.Option(min=1, help="How many rows to print, smallest p-values first.")] = 20,
    read: Read = None,
) -> None:
    """Compare the groups in one file and print the result, with no configuration."""
    import mvflow
    from mvflow.cli.printing import print_results
    from mvflow.io.counts import DEPTH, THINNED_DEPTH
    from mvflow.io.labelled import observation_labels

    if not (group_by or terms or paired):
        raise typer.BadParameter("Say what to compare, with --group-by, --terms or --paired.")
    lists = {"group_by": group_by, "terms": terms, "adjust_for": adjust_for}
    lists |= {"factors": factors, "strata": strata, "blocks": blocks}
    methods = [name.strip() for text in method or [] for name in text.split(",")]
    typed = {key: texts for key, texts in lists.items() if texts}
    settings: dict[str, Any] = {
        "where": _settings(where, "--where"),
        "paired": _settings([paired] if paired else [], "--paired"),
        "pair_by": pair_by,
        "over": over,
    }
    named = [part for texts in typed.values() for text in texts for part in [text, *re.split("[,:]", text)]]
    named += [*settings["where"], *settings["paired"], settings["pair_by"]]
    given = _settings(read, "--read") | {"path": file} | ({"samples": samples} if samples else {})
    array = _read_and_say(given, list(dict.fromkeys(filter(None, named))))
    if observation_labels(array).keys() <= {DEPTH, THINNED_DEPTH}:
        raise MvflowError(f"{file} has no labels to group by. Give a sample sheet with --samples.")
    settings |= {key: _split(texts, array) for key, texts in typed.items()}
    settings |= {"methods": methods, "sets": sets, "pairwise": pairwise, "distance": distance, "null": null}
    settings = {key: value for key, value in settings.items() if value}
    settings |= {} if enrichment is None else {"enrichment": enrichment}
    unmet_gaps = _reading() if "missing" not in given and array.isnull().any() else nullcontext()
    # The warnings are in the result, and are printed below it.
    with warnings.catch_warnings(action="ignore", category=UserWarning), unmet_gaps:
        results = mvflow.compare_many(array, rng=seed, n_resamples=n_resamples, **settings)
    print_results(results, top)
    if not (results["status"] == "ok").any():
        raise MvflowError("No test could be made; the reasons are above.")


def _read_and_say(given: dict[str, Any], labels: list[str]) -> "xr.DataArray":
    """Read a dataset with the settings that it turns out to need, and print those."""
    import mvflow
    from mvflow.io.assembly.distances import UndeclaredDistances
    from mvflow.io.readers.suggest import suggest

    with _reading():
        found = suggest(given, labels)
        try:
            array = mvflow.read(**given | found)
        except UndeclaredDistances:
            found["distances"] = "true"
            array = mvflow.read(**given | found)
    print(f"{given['path']}: {' x '.join(f'{size:,} {dim}' for dim, size in array.sizes.items())}")
    _say_settings(found)
    return array


def _say_settings(found: dict[str, Any]) -> None:
    texts = [f"{key}={','.join(value) if isinstance(value, list) else value}" for key, value in found.items()]
    if texts:
        print("Read with " + ", ".join(texts))


def _split(texts: list[str], array: "xr.DataArray") -> list[str]:
    """Names of columns, given one by one or with commas between. A comma may also be part of a name."""
    own = {str(name).casefold() for name in array.coords}
    return [
        name.strip() for text in texts for name in ([text] if text.casefold() in own else text.split(","))
    ]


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
    from mvflow.io.readers.suggest import suggest
    from mvflow.storage.manifest import stored_attrs

    if store.is_file():
        raise MvflowError(f"{store} is a file. The store comes first: mvflow append STORE.zarr FILE...")
    given = _settings(read, "--read")
    with _reading():
        if stored_attrs(store) is None and (found := suggest(given | {"path": files[0]})):
            _say_settings(found)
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
def _reading() -> Iterator[None]:
    """The readers' remedies are keys of a configuration. Say how to give those on the command line."""
    try:
        yield
    except MvflowError as error:
        error.add_note(_READ_HINT)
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
