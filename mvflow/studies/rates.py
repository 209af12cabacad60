"""From counts of rejections to rates with intervals, over (cell, method)."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from mvflow.arrays import Bools, Floats, Ints
from mvflow.execution.runner import Arrays
from mvflow.studies.cells import Cell
from mvflow.studies.settings import Study

_Z = NormalDist().inv_cdf(0.975)
_FALSE_ALARM = 0.01
"""The chance that a study wrongly calls any of its valid methods liberal."""


def wilson(successes: Ints, trials: int) -> tuple[Floats, Floats]:
    """The 95% score interval of Wilson (1927)."""
    middle = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (1 - successes / trials) + _Z**2 / 4) / (trials + _Z**2)
    return np.where(successes == 0, 0.0, middle - half), np.where(successes == trials, 1.0, middle + half)


def tabulate(study: Study, cells: Sequence[Cell], parts: Sequence[Sequence[Arrays]]) -> xr.Dataset:
    """`parts` holds each cell's finished tasks in order. A trial that was not tested does not reject."""
    trials, methods = study.n_trials, range(len(study.methods))
    rejections, untested = (
        np.array([sum(part[name] for part in each) for each in parts]) for name in ("rejections", "untested")
    )
    notes = [
        [next((str(part["note"][m]) for part in each if part["note"][m]), "") for m in methods]
        for each in parts
    ]
    nulls = [
        [", ".join(sorted({null for part in each for null in str(part["null"][m]).split()})) for m in methods]
        for each in parts
    ]
    level = np.array([cell.description["measure"] == "level" for cell in cells])
    status = np.where(_liberal(rejections, trials, level, study.alpha), "liberal", "ok")
    low, high = wilson(rejections, trials)
    variables = {
        name: np.where(untested == trials, np.nan, values)
        for name, values in (("rate", rejections / trials), ("rate_low", low), ("rate_high", high))
    } | {
        "rejections": rejections,
        "trials": np.full(rejections.shape, trials),
        "untested": untested,
        "null": np.array(nulls, object),
        "status": np.where(untested == trials, "unsuitable", status).astype(object),
        "note": np.array(notes, object),
    }
    described = {name: [cell.description[name] for cell in cells] for name in cells[0].description}
    described["n_obs"] = [sum(cell.sizes) for cell in cells]
    coordinates = {
        name: ("cell", np.array(values, object if isinstance(values[0], str) else None))
        for name, values in described.items()
    }
    return xr.Dataset(
        {name: (("cell", "method"), values) for name, values in variables.items()},
        coordinates | {"method": ("method", np.array(study.methods, object))},
        {"cell_columns": list(cells[0].description), "columns": list(variables)},
    )


def _liberal(rejections: Ints, trials: int, level: Bools, alpha: float) -> Bools:
    """Levels above alpha by a binomial test, with Bonferroni's correction over all levels of the study."""
    tests = max(1, int(level.sum()) * rejections.shape[1])
    return level[:, None] & (bdtrc(rejections - 1, trials, alpha) < _FALSE_ALARM / tests)
