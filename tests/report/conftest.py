"""Small synthetic results of each design, computed once."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mvflow

GENES = [f"g{i:02}" for i in range(60)]
SETS = {f"set{i:02}": GENES[2 * i : 2 * i + 2] for i in range(30)}
TIMES = [f"{hour:02}:00" for hour in range(6, 14)]


@pytest.fixture(scope="session")
def expression():
    """12 cases and 14 controls, which differ in the genes of the first three sets."""
    values = np.random.default_rng(1).normal(size=(26, 60))
    values[:12, :6] += [5, 4, 3, 3, -2.5, -2.5]
    labels = ["case"] * 12 + ["control"] * 14
    return xr.DataArray(values, dims=("sample", "gene"), coords={"gene": GENES, "arm": ("sample", labels)})


@pytest.fixture(scope="session")
def gene_sets(expression):
    results = mvflow.compare_many(
        expression, group_by="arm", sets=SETS, methods=["energy", "permanova"], n_resamples=1999, alpha=0.01
    )
    return results.assign_coords(description=("hypothesis", [f"pathway number {i}" for i in range(30)]))


@pytest.fixture(scope="session")
def traffic():
    """Twelve weeks of four sensors. Fridays are slow from 08:00 to 10:00."""
    days = pd.date_range("2024-01-01", periods=84)
    values = np.random.default_rng(2).normal(size=(84, 4, 8))
    values[days.day_of_week == 4, :, 2:5] -= 4
    coords = {"day": days, "sensor": ["n1", "n2", "s1", "s2"], "time_of_day": TIMES}
    array = xr.DataArray(values, coords, ("day", "sensor", "time_of_day"))
    return array.assign_coords(weekday=("day", days.strftime("%a").tolist()))


@pytest.fixture(scope="session")
def weekdays(traffic):
    return mvflow.compare_many(
        traffic,
        where={"weekday": ["Wed", "Thu", "Fri"]},
        group_by="weekday",
        over="time_of_day",
        pairwise=True,
        methods=["energy"],
        n_resamples=1999,
        alpha=0.01,
    )


@pytest.fixture(scope="session")
def corridors():
    return {"north": ["n1", "n2"], "south": ["s1", "s2"]}


@pytest.fixture(scope="session")
def windows(traffic, corridors):
    """The southern sensors fail in the last week."""
    faulty = traffic.copy()
    faulty[-7:, 2:] += 6
    settings = {"days": 7, "baseline": 28, "horizon": 70}
    with warnings.catch_warnings(action="ignore"):  # the fault itself looks like correlation between days
        return mvflow.compare_many(
            faulty, windows=settings, sets=corridors, methods=["energy"], n_resamples=999
        )


@pytest.fixture(scope="session")
def awkward_names():
    return ["<script>alert(1)</script>", "=SUM(A1)", "$\\bad{$", 'tab\tand "quote"\nline', "基因 {{ 7 * 7 }}"]


@pytest.fixture(scope="session")
def awkward(expression, awkward_names):
    """Sets, groups and features whose names mean something to a browser, a spreadsheet or matplotlib."""
    data = expression[:, :5].assign_coords(
        gene=awkward_names, arm=("sample", ["$\\bad{$"] * 12 + ["</table><img src=x>"] * 14)
    )
    sets = {name: awkward_names[: i + 1] for i, name in enumerate(awkward_names)}
    results = mvflow.compare_many(data, group_by="arm", sets=sets, methods=["energy"], n_resamples=199)
    return results.assign_coords(description=("hypothesis", awkward_names[::-1]))


@pytest.fixture(scope="session")
def enlarged(gene_sets):
    """Makes results of any number of sets, with distinct p-values and effects."""

    def make(sets):
        results = gene_sets.isel(hypothesis=np.arange(sets) % 30)
        names = np.array([f"set {i}" for i in range(sets)], object)
        results = results.assign_coords(hypothesis=names, set=("hypothesis", names))
        rng = np.random.default_rng(3)
        for name in ("statistic", "pvalue", "effect_size"):
            results[name] = results[name].copy(data=rng.random(results[name].shape))
        return results.assign(pvalue_fdr=results["pvalue"] ** 0.5, detail=xr.full_like(results["detail"], ""))

    return make
