"""What a study shows, in plain words: which test, and how many observations."""

import numpy as np
import xarray as xr

from mvflow.arrays import Bools
from mvflow.errors import listing

TARGET = 0.8
"""The customary aim for power."""


def advise(results: xr.Dataset) -> list[str]:
    """A few sentences. A method that rejects too often under the null hypothesis is never recommended."""
    status, methods = results["status"].to_numpy(), results["method"].to_numpy()
    liberal = (status == "liberal").any(axis=0)
    power = results.isel(cell=results["measure"].to_numpy() == "power")
    able = (power["status"].to_numpy() != "unsuitable").any(axis=0) & ~liberal
    sentences = []
    if able.any():
        choose = _smallest_size if results.attrs["data"] == "subsets" else _best_overall
        sentences += choose(power.isel(method=able))
    never = (status == "unsuitable").all(axis=0)
    if not never.all():
        sentences += _levels(results, liberal)
    if never.any():
        sentences.append(f"{listing(methods[never])} could not test these data.")
    return sentences


def _smallest_size(power: xr.Dataset) -> list[str]:
    rate, low, high = (np.nan_to_num(power[name].to_numpy()) for name in ("rate", "rate_low", "rate_high"))
    methods, sizes = power["method"].to_numpy(), power["sizes"].to_numpy()
    amounts = [f"{size} {power.attrs['unit']}" for size in sizes]
    enough = np.flatnonzero(rate.max(axis=1) >= TARGET)
    if not rate.any():
        return [f"No method that holds its level ever rejected, even with {amounts[-1]}. Try larger sizes."]
    c = int(enough[0]) if len(enough) else int(np.flatnonzero(rate.max(axis=1) == rate.max())[-1])
    m = int(np.lexsort((-rate.mean(axis=0), -rate[c]))[0])
    found = f"power {rate[c, m]:.0%} (95% interval {low[c, m]:.0%} to {high[c, m]:.0%})"
    if not len(enough):
        sentences = [
            f"No size tried reaches {TARGET:.0%} power. The best is {methods[m]} with {amounts[c]}: {found}."
        ]
    else:
        sentences = [f"Use {methods[m]} with {amounts[c]}: {found}."]
        sentences.append(
            f"With {amounts[c - 1]} the best power is {rate[c - 1].max():.0%}, short of {TARGET:.0%}."
            if c
            else "That is the smallest size tried, so fewer may do."
        )
        if low[c, m] < TARGET:
            sentences.append(f"The interval reaches below {TARGET:.0%}; more trials would narrow it.")
    close = (high[c] >= low[c, m]) & (rate[c] > 0) & (np.arange(len(methods)) != m)
    if close.any():
        sentences.append(
            f"At that size these trials do not clearly separate it from {listing(methods[close])}."
        )
    return sentences


def _best_overall(power: xr.Dataset) -> list[str]:
    rate, methods = np.nan_to_num(power["rate"].to_numpy()), power["method"].to_numpy()
    means, shortfalls = rate.mean(axis=0), (rate.max(axis=1, keepdims=True) - rate).max(axis=0)
    best, steady = int(means.argmax()), int(np.lexsort((-means, shortfalls))[0])
    scope = (
        f"On average over {len(rate):,} synthetic alternatives"
        if len(rate) > 1
        else "On this synthetic alternative"
    )
    if len(methods) == 1:
        return [f"{scope}, {methods[0]} has power {means[0]:.0%}."]
    sentences = [f"{scope}, {methods[best]} has the highest power: {means[best]:.0%}."]
    if len(rate) > 1:
        sentences.append(
            f"{methods[steady]} is the steadiest: at worst {100 * shortfalls[steady]:.0f} percentage points "
            "behind the best method of a scenario."
        )
    return sentences


def _levels(results: xr.Dataset, liberal: Bools) -> list[str]:
    level = results.isel(cell=results["measure"].to_numpy() == "level")
    alpha, rate = results.attrs["alpha"], np.nan_to_num(level["rate"].to_numpy())
    if not level.sizes["cell"]:
        return ["No scenario is a null hypothesis, so the level was not checked."]
    if not liberal.any():
        return [
            f"With nothing to find, no method rejected clearly more often than the {100 * alpha:g}% allowed "
            f"(at most {rate.max():.1%} of {results.attrs['trials']:,} trials)."
        ]
    return [
        f"Avoid {results['method'].to_numpy()[m]} with this null: with nothing to find, it rejected "
        f"{rate[:, m].max():.1%} of samples of {level['sizes'].to_numpy()[rate[:, m].argmax()]}, where "
        f"{100 * alpha:g}% is allowed."
        for m in np.flatnonzero(liberal)
    ]
