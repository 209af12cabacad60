"""The power and cost of `adaptive` beside other methods, as reported in docs/methods/adaptive.md.

Run `python -m benchmarks.power`, or name sections. All data are synthetic except those of `leukemia`.
"""

import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mvflow
from benchmarks import common
from benchmarks.common import header, row
from mvflow.errors import nearest
from mvflow.studies.notation import group_sizes
from mvflow.studies.run import run_study
from mvflow.studies.scenarios import Scenario
from mvflow.studies.settings import Study

SEED, RESAMPLES = 2026, 399
PAPERS = Path(__file__).resolve().parents[1] / "config/papers"
KEYS = ["sizes", "features", "distribution", "scatter", "direction", "shift"]
HOLDS_LEVEL = 0.07
"""A printed test competes if none of its printed levels is above this."""

RIVALS = [
    *("energy", "permanova", "spatial_rank_cvm", "biswas_ghosh", "mmd_gaussian_median", "chen_qin"),
    *("hotelling", "spatial_sign_outer", "spatial_rank_outer", "ics_rank_all", "pc_rank"),
    *("path_runs", "path_longest_run", "wilcoxon_rank_sum", "mood_scale"),
]
TUNED = [
    Scenario((20, 20), 1, shift=0.7),
    Scenario((20, 20), 10, shift=0.33),
    Scenario((20, 20), 200, shift=0.14),
    Scenario((20, 20), 20, "t(3)", shift=0.3),
    Scenario((20, 20), 1, spread=1.8),
    Scenario((20, 20), 5, spread=1.25),
    Scenario((20, 20), 100, spread=1.055),
    Scenario((10, 15), 1000, spread=1.02),
    Scenario((20, 20), 30, scatter="equicorrelated(0.3)", spread=1.25),
    Scenario((20, 20), 10, "t(3)", spread=1.6),
    Scenario((25, 25), 100, direction="1%", shift=1.5),
    Scenario((10, 15), 500, direction="1%", shift=1.45),
    Scenario((25, 25), 1000, direction="1%", shift=0.85),
    Scenario((25, 25), 200, scatter="autoregressive(0.5)", direction="1%", shift=1.35),
]
HELD_OUT = [
    Scenario((30, 30), 20, scatter="autoregressive(0.7)", shift=0.35),
    Scenario((8, 8), 50, shift=0.36),
    Scenario((15, 45), 8, "independent_t(3)", "equicorrelated(0.5)", "first", 1.2),
    Scenario((40, 40), 3, "exponential_power(3)", shift=0.33),
    Scenario((12, 12, 12), 60, "t(4)", "autoregressive(0.5)", "half_signs", 0.4),
    Scenario((20, 20), 2, "mixture", shift=1.7),
    Scenario((30, 30), 3, spread=1.28),
    Scenario((12, 24), 300, scatter="autoregressive(0.5)", spread=1.045),
    Scenario((25, 25), 50, "t(5)", spread=1.3),
    Scenario((15, 15, 15), 15, scatter="equicorrelated(0.6)", spread=2.0),
    Scenario((40, 40), 300, direction="1%", shift=0.88),
    Scenario((15, 15), 2000, direction="1%", shift=0.9),
    Scenario((30, 30), 400, "t(4)", direction="1%", shift=1.1),
    Scenario((30, 30), 200, scatter="equicorrelated(0.3)", direction="1%", shift=2.3),
    Scenario((30,), 500, direction="1%", shift=0.62),
    Scenario((20,), 300, shift=0.09),
    Scenario((15,), 5, "t(3)", "equicorrelated(0.5)", "half_signs", 0.35),
    Scenario((30,), 10, "mixture", shift=0.3),
    Scenario((25,), 100, scatter="autoregressive(0.8)", shift=0.17),
]
"""Distributions and sizes chosen before the components were, with effects set by the rivals' power alone."""

SHAPES = ((25, 10), (25, 1000), (80, 50), (400, 10), (100, 5000), (20, 100_000))


def rates(scenario: Scenario, methods: list[str], trials: int) -> pd.Series:
    """Rejections at 0.05 by method, all on the same samples; NaN where a method does not apply."""
    grid = asdict(scenario) | {"sizes": "+".join(map(str, scenario.sizes))}
    study = Study.parse({"simulate": grid, "methods": methods, "trials": trials, "n_resamples": RESAMPLES})
    return run_study(study, SEED)["rate"].isel(cell=0).to_series()


