"""Drivers stand out after allowing for their number, and for the model."""

import numpy as np
import pytest
from arrays import matrix

from mvflow import compare, compare_many


def test_features_that_do_not_differ_are_rarely_named():
    rng, innocent = np.random.default_rng(0), 0
    for _ in range(100):
        x, y = rng.standard_t(4, (7, 96)), rng.standard_t(4, (56, 96))
        x[:, 3] -= 20
        drivers = compare(x, y, method="energy", n_resamples=9).drivers
        assert drivers[3] < 0
        innocent += len(drivers) > 1
    assert innocent <= 10  # the upper 1% point of the binomial distribution at 5%


def test_a_gross_change_is_named_where_ranks_alone_could_not_show_it():
    x, y = np.random.default_rng(1).normal(size=(2, 4, 2000))
    x[:, 7] += 100
    assert list(compare(x, y, method="energy").drivers) == [7]


@pytest.mark.filterwarnings("ignore:.*strongly tied")
def test_drivers_are_adjusted_for_covariates():
    rng, group = np.random.default_rng(2), np.arange(60) % 2
    age, x = 2 * group + rng.normal(size=60), rng.normal(size=(60, 6))
    x[:, 0] += 3 * age
    x[:, 1] += 4 * group
    data, settings = (
        matrix(x, group=group, age=age),
        {"group_by": "group", "methods": "energy", "n_resamples": 199},
    )
    assert set(compare_many(data, **settings).drivers.item().split(", ")) == {"f000", "f001"}
    adjusted = compare_many(data, **settings, adjust_for="age")
    assert (adjusted.drivers.item(), adjusted.driver_signs.item(), adjusted.reference.item()) == (
        "f001",
        '["up"]',
        "0",
    )
