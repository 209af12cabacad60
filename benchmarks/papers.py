"""Each paper's main method at the paper's own sizes, beside plain NumPy; then at ten times those sizes.

Run `python benchmarks/papers.py`. The data are synthetic. Times are warm CPU times on one core for the
whole of `mvflow.compare`, input checks included, and the two versions must agree on the statistic.
"""

import functools
import math
import runpy
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mvflow
from mvflow.errors import Unsuitable

TARGET = 3.0
ROUNDS = 7
SECONDS_PER_ROUND = 0.1


@dataclass(frozen=True)
class Case:
    method: str
    sizes: tuple[int, ...]
    d: int
    options: dict[str, Any] = field(default_factory=dict)

    def data(self, seed: int = 0) -> list[np.ndarray]:
        rng = np.random.default_rng(seed)
        return [rng.normal(0.1 * place, 1.0, (size, self.d)) for place, size in enumerate(self.sizes, 1)]

    def run(self, *samples: np.ndarray) -> Any:
        return mvflow.compare(*samples, method=self.method, **self.options)

    def describe(self, null: str) -> str:
        return f"| `{self.method}` | {' + '.join(map(str, self.sizes))} | {self.d:,} | {null}"


ASYMPTOTIC = {"null": "asymptotic"}
PAPER_CASES = (
    Case("path_runs", (50,), 30),
    Case("path_runs", (20,), 3000),
    Case("nn_rank_t2", (10, 15), 10),
    Case("nn_rank_t2", (10, 15), 1000),
    Case("ics_rank_all", (200, 200), 10),
    Case("ics_rank_all", (200, 200), 10, ASYMPTOTIC),
    Case("spatial_rank_cvm", (50, 50), 2),
    Case("interdirection_sign", (15, 15, 15), 3, ASYMPTOTIC),
)
GROWTH_CASES = (
    Case("path_runs", (50,), 30),
    Case("nn_rank_t2", (10, 15), 1000),
    Case("ics_rank_all", (200, 200), 10),
    Case("spatial_rank_cvm", (50, 50), 2),
    Case("interdirection_sign", (15, 15, 15), 3, ASYMPTOTIC),
    Case("interdirection_pooled_sign", (15, 15, 15), 3, ASYMPTOTIC),
)


def seconds_per_call(function: Callable[..., Any], datasets: list[list[np.ndarray]]) -> float:
    calls, start = 0, time.process_time()
    while (elapsed := time.process_time() - start) < SECONDS_PER_ROUND:
        for samples in datasets:
            function(*samples)
        calls += len(datasets)
    return elapsed / calls


def beside_numpy(case: Case, plain: Callable[..., tuple[float, float]]) -> tuple[str, float]:
    """A row of the first table, and its speed-up. The two versions take turns, so they share any noise."""
    plain = functools.partial(plain, **case.options)
    datasets = [case.data(seed) for seed in range(3)]
    for samples in datasets:
        result, (statistic, pvalue) = case.run(*samples), plain(*samples)
        same = math.isclose(result.statistic, statistic, rel_tol=1e-6)
        if not same or abs(result.pvalue - pvalue) > 1e-6 + 6 * result.mc_error:
            raise AssertionError(f"{case}: {result.statistic, result.pvalue} but NumPy {statistic, pvalue}")
    rounds = [[seconds_per_call(f, datasets) for f in (plain, case.run)] for _ in range(ROUNDS)]
    theirs, ours = np.min(rounds, axis=0)
    row = f"{case.describe(null_of(result))} | {1e3 * theirs:.3g} | {1e3 * ours:.3g} | {theirs / ours:.1f} |"
    return row, theirs / ours


def growth(case: Case) -> str:
    """A row of the second table. The first call warms up, and is the one whose memory is traced."""
    samples = case.data()
    tracemalloc.start()
    try:
        result = case.run(*samples)
        peak = tracemalloc.get_traced_memory()[1]
    except Unsuitable:
        return f"{case.describe('refused')} | | |"
    finally:
        tracemalloc.stop()
    seconds = seconds_per_call(case.run, [samples])
    return f"{case.describe(null_of(result))} | {1e3 * seconds:,.2f} | {peak / 1e6:,.2f} |"


def null_of(result: Any) -> str:
    return f"{result.null}, {result.n_resamples:,}" if result.n_resamples else result.null


def main() -> None:
    plain = runpy.run_path(str(Path(__file__).with_name("papers_numpy.py")))
    with threadpool_limits(1):
        print("| Method | Rows | Features | Null | NumPy, ms | mvflow, ms | Times faster |")
        print("|---|---|--:|---|--:|--:|--:|")
        short = 0
        for case in PAPER_CASES:
            row, ratio = beside_numpy(case, plain[case.method])
            short += ratio < TARGET
            print(row, flush=True)
        print(f"\n{len(PAPER_CASES) - short} of {len(PAPER_CASES)} are at least {TARGET:g} times faster.\n")
        print("| Method | Rows | Features | Null | ms | Peak allocation, MB |")
        print("|---|---|--:|---|--:|--:|")
        for case in GROWTH_CASES:
            case.run(*case.data())
            for rows, features in ((1, 1), (10, 1), (1, 10), (10, 10)):
                sizes = tuple(rows * size for size in case.sizes)
                print(growth(Case(case.method, sizes, features * case.d, case.options)), flush=True)


if __name__ == "__main__":
    main()
