"""The table of results: its columns, declared once, and their assembly into a Dataset."""

import functools
import importlib.metadata
import json
import platform
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mvflow.analysis.plan import Plan
from mvflow.version import __version__

DIMS = ("hypothesis", "comparison", "method")


class Column(NamedTuple):
    empty: Any
    meaning: str


COLUMNS = {
    "n_obs": Column(0, "Observations tested, or pairs."),
    "n_features": Column(0, "Features tested."),
    "statistic": Column(np.nan, "The method's statistic."),
    "pvalue": Column(np.nan, "The p-value, uncorrected."),
    "pvalue_fdr": Column(np.nan, "Corrected for the false discovery rate over `fdr_family`."),
    "pvalue_fwer": Column(np.nan, "Corrected for the family-wise error rate over `fwer_family`."),
    "null": Column("", "`exact`, `enumerated`, `permutation`, `sign_flip`, `bootstrap` or `asymptotic`."),
    "n_resamples": Column(0, "Replicates behind the p-value; 0 for a distribution."),
    "effect_size": Column(np.nan, "1 - (mean distance within groups) / (mean distance between them)."),
    "status": Column(
        "ok", "`ok`, or why there is no p-value: `constant`, `set_size`, `missing`, `unsuitable`, `failed`."
    ),
    "note": Column("", "The reason for a status, and whatever was dropped, imputed or approximated."),
    "mc_error": Column(np.nan, "Monte Carlo standard error of the p-value; 0 without random replicates."),
    "at_floor": Column(False, "Whether the p-value is the smallest attainable."),
    "effect_size_low": Column(np.nan, "Lower end of the interval that `effect_interval` asks for."),
    "effect_size_high": Column(np.nan, "Its upper end."),
    "component": Column("", "For `adaptive`, the component that drove the result."),
    "difference": Column("", "For findings: `location`, `spread`, `location and spread` or `unclear`."),
    "drivers": Column("", "For findings: up to five features that differ most, strongest first."),
    "fdr_family": Column("", "The correction, and the tests that it covers."),
    "fwer_family": Column("", "The correction, and the tests that it covers."),
    "detail": Column(
        "", "For the top findings: JSON from which their plots are drawn. Not in `summary.tsv`."
    ),
}

Table = dict[str, np.ndarray]


def empty_table(plan: Plan) -> Table:
    shape = len(plan.hypotheses), len(plan.comparisons), len(plan.procedures)
    return {
        name: np.full(shape, column.empty, object if isinstance(column.empty, str) else None)
        for name, column in COLUMNS.items()
    }


def to_dataset(plan: Plan, table: Table, notes: list[str], warnings: list[str]) -> xr.Dataset:
    def text(values: Any) -> np.ndarray:
        return np.array(list(values), object)

    analysis = plan.analysis
    design = "paired" if analysis.paired else "one_sample"
    if analysis.group_by:
        design = "two_sample" if len(plan.group_sizes) == 2 else "k_sample"
    elif analysis.windows:
        design = "windows"
    return xr.Dataset(
        {name: (DIMS, table[name], {"description": column.meaning}) for name, column in COLUMNS.items()},
        coords={
            "hypothesis": text(h.name for h in plan.hypotheses),
            "comparison": text(plan.comparisons),
            "method": text(analysis.methods),
            "description": ("hypothesis", text(h.description for h in plan.hypotheses)),
            "set": ("hypothesis", text(h.set_name for h in plan.hypotheses)),
            "over": ("hypothesis", text(h.over for h in plan.hypotheses)),
        },
        attrs={
            "design": design,
            "groups": list(plan.group_sizes),
            "group_sizes": list(plan.group_sizes.values()),
            "alpha": analysis.alpha,
            "seed": plan.seed,
            "settings": analysis.model_dump_json(),
            "versions": software_versions(),
            "citations": [procedure.method.citation for procedure in plan.procedures],
            "notes": notes,
            "warnings": warnings,
        },
    )


@functools.cache
def software_versions() -> str:
    libraries = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake")
    versions = {name: importlib.metadata.version(name) for name in libraries}
    return json.dumps({"mvflow": __version__, "python": platform.python_version(), **versions})
