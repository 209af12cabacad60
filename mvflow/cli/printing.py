"""The results of `mvflow compare`, for a terminal."""

import pandas as pd
import xarray as xr

from mvflow.analysis.columns import COLUMNS
from mvflow.report.text.cautions import row_notes, untested
from mvflow.report.text.direction import signed_drivers
from mvflow.report.text.plain import direction_text, lead_text
from mvflow.report.text.words import shortened
from mvflow.report.view import View, subtitle


def print_results(results: xr.Dataset, top: int) -> None:
    """The groups, the sets that stand out, the smallest p-values, and then the notes and warnings."""
    view = View(results)
    if view.design != "terms":
        groups = zip(results.attrs["groups"], results.attrs["group_sizes"], strict=True)
        print("Groups: " + ", ".join(f"{name} ({size})" for name, size in groups))
    print()
    if lead := lead_text(results, most=top):
        print(lead, "Differs at all:", sep="\n\n")
    rows = results[list(COLUMNS)].to_dataframe().reset_index()
    shown = rows.sort_values(["pvalue", "effect_size"], ascending=[True, False], kind="stable").head(top)
    print(_table(results, shown).to_string(index=False, float_format="{:.4g}".format, na_rep="-"), end="\n\n")
    if len(rows) > 1:
        alpha = results.attrs["alpha"]
        rest = f" The {top:,} smallest p-values are shown; --top shows more." if len(rows) > top else ""
        found = (rows["pvalue_fdr"] <= alpha).sum()
        print(f"{found:,} of {len(rows):,} tests have pvalue_fdr <= {alpha:g}.{rest}")
    elif any(rows["drivers"]):
        print(f"The features that differ most: {signed_drivers(view.row((0, 0, 0)))}")
    if meaning := direction_text(results):
        print(meaning)
    if shown["at_floor"].any():
        print("The smallest p-values are the least that these groups and this number of replicates allow.")
    for note in [*view.attrs["notes"], *row_notes(view)]:
        print(f"Note: {note}")
    for warning in [*view.attrs["warnings"], *untested(view)]:
        print(f"Warning: {warning}")


def _table(results: xr.Dataset, shown: pd.DataFrame) -> pd.DataFrame:
    columns = ["hypothesis"] * (results.sizes["hypothesis"] > 1)
    columns += ["comparison"] * (results.sizes["comparison"] > 1 or results.attrs["design"] == "terms")
    columns += ["method", "n_features", "statistic", "effect_size"]
    columns += ["r_squared"] * bool(shown["r_squared"].notna().any())
    columns += ["direction"] * any(shown["direction"])
    columns += ["reference"] * (shown["reference"].nunique() > 1)
    columns += ["pvalue"] + ["pvalue_fdr", "pvalue_fwer"] * (results["pvalue"].size > 1) + ["null"]
    columns += ["status"] * bool((shown["status"] != "ok").any())
    descriptions = list(map(shortened, map(subtitle, shown["hypothesis"], shown["description"])))
    return shown[columns].assign(description=descriptions) if any(descriptions) else shown[columns]