def describe(s: Scenario) -> list[object]:
    distribution = ", ".join([s.distribution] + [s.scatter] * (s.scatter != "identity"))
    effect = f"{s.direction} {s.shift:g}" if s.spread == 1 else f"spread {s.spread:g}"
    return ["+".join(map(str, s.sizes)), s.features, distribution, effect]


def printed(paper: str) -> pd.DataFrame:
    """The printed rates of a paper, distinct scenarios by methods, without those of three groups."""
    cells = pd.read_csv(PAPERS / f"{paper}.csv", dtype={"sizes": str})
    table = cells[cells["sizes"].str.count(r"\+") < 2].pivot_table("printed", KEYS, "method")
    table.index = pd.Index([Scenario(group_sizes(sizes), *rest) for sizes, *rest in table.index])
    return table


def two_samples() -> None:
    """The dissimilarity-ranks tables, against their printed figures."""
    table = printed("dissimilarity_ranks")
    null = np.array([scenario.shift == 0 for scenario in table.index])
    rivals = table.loc[~null, table[null].max() <= HOLDS_LEVEL]
    ours = []
    header("Sizes", "Features", "Distribution", "Effect", "adaptive", "Best printed", "")
    for scenario, others in rivals.iterrows():
        ours.append(rates(scenario, ["adaptive"], 1000)["adaptive"])
        row(*describe(scenario), ours[-1], others.max(), others.idxmax())
    best = rivals.max(axis=1)
    header(f"Over {len(best)} alternatives", "Mean power", "Largest shortfall")
    for name, power in rivals.assign(adaptive=ours, best=best).items():
        row(name, f"{power.mean():.3f}", f"{(best - power).max():.3f}")


def against_rivals(scenarios: Iterable[Scenario]) -> None:
    shown, found = ["adaptive", "energy", "spatial_rank_cvm"], []
    header("Sizes", "Features", "Distribution", "Effect", *shown, "Best rival", "")
    for scenario in scenarios:
        found.append(rates(scenario, ["adaptive", *RIVALS], 500))
        others = found[-1][RIVALS]
        row(
            *describe(scenario),
            *found[-1][shown].astype(object).where(pd.notna, ""),
            others.max(),
            others.idxmax(),
        )
    table = pd.DataFrame(found)
    best = table[RIVALS].max(axis=1)
    header("Method", "Scenarios", "Mean power", "Largest shortfall")
    for name, power in table.assign(best=best).dropna(axis=1, how="all").items():
        row(name, power.count(), f"{power.mean():.3f}", f"{(best - power).max():.3f}")


def one_sample() -> None:
    """Table 4.1 of the covering-path paper, with the rivals run again."""
    against_rivals(scenario for scenario in printed("covering_path").index if scenario.shift)


def _seconds(call: Callable[[], Any], rounds: int) -> tuple[float, Any]:
    """The least CPU time of a call, and its result."""
    times = []
    for _ in range(rounds):
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return min(times), result


def single_calls() -> None:
    header("Rows", "Features", "adaptive, ms", "energy, ms", "Ratio")
    for n, d in SHAPES:
        samples = np.array_split(np.random.default_rng(SEED).normal(size=(n, d)), 2)
        ours, energy = (
            _seconds(partial(mvflow.compare, *samples, method=name), 7)[0] for name in ("adaptive", "energy")
        )
        row(n, d, 1e3 * ours, 1e3 * energy, ours / energy)


def leukemia() -> None:
    data, sets = common.leukemia()
    header("Method", "CPU seconds", "Sets at FDR 0.05", "Sets at FWER 0.05")
    for name in ("adaptive", "energy", "permanova", "spatial_rank_cvm"):
        run = partial(mvflow.compare_many, data, methods=[name], **common.CONTRAST)
        run(sets=dict(list(sets.items())[:50]))
        seconds, results = _seconds(partial(run, sets=sets), 1)
        row(name, seconds, *(int((results[p] <= 0.05).sum()) for p in ("pvalue_fdr", "pvalue_fwer")))


SECTIONS: dict[str, Callable[[], None]] = {
    "two_samples": two_samples,
    "one_sample": one_sample,
    "tuned": partial(against_rivals, TUNED),
    "held_out": partial(against_rivals, HELD_OUT),
    "single_calls": single_calls,
    "leukemia": leukemia,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        if section not in SECTIONS:
            sys.exit(f"There is no section '{section}'. {nearest(section, SECTIONS)}")
        print(f"\n## {section}", flush=True)
        with threadpool_limits(1):
            SECTIONS[section]()
