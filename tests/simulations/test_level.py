"""The level study: on synthetic data with no effect, no method rejects more often than chance allows.

Run it with `pytest -m slow tests/simulations/test_level.py`, adding `-rP` to see the rates. The bounds come from the
binomial distribution. If every method holds its level, the whole study fails for at most 1% of seeds.
`-k briefly` picks the short form, which CI runs.
"""

import zlib

import numpy as np
import pytest
from scipy import stats

import mvflow
from mvflow.errors import Unsuitable
from mvflow.methods.registry import all_methods

LEVEL = 0.05
RESAMPLES = 39  # 2 / 40 is the level itself, so a Monte Carlo test has no slack to hide behind
FALSE_ALARM, MOST_BOUNDS = 0.01, 1000
SECONDS_PER_CELL, FEWEST_TRIALS, SHORT_SHARE = 0.8, 100, 0.35

EXACT = {name: method for name, method in all_methods().items() if not method.about_centroids}
"""The level of the others is approximate, and is measured in test_model_level.py."""
SIZES = {"one_sample": (17,), "two_sample": (8, 13), "k_sample": (6, 7, 10)}
DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "skewed": lambda rng, shape: rng.lognormal(0.0, 1.5, shape),
    "tied": lambda rng, shape: rng.poisson(0.7, shape).astype(float),
}


def null_samples(rng, distribution, sizes, d):
    """Groups from one distribution with correlated features. One sample is made symmetric by reflecting whole rows."""
    x = DISTRIBUTIONS[distribution](rng, (sum(sizes), d))
    x[:, -1] += x[:, 0]
    if len(sizes) == 1:
        return [x * rng.choice([-1.0, 1.0], (len(x), 1))]
    return np.split(x, np.cumsum(sizes)[:-1])


def shape_for(method, design):
    """Unequal groups and three features, or the nearest shape that the method accepts."""
    unequal = SIZES[design]
    shapes = [(sizes, d) for sizes in (unequal, unequal[-1:] * len(unequal)) for d in (3, 2, 1)]
    return next(shape for shape in shapes if method.skip_reason(*shape) is None)


def run_cell(method, design, distribution, share=1.0):
    """The numbers of trials, of those that the method accepted, and of rejections."""
    sizes, d = shape_for(method, design)
    declared = method.cost.embed(sum(sizes), d) + RESAMPLES * method.cost.replicate(sum(sizes), d)
    trials = max(FEWEST_TRIALS, int(SECONDS_PER_CELL / (1e-3 + 2 * declared)) // 100 * 100)
    rng = np.random.default_rng(zlib.crc32(f"{method.name} {design} {distribution}".encode()))
    pvalues = []
    for _ in range(trials := int(share * trials)):
        samples = null_samples(rng, distribution, sizes, d)
        try:
            pvalues.append(
                mvflow.compare(*samples, method=method.name, n_resamples=RESAMPLES, rng=rng).pvalue
            )
        except Unsuitable:
            continue
    return trials, len(pvalues), int(np.sum(np.array(pvalues) <= LEVEL))


def most_rejections(trials):
    return stats.binom.isf(FALSE_ALARM / MOST_BOUNDS, trials, LEVEL)


def test_the_allowance_covers_the_registry():
    bounds = sum(len(method.designs) * len(DISTRIBUTIONS) + 2 for method in all_methods().values()) + 1
    assert bounds <= MOST_BOUNDS


def short_study(method):
    return np.sum(
        [run_cell(method, d, name, SHORT_SHARE) for d in method.designs for name in DISTRIBUTIONS], 0
    )


@pytest.mark.slow
def test_every_method_briefly():
    """Each method's total shows a gross fault of its own; the grand total, a slight one in what they share."""
    totals = {name: short_study(method) for name, method in EXACT.items()}
    totals["all"] = sum(totals.values())
    for name, (trials, tested, rejected) in totals.items():
        print(
            f"{name:<42}{rejected / trials:.4f} of {trials}, at most {most_rejections(trials) / trials:.4f}"
        )
        assert rejected <= most_rejections(trials), name
        assert tested >= trials / 2, f"{name}: refusals would hide a wrong level"
    assert totals["all"][2] > LEVEL / 2 * totals["all"][0], "tests that seldom reject hold any level"


@pytest.mark.slow
def test_a_liberal_test_is_caught_even_briefly(monkeypatch):
    compare = mvflow.compare

    def best_of_four_tries(*samples, **settings):
        tries = [compare(*(x[:, part] for x in samples), **settings) for part in ([0], [1], [2], [0, 1, 2])]
        return min(tries, key=lambda result: result.pvalue)

    monkeypatch.setattr(mvflow, "compare", best_of_four_tries)
    trials, _, rejected = short_study(all_methods()["energy"])
    assert rejected > most_rejections(trials)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(EXACT))
def test_level(name):
    method = all_methods()[name]
    cells = {
        f"{design} {distribution}": run_cell(method, design, distribution)
        for design in method.designs
        for distribution in DISTRIBUTIONS
    }
    cells["all"] = tuple(np.sum(list(cells.values()), axis=0))
    for cell, (trials, tested, rejected) in cells.items():
        print(f"{name:<42}{cell:<20}{rejected / trials:.4f} of {trials}, {trials - tested} refused")
    for cell, (trials, tested, rejected) in cells.items():
        assert rejected <= most_rejections(trials), f"{cell}: {rejected} rejections in {trials} trials"
        assert tested >= trials / 2, f"{cell}: refusals would hide a wrong level"
    assert cells["all"][2] > 0, "a test that never rejects holds any level"
