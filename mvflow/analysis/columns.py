"""The columns of the results, declared once. Imports nothing heavy."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

DIMS = ("hypothesis", "comparison", "method")
EFFECTS = ("effect_size", "effect_size_low", "effect_size_high")
OVERALL = "all"
"""The hypothesis of all features, and the comparison of all groups."""


class Column(NamedTuple):
    empty: Any
    meaning: str
    in_summary: bool = True


COLUMNS = {
    "n_obs": Column(0, "Observations tested, or pairs."),
    "n_features": Column(0, "Features tested."),
    "statistic": Column(np.nan, "The method's statistic."),
    "pvalue": Column(np.nan, "The p-value, uncorrected."),
    "pvalue_fdr": Column(np.nan, "Corrected for the false discovery rate over `fdr_family`."),
    "pvalue_fwer": Column(np.nan, "Corrected for the family-wise error rate over `fwer_family`."),
    "null": Column(
        "", "`exact`, `enumerated`, `permutation`, `sign_flip`, `rotation`, `bootstrap` or `asymptotic`."
    ),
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
    "drivers": Column("", "For findings: up to five features that stand out, strongest first."),
    "fdr_family": Column("", "The correction, and the tests that it covers."),
    "fwer_family": Column("", "The correction, and the tests that it covers."),
    "detail": Column("", "For the top findings: JSON from which their plots are drawn.", False),
    "driver_list": Column("", "For findings: the names in `drivers`, as a JSON list.", False),
    "r_squared": Column(
        np.nan, "The share of the total variation that the comparison explains, after any covariates."
    ),
    "approximate": Column(False, "Whether the level is approximate, as with covariates or rotation."),
    "direction": Column(
        "",
        "`up` or `down` against `reference` if most of the features' evidence points that way, else `mixed`.",
    ),
    "reference": Column("", "What `direction` is measured against."),
    "enrichment": Column(np.nan, "How far the set stands out from the other features, as a z-score."),
    "pvalue_enrichment": Column(np.nan, "The p-value of `enrichment`, uncorrected and approximate."),
    "pvalue_enrichment_fdr": Column(np.nan, "That, corrected for the false discovery rate."),
    "theme": Column(
        "", "The set that represents this one: among enriched sets or, if none is, among findings."
    ),
    "leading": Column("", "For enriched sets: every leading feature, strongest first."),
    "leading_list": Column(
        "", "For enriched sets: JSON, the names in `leading` with their directions.", False
    ),
    "driver_signs": Column(
        "", "For findings: JSON, `up`, `down`, `wider`, `narrower` or nothing for each driver.", False
    ),
    "direction_key": Column(
        "", "What `up` means: JSON of the kind of comparison, what is up, and the reference.", False
    ),
    "heat_map": Column(
        "", "For the top themes: JSON from which their rows of the heat map are drawn.", False
    ),
    "fwer_rule": Column(
        "", "`holm`, `step_down`, `step_down_bonferroni`, or `none` for a family of one test.", False
    ),
}
"""In the summary, a hypothesis's `description` comes before `r_squared`, and new columns come last."""

POOLED_COLUMNS = {
    "n_datasets": Column(0, "Pooled rows: the datasets that tested this."),
    "n_replicated": Column(0, "Pooled findings: it differs in at least this many datasets."),
    "n_enriched": Column(0, "Pooled enrichment findings: it stands out in at least this many datasets."),
    "n_up": Column(0, "Pooled rows: datasets in which it is `up`, with a p-value of at most alpha."),
    "n_down": Column(0, "The same for `down`."),
}


def empty_columns(columns: Mapping[str, Column], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {
        name: np.full(shape, column.empty, object if isinstance(column.empty, str) else None)
        for name, column in columns.items()
    }


def driver_names(driver_list: str) -> list[str]:
    return list(json.loads(driver_list or "[]"))


def upgraded(results: "xr.Dataset") -> "xr.Dataset":
    """Results of any release, with all of today's columns. Release 0.1 kept some facts only in prose."""
    if "drivers" not in results or not (
        absent := {name: COLUMNS[name] for name in COLUMNS if name not in results}
    ):
        return results
    drivers = results["drivers"]
    results = results.assign(
        {name: (drivers.dims, values) for name, values in empty_columns(absent, drivers.shape).items()}
    )
    if "fwer_rule" in absent:
        rules = np.frompyfunc(_rule_named, 1, 1)(results["fwer_family"].values)
        results = results.assign(fwer_rule=(drivers.dims, np.asarray(rules, object)))
    if "driver_list" not in absent:
        return results
    listed = np.frompyfunc(lambda text: text and json.dumps(text.split(", ")), 1, 1)
    results = results.assign(driver_list=(drivers.dims, np.asarray(listed(drivers.values), object)))
    if results.attrs["design"] == "windows":
        names = results["comparison"]
        for label, word in (("window_start", 0), ("window_end", 2)):
            dates = [name.split()[word] * name[0].isdigit() for name in names.values.ravel()]
            results.coords[label] = names.dims, np.array(dates, object).reshape(names.shape)
    return results


def _rule_named(fwer_family: str) -> str:
    if " over 1 " in fwer_family and "window's" not in fwer_family:
        return "none"
    if fwer_family.startswith("Westfall-Young"):
        return "step_down_bonferroni" if "Bonferroni between" in fwer_family else "step_down"
    return "holm" if fwer_family else ""
