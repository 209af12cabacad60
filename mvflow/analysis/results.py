"""The table of results: its assembly into a Dataset."""

import functools
import importlib.metadata
import json
import platform
from typing import Any

import numpy as np
import xarray as xr

from mvflow.analysis.columns import COLUMNS, DIMS, empty_columns
from mvflow.analysis.plan import Plan
from mvflow.version import __version__

Table = dict[str, np.ndarray]


def empty_table(plan: Plan) -> Table:
    shape = len(plan.hypotheses), len(plan.comparisons), len(plan.procedures)
    return empty_columns(COLUMNS, shape)


def to_dataset(plan: Plan, table: Table, attrs: dict[str, Any]) -> xr.Dataset:
    def text(values: Any) -> np.ndarray:
        return np.array(list(values), object)

    analysis = plan.analysis
    design = "paired" if analysis.paired else "one_sample"
    if analysis.group_by:
        design = "two_sample" if len(plan.group_sizes) == 2 else "k_sample"
    elif analysis.terms:
        design = "terms"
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
            **{name: ("comparison", text(values)) for name, values in plan.comparison_labels.items()},
        },
        attrs={
            "design": design,
            "groups": list(plan.group_sizes),
            "group_sizes": list(plan.group_sizes.values()),
            "distance": plan.distance or "euclidean",
            "alpha": analysis.alpha,
            "seed": plan.seed,
            "settings": analysis.model_dump_json(),
            "versions": software_versions(),
            "citations": [procedure.method.citation for procedure in plan.procedures],
            "notes": plan.notes,
            **attrs,
        },
    )


@functools.cache
def software_versions() -> str:
    libraries = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "snakemake")
    versions = {name: importlib.metadata.version(name) for name in libraries}
    return json.dumps({"mvflow": __version__, "python": platform.python_version(), **versions})
