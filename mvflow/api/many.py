"""`compare_many` and `open_results`: tables of tests."""

import os
import warnings
from typing import TYPE_CHECKING, Any, get_args

import xarray as xr

from mvflow.analysis.settings import Analysis
from mvflow.api.analyses import run_analysis
from mvflow.api.samples import as_seed
from mvflow.errors import MvflowError
from mvflow.execution.runner import Runner
from mvflow.io.spec import DatasetSpec, MissingPolicy
from mvflow.methods.registry import get_method
from mvflow.monitoring.nights import STATE
from mvflow.report import accessor as accessor  # registers Dataset.mvflow
from mvflow.storage.store import read_store

if TYPE_CHECKING:
    from distributed import Client


def compare_many(
    data: xr.DataArray, *, rng: Any = 0, client: "Client | None" = None, **settings: Any
) -> xr.Dataset:
    """Test many hypotheses on shared replicates, and correct for their number.

    Parameters
    ----------
    data
        Observations along the first dimension, features along the second; further dimensions, such as the
        time of day, multiply the features. Settings name its coordinates.
    rng
        A seed, a NumPy Generator, or None for a fresh seed. The result records the seed.
    client
        A Dask client, or None to compute in this process. The results are the same.
    **settings
        Any key of an analysis, such as `group_by`, `sets`, `methods` or `n_resamples`, and any option of
        the chosen methods.

    Returns
    -------
    A Dataset over (hypothesis, comparison, method). `.mvflow` on it gives tables and plots.
    """
    if not isinstance(data, xr.DataArray) or data.ndim == 0 or not data.size:
        raise MvflowError(
            "compare_many takes a non-empty xarray.DataArray of observations by features, with labels as "
            "coordinates. Pick one variable of a Dataset, or wrap a table in xarray.DataArray."
        )
    if data.dtype.kind not in "biuf":
        raise MvflowError(f"the array holds {data.dtype}, not real numbers. Make the labels coordinates.")
    array = data if data.ndim > 1 else data.expand_dims("feature", axis=1)
    if settings.get("missing") is None and data.attrs.get("missing") in get_args(MissingPolicy):
        settings["missing"] = data.attrs["missing"]  # from `mvflow.read`
    runner = Runner(lambda seconds: client)
    results = run_analysis(array, _analysis(settings), as_seed(rng), runner)
    for message in results.attrs["warnings"]:
        warnings.warn(message, UserWarning, stacklevel=2)
    return results


def _analysis(settings: dict[str, Any]) -> Analysis:
    """Hand each keyword that is an option to the methods that have it, even `distance`."""
    if "seed" in settings:
        raise MvflowError("compare_many takes its seed as `rng`.")
    if misplaced := sorted(settings.keys() & DatasetSpec.model_fields.keys() - Analysis.model_fields.keys()):
        raise MvflowError(f"`{misplaced[0]}` is a setting of the dataset. Give it to `mvflow.read`.")
    methods = Analysis.parse(
        {"center": 0} | {key: settings[key] for key in {"methods"} & settings.keys()}
    ).methods
    options = {name: dict(given) for name, given in settings.get("options", {}).items()}
    rest = dict(settings)
    for name in methods:
        for key in get_method(name).options.model_fields.keys() & settings.keys():
            options.setdefault(name, {}).setdefault(key, settings[key])
            rest.pop(key, None)
    return Analysis.parse(rest | {"options": options})


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a `results.zarr`, after checking that it is whole and of a format that this release reads."""
    return read_store(os.fspath(path), "results").drop_vars(STATE, errors="ignore")
