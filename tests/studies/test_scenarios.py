"""The generators against the distributions that they are named after."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from mvflow import MvflowError
from mvflow.studies.scenarios import Scenario, expand, noise, scattered
from mvflow.studies.settings import Scenarios

N = 20_000


def drawn(distribution, d=3):
    return noise(distribution, N, d, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        ("normal", stats.norm.cdf),
        ("t(3)", stats.t(3).cdf),
        ("independent_t(1)", stats.cauchy.cdf),
        ("independent_t(4)", stats.t(4).cdf),
        ("chi_square(5)", stats.chi2(5).cdf),
        ("pareto(2)", stats.pareto(2).cdf),
        ("exponential_power(1)", stats.norm.cdf),
        ("mixture", lambda x: sum(stats.norm(mean, 0.5**0.5).cdf(x) for mean in (-3, -1, 1, 3)) / 4),
    ],
)
def test_each_feature_has_the_named_distribution(distribution, cdf):
    assert stats.kstest(drawn(distribution)[:, 1], cdf).pvalue > 1e-4


def test_t_is_elliptical_and_independent_t_is_not():
    def fit(distribution):
        return stats.kstest((drawn(distribution) ** 2).mean(axis=1), stats.f(3, 2).cdf).pvalue

    assert fit("t(2)") > 1e-4 > fit("independent_t(2)")


def test_light_tailed_exponential_power_has_unit_variance_and_its_radial_distribution():
    x = drawn("exponential_power(25)")
    grid = np.linspace(0, 1.2, 4001)
    mass = integrate.cumulative_trapezoid(grid**2 * np.exp(-(grid**50)), grid, initial=0)
    mean_square = integrate.trapezoid(grid**4 * np.exp(-(grid**50)), grid) / mass[-1]
    radii = np.linalg.norm(x, axis=1) * np.sqrt(mean_square / 3)
    assert stats.kstest(radii, lambda r: np.interp(r, grid, mass / mass[-1])).pvalue > 1e-4
    np.testing.assert_allclose(np.cov(x.T), np.eye(3), atol=0.03)


@pytest.mark.parametrize(
    ("scatter", "matrix"),
    [
        ("identity", np.eye(10)),
        ("spherical(4)", 4 * np.eye(10)),
        ("spike(100)", np.diag([100.0] + [1.0] * 9)),
        ("equicorrelated(0.2)", 0.8 * np.eye(10) + 0.2),
        ("graded(1.3)", 1.3 + np.diag(np.linspace(1.5, 2.85, 10) - 1.3)),
    ],
)
def test_scatters_use_the_symmetric_root(scatter, matrix):
    np.testing.assert_allclose(scattered(np.eye(10), scatter), linalg.sqrtm(matrix), atol=1e-12)


def test_autoregressive_correlation_falls_geometrically():
    root = scattered(np.eye(6), "autoregressive(-0.6)")
    np.testing.assert_allclose(root.T @ root, linalg.toeplitz((-0.6) ** np.arange(6)), atol=1e-12)


@pytest.mark.parametrize(
    ("direction", "first", "second"),
    [
        ("ones", [0] * 5, [2] * 5),
        ("first", [0] * 5, [2, 0, 0, 0, 0]),
        ("all_but_first", [0] * 5, [0, 2, 2, 2, 2]),
        ("half_signs", [0] * 5, [-2, -2, 2, 2, 2]),
        ("40%", [0] * 5, [2, 2, 0, 0, 0]),
        ("1%", [0] * 5, [2, 0, 0, 0, 0]),
        ("-1; 1 0 0 0 3", [-2] * 5, [2, 0, 0, 0, 6]),
    ],
)
def test_groups_are_noise_times_spread_plus_their_location(direction, first, second):
    plain = Scenario((3, 4), 5).samples(np.random.default_rng(1))
    x, y = Scenario((3, 4), 5, direction=direction, shift=2, spread=3).samples(np.random.default_rng(1))
    np.testing.assert_allclose(x, plain[0] + first)
    np.testing.assert_allclose(y, 3 * plain[1] + second)


@pytest.mark.parametrize(
    ("scenario", "is_null"),
    [
        (Scenario((9, 9), 2, "pareto(1)"), True),
        (Scenario((9,), 2, "pareto(1)"), False),
        (Scenario((9,), 2, spread=2), True),
        (Scenario((9, 9), 2, spread=2), False),
        (Scenario((9, 9), 2, direction="1; 1", shift=3), True),
        (Scenario((9,), 2, shift=3), False),
    ],
)
def test_which_scenarios_are_null_hypotheses(scenario, is_null):
    assert scenario.is_null == is_null


def test_lists_are_crossed_and_repeats_dropped():
    grid = Scenarios.parse({"sizes": ["5", "5+6"], "features": "2", "shift": ["0", "0.5"]})
    found = [(scenario.sizes, scenario.shift) for scenario in expand([grid, grid])]
    assert found == [((5,), 0), ((5,), 0.5), ((5, 6), 0), ((5, 6), 0.5)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distribution": "norml"}, "Did you mean 'normal'"),
        ({"distribution": "cauchy"}, r"Write t\(1\)"),
        ({"distribution": "t"}, "degrees of freedom"),
        ({"distribution": "normal(2)"}, "takes no parameter"),
        ({"scatter": "equicorrelated(1)"}, "below 1"),
        ({"sizes": "10,15"}, r"10\+15"),
        ({"sizes": "1"}, "from 2"),
        ({"direction": "one"}, "Did you mean 'ones'"),
        ({"direction": "0 0; 1 1"}, "does not fit"),
        ({"direction": "120%"}, "share of the features"),
        ({"shift": "nan"}, "finite"),
        ({"features": 10**9}, "too large to simulate"),
        ({"spread": 0}, "greater than 0"),
    ],
)
def test_faults_name_their_remedy(keys, message):
    with pytest.raises(MvflowError, match=message):
        Scenarios.parse({"sizes": "5+5", "features": 3} | keys)
