"""Libraries of sets, a cohort and a sensor network: one core, 9,999 replicates, beside release 1a719d9.

Times are processor seconds of the whole of `compare_many`, as medians of alternating rounds, and all p-values must
equal the release's. The two large cases are synthetic, and run on a part that is stated.
Arguments choose cases by a word of their title.
"""

import itertools
import os
import pickle
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from benchmarks.common import CONTRAST, LEUKEMIA, header, leukemia, row
from benchmarks.whole_runs import RELEASE, SOURCE, unpack_release
from mvflow.kernels.jit import loop
from mvflow.kernels.simd import WIDTH, add, add_product, broadcast, lane_sum
from mvflow.methods.adaptive.combination import MANY_FEATURES

REPLICATES = 9999
ROUNDS = 5


class Case(NamedTuple):
    title: str
    data: xr.DataArray
    settings: dict[str, Any]
    tests: Sequence[tuple[Sequence[int], int]]
    """The group sizes and the number of features of each."""

    def short(self) -> "Case":
        """Enough of it to load or compile every kernel."""
        if "sets" not in self.settings:
            return self._replace(data=self.data[:, :50, :6], settings=self.settings | {"n_resamples": 999})
        sets = self.settings["sets"]
        some = dict(itertools.islice(sets.items(), max(6, len(sets) // 20)))
        return self._replace(settings=self.settings | {"sets": some, "n_resamples": 999})


class Version:
    """A process that runs one source tree."""

    def __init__(self, source: Path, cache: Path | None = None) -> None:
        self.extra = {"enrichment": False} if source == SOURCE else {}
        environment = (
            os.environ | {"PYTHONPATH": str(source)} | ({"MVFLOW_CACHE_DIR": str(cache)} if cache else {})
        )
        command = [sys.executable, "-P", str(SOURCE / "benchmarks/timed_calls.py")]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )

    def __call__(self, case: Case) -> tuple[float, list[np.ndarray]]:
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        pickle.dump((case.data, case.settings | self.extra), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)  # type: ignore[no-any-return]


def leukemia_cases() -> Iterator[Case]:
    data, sets = leukemia()
    data = xr.DataArray(data.values, {name: (c.dims, c.values) for name, c in data.coords.items()}, data.dims)
    tests = [((37, 42), len(genes)) for genes in sets.values()]
    for title, settings in (
        ("`permanova`", {"methods": ["permanova"]}),
        ("the default test", {}),
        ("the default test, strata", {"strata": "sex"}),
    ):
        yield Case(f"5,417 leukemia sets, {title}", data, CONTRAST | {"sets": sets} | settings, tests)


def cohort(n: int, count: int, method: str) -> Case:
    """Random sets of 50 among 2,000 correlated genes, of which 20 differ."""
    rng, genes = np.random.default_rng(0), [f"g{i}" for i in range(2000)]
    arm = np.arange(n) % 2
    x = rng.normal(size=(n, len(genes))) + 0.5 * rng.normal(size=(n, 1))
    x[:, :20] += 0.3 * arm[:, None]
    data = xr.DataArray(x, {"gene": genes, "arm": ("sample", arm.astype(str))}, ("sample", "gene"))
    sets = {f"set {i}": rng.choice(genes, 50, replace=False).tolist() for i in range(count)}
    settings = {"group_by": "arm", "sets": sets, "methods": [method]}
    title = f"{n:,} patients, {count} sets of 50, `{method}`"
    return Case(title, data, settings, [((n // 2, n // 2), 50)] * count)


def network(times: int) -> Case:
    """PEMS-SF's 440 days by 963 sensors, with busier weekdays: all seven days together, and each pair."""
    rng, weekday = np.random.default_rng(0), np.arange(440) % 7
    logs = 0.4 * rng.normal(size=(440, 963, times)) + 0.3 * rng.normal(size=(440, 1, times))
    x = np.exp(logs + 0.3 * (weekday < 5)[:, None, None] - 3).round(4)
    coordinates = {
        "sensor": np.arange(963),
        "time": np.arange(times),
        "weekday": ("day", weekday.astype(str)),
    }
    data, sizes = xr.DataArray(x, coordinates, ("day", "sensor", "time")), np.bincount(weekday).tolist()
    tests = [(groups, 963) for groups in (sizes, *itertools.combinations(sizes, 2))] * times
    settings = {"group_by": "weekday", "pairwise": True, "over": "time"}
    return Case(f"PEMS-SF's shape, {times} of its 144 times, the default test", data, settings, tests)


def operations(sizes: Sequence[int], d: int, method: str) -> float:
    """The additions and multiplications of one test's matrix products and replicates.

    A 32-bit addition of the screen counts as one: a core does as many of those as of the others.
    """
    n, chunks = sum(sizes), -(-sum(sizes) // 4)
    summed = [min(sizes)] if len(sizes) == 2 else sizes
    screen = sum(1 - (1 - size / n) ** 4 for size in summed) * chunks * (chunks + 1) / 2
    ranks = [d] if method == "permanova" else [n]
    if method == "adaptive":
        ranks += [1] + [d] * (2 + (d >= MANY_FEATURES))
    total = 1.5 * n * n * d  # distances
    for rank in ranks:
        dense = n <= 100 or 8 * rank > n
        total += n * n * rank * (method != "energy")  # forming the kernel
        total += dense * n**3 / 3  # its third moment
        total += REPLICATES * (
            screen if dense else rank * (chunks if len(sizes) == 2 else 2 * n * (len(sizes) - 1))
        )
    return total


@loop
def _multiply_and_add(times: int, value: float) -> float:
    factor = broadcast(value)
    a, b, c = broadcast(value + 1), broadcast(value + 2), broadcast(value + 3)
    d, e, f = broadcast(value + 4), broadcast(value + 5), broadcast(value + 6)
    for _ in range(times):
        a, b, c = (
            add_product(factor, a, factor),
            add_product(factor, b, factor),
            add_product(factor, c, factor),
        )
        d, e, f = (
            add_product(factor, d, factor),
            add_product(factor, e, factor),
            add_product(factor, f, factor),
        )
    return float(lane_sum(add(add(add(a, b), add(c, d)), add(e, f))))


def peak() -> tuple[float, float]:
    """Operations on doubles a second: within the registers, and in a large product by BLAS."""
    x, times = np.ones((2000, 2000)), 10**7
    works = (12 * WIDTH * times, lambda: _multiply_and_add(times, 0.5)), (2 * len(x) ** 3, lambda: x @ x)
    registers, blas = (
        count / min(timeit.repeat(work, timer=time.process_time, number=1)) for count, work in works
    )
    return registers, blas


def seconds_of(case: Case, versions: Sequence[Version]) -> list[float]:
    (now, ours), (then, theirs) = (version(case) for version in versions)
    if not np.array_equal(ours, theirs, equal_nan=True):
        sys.exit(f"{case.title}: the p-values differ from those of {RELEASE}.")
    return [now, then]


def first_calls(sources: Sequence[Path]) -> list[list[float]]:
    """The seconds of each source with an empty cache of kernels, and then with the cache that it left."""
    case = cohort(60, 20, "adaptive")
    with tempfile.TemporaryDirectory() as cache:
        return [seconds_of(case, [Version(source, Path(cache)) for source in sources]) for _ in range(2)]


def main(words: list[str]) -> None:
    cases = [*(leukemia_cases() if LEUKEMIA.is_dir() else ()), cohort(1000, 48, "adaptive"), network(12)]
    cases += [cohort(250, 128, "energy"), cohort(260, 128, "energy")]
    cases = [case for case in cases if not words or any(word in case.title for word in words)]
    rate, blas = peak()
    print(f"Peak: {rate / 1e9:.0f} GFLOPS, of which BLAS reaches {blas / 1e9:.0f}")
    with tempfile.TemporaryDirectory() as name:
        sources = [SOURCE, unpack_release(Path(name) / RELEASE)]
        versions = [Version(source) for source in sources]
        for case, version in itertools.product(cases, versions):
            version(case.short())
        # A round takes every case, so that a drift in the machine's speed does not set one case against another.
        rounds = [[seconds_of(case, versions) for case in cases] for _ in range(ROUNDS)]
        header("Work", "Seconds", f"{RELEASE}, seconds", "Times faster", "Arithmetic alone, seconds")
        for case, (now, then) in zip(cases, np.median(rounds, axis=0), strict=True):
            method = case.settings.get("methods", ["adaptive"])[0]
            row(
                case.title,
                now,
                then,
                then / now,
                sum(operations(*test, method) for test in case.tests) / rate,
            )
        if not words or "first" in words:
            titles = "A first call, which compiles", "A later process's first call, which loads"
            rounds = [first_calls(sources) for _ in range(ROUNDS)]
            for title, (now, then) in zip(titles, np.median(rounds, axis=0), strict=True):
                row(title, now, then, then / now, "")


if __name__ == "__main__":
    main(sys.argv[1:])
