"""One large two-sample test on synthetic data: 20 features, 999 permutations, one core."""

import numpy as np

import mvflow
from benchmarks import peers
from benchmarks.common import alone, header, row, timed

PERMUTATIONS = 999


def sample(rows: int) -> tuple[np.ndarray, np.ndarray]:
    return np.random.default_rng(0).standard_t(3, (rows, 20)), np.arange(rows) % 2


def ours(method: str, rows: int) -> float:
    def test(x: np.ndarray, labels: np.ndarray) -> float:
        return mvflow.compare(
            x[labels == 0], x[labels == 1], method=method, n_resamples=PERMUTATIONS
        ).effect_size

    test(*sample(1600))
    return min(timed(test, *sample(rows))[0] for _ in range(3 if rows <= 5000 else 1))


def theirs(name: str) -> float:
    function = getattr(peers, name)
    function(*sample(100), 9)
    return min(timed(function, *sample(5000), PERMUTATIONS + turn)[0] for turn in range(3))


def main() -> None:
    measured = {name: alone(theirs, name) for name in ("scikit_bio", "numpy_energy")}
    best = min(seconds for seconds, _ in measured.values())
    header("Implementation", "Rows", "Seconds", "Times the faster peer's speed", "Peak MB")
    for name, (seconds, peak) in zip(
        ("scikit-bio PERMANOVA", "NumPy product, energy"), measured.values(), strict=True
    ):
        row(name, "5,000", seconds, best / seconds, f"{peak:.0f}")
    for rows in (5000, 50_000):
        for method in ("permanova", "energy", "spatial_rank_cvm", "adaptive"):
            seconds, peak = alone(ours, method, rows)
            row(
                f"mvflow `{method}`",
                f"{rows:,}",
                seconds,
                best / seconds if rows == 5000 else "",
                f"{peak:.0f}",
            )


if __name__ == "__main__":
    main()
