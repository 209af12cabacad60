"""The level and power of tests under a model, with covariates that are confounded with the groups.

`pytest -m slow tests/simulations/test_model_level.py -rP` prints the tables of docs/models.md. Noise is synthetic,
except where it is called expression: that is drawn from the leukemia data, and skips without them.
"""

import functools
import zlib

import numpy as np
import pytest
import xarray as xr
from shared_data import shared

import mvflow
from mvflow.io.sets import read_sets
from mvflow.methods.base import Sample
from mvflow.methods.procedure import Outcome, Procedure
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import Adjusted
from mvflow.stats.models.observed import ModelTest
from mvflow.stats.schemes import Scheme
from mvflow.studies.trials import decide

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

LEVEL, MOST, RESAMPLES = 0.05, 0.07, 99
TRIALS = {12: 2000, 24: 1000, 60: 1000, 200: 600}


@functools.cache
def leukemia():
    folder = shared("data/leukemia")
    return mvflow.read(folder / "expression.tsv.gz", samples=folder / "samples.csv")


@functools.cache
def expression_values():
    x = leukemia().values.astype(float)
    return (x - x.mean(axis=0)) / x.std(axis=0)


def expression(rng, n, d):
    """Random genes of random patients, who repeat only if there are too few."""
    x = expression_values()
    return x[np.ix_(rng.choice(len(x), n, replace=n > len(x)), rng.choice(x.shape[1], d, replace=False))]


NOISE = {
    "normal": lambda rng, n, d: rng.normal(size=(n, d)),
    "t2": lambda rng, n, d: rng.standard_t(2, (n, d)),
    "t2 rows": lambda rng, n, d: rng.normal(size=(n, d)) / np.sqrt(rng.chisquare(2, (n, 1)) / 2),
    "skewed": lambda rng, n, d: rng.lognormal(size=(n, d)),
    "expression": expression,
}


def generator(*cell):
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def confounded(rng, n):
    """Half or a third are treated, and they are 1.5 standard deviations older. Sex is unrelated."""
    while True:
        arm = rng.permutation(np.arange(n) < n // rng.choice([2, 3])).astype(int)
        covariates = np.column_stack([rng.normal(size=n) + 1.5 * arm, rng.permutation(np.arange(n) % 2)])
        if abs(np.corrcoef(arm, covariates[:, 1])[0, 1]) < 0.99:
            return arm, covariates


def trial(rng, noise, n, d):
    """Data without an effect of the arm. The covariates' effects are 0, 0.5 or 3 times the scale of the noise."""
    arm, covariates = confounded(rng, n)
    x = NOISE[noise](rng, n, d) + rng.choice([0.0, 0.5, 3.0]) * covariates @ rng.normal(size=(2, d))
    return x, Adjusted.fit(arm, Scheme.build(n), covariates, arm[:, None].astype(float))


def rejects(rng, method, x, grouping, null="auto"):
    procedure = Procedure(method, {}, null, RESAMPLES, int(rng.integers(2**62)))
    return decide(procedure, Sample(np.ascontiguousarray(x), grouping.group_sizes), grouping, LEVEL)[0]


def percent(outcomes):
    return " | ".join(f"{100 * rate:.1f}" for rate in np.mean(outcomes, axis=0))


@pytest.mark.parametrize("d", [5, 100])
@pytest.mark.parametrize("n", TRIALS)
@pytest.mark.parametrize("noise", NOISE)
def test_level_and_power_after_covariates(noise, n, d):
    """For the power, every feature is shifted by the same amount, up or down."""
    rng, level, power = generator(noise, n, d), [], []
    for t in range(TRIALS[n]):
        x, grouping = trial(rng, noise, n, d)
        level.append([rejects(rng, method, x, grouping) for method in ("adaptive", "permanova")])
        if t < 200:
            x = x + np.outer(grouping.labels, rng.choice([-1, 1], d)) * 6.5 / n**0.5 / d**0.25
            power.append([rejects(rng, method, x, grouping) for method in ("adaptive", "permanova")])
    print(f"| {noise} | {n} | {d} | {percent(level)} | {percent(power)} |")
    assert np.mean(level, axis=0)[0] <= MOST


TIED = {
    "sparse": lambda rng, age, sex: (
        (rng.random((len(sex), 40)) < 0.1 + 0.1 * sex) * rng.lognormal(size=(len(sex), 40))
    ),
    "scores": lambda rng, age, sex: rng.binomial(4, 0.4 + 0.2 * sex, (len(sex), 40)),
    "counts": lambda rng, age, sex: rng.poisson(10 + age * rng.uniform(0, 2, 40)),
}


@pytest.mark.parametrize("n", [24, 200])
@pytest.mark.parametrize("kind", TIED)
def test_level_of_tied_features_after_a_skewed_covariate(kind, n):
    rng, outcomes = generator(kind, n), []
    for _ in range(600):
        arm, covariates = confounded(rng, n)
        covariates[:, 0] = np.exp(covariates[:, 0] / 1.5)
        x = TIED[kind](rng, covariates[:, :1], covariates[:, 1:]).astype(float)
        grouping = Adjusted.fit(arm, Scheme.build(n), covariates, arm[:, None].astype(float))
        outcomes.append([rejects(rng, method, x, grouping) for method in ("adaptive", "permanova")])
    print(f"| {kind} | {n} | {percent(outcomes)} |")
    assert np.mean(outcomes, axis=0)[0] <= MOST


def other_schemes(rng, x, model):
    """Whether PERMANOVA rejects if residuals are permuted: against the tested column alone, or the whole design."""
    residuals = model.residuals(x)
    orders = [np.arange(len(x)), *rng.permuted(np.tile(np.arange(len(x)), (RESAMPLES, 1)), axis=1)]
    squares = ((np.hstack([model.nuisance, model.tested])[orders].transpose(0, 2, 1) @ residuals) ** 2).sum(
        axis=2
    )
    statistics = squares[:, -1], squares[:, -1] / (np.vdot(residuals, residuals) - squares.sum(axis=1))
    return [np.mean(each >= each[0] * (1 - 1e-10)) <= LEVEL for each in statistics]


@pytest.mark.parametrize("noise", ["normal", "t2", "expression"])
def test_the_schemes_that_were_not_chosen(noise):
    rng, outcomes = generator("schemes", noise), []
    for _ in range(1000):
        x, grouping = trial(rng, noise, 12, 100)
        procedure = Procedure("adaptive", {}, "auto", RESAMPLES, int(rng.integers(2**62)))
        form = procedure.method.embed(Sample(grouping.model.residuals(x), grouping.group_sizes))
        outcome = procedure.apply(Sample(x, grouping.group_sizes), grouping)
        raw = procedure.method.embed(Sample(x, grouping.group_sizes))
        row = [*other_schemes(rng, x, grouping.model), rejects(rng, "permanova", x, grouping)]
        for test in [
            ModelTest(each, grouping, grouping.model, "auto", procedure.seed) for each in (raw, form)
        ] + [outcome.test]:
            outcome.test = test
            row.append(procedure.conclude(outcome).pvalue <= LEVEL)
        outcomes.append(row)
    print(f"| {noise} | {percent(outcomes)} |")
    rates = np.mean(outcomes, axis=0)
    assert rates[0] > MOST >= max(rates[2], rates[-1])


def test_residuals_fail_in_some_designs_where_levelled_rows_do_not():
    """Ten designs of 3 v 9, each held fixed for 300 samples of 200 normal features."""
    rng, arm, rates = generator("fixed designs"), (np.arange(12) < 3).astype(int), []
    for _ in range(10):
        covariates = np.column_stack([rng.normal(size=12) + 1.5 * arm, rng.permutation(np.arange(12) % 2)])
        grouping, outcomes = Adjusted.fit(arm, Scheme.build(12), covariates, arm[:, None].astype(float)), []
        for seed in range(300):
            x, procedure = (
                rng.normal(size=(12, 200)) + covariates @ rng.normal(size=(2, 200)),
                Procedure("adaptive", {}, "auto", RESAMPLES, seed),
            )
            form = procedure.method.embed(Sample(grouping.model.residuals(x), grouping.group_sizes))
            outcome = Outcome("ok", test=ModelTest(form, grouping, grouping.model, "auto", seed))
            outcomes.append(
                [procedure.conclude(outcome).pvalue <= LEVEL, rejects(rng, "adaptive", x, grouping)]
            )
        rates.append(np.mean(outcomes, axis=0))
    worst = np.max(rates, axis=0)
    print(f"| worst of ten fixed designs | {percent([worst])} |")
    assert worst[1] < worst[0]


@pytest.mark.parametrize("noise", NOISE)
def test_rotation_of_three_against_three(noise):
    rng, grouping = generator("rotation", noise), Grouping.build(np.arange(6) // 3)
    methods = "adaptive", "permanova", "energy", "spatial_rank_cvm"
    samples = (NOISE[noise](rng, 6, 50) for _ in range(1000))
    outcomes = [[rejects(rng, method, x, grouping, "rotation") for method in methods] for x in samples]
    print(f"| {noise} | {percent(outcomes)} |")
    assert np.mean(outcomes, axis=0)[0] <= MOST


def test_rotation_of_subsets_of_one_leukemia_group():
    data = leukemia()
    data = data[(data.lineage == "B") & (data.mol_biol == "NEG")]
    members = read_sets(shared("data/leukemia/go_bp.gmt.gz")).members
    place = {gene: i for i, gene in enumerate(data[data.dims[1]].values.tolist())}
    sets = [[place[gene] for gene in genes if gene in place] for genes in members.values()]
    rng, grouping, values = generator("subsets"), Grouping.build(np.arange(6) // 3), data.values.astype(float)
    outcomes = []
    for _ in range(4000):
        x = values[np.ix_(rng.choice(len(values), 6, replace=False), sets[rng.integers(len(sets))])]
        outcomes.append(
            [rejects(rng, method, x, grouping, "rotation") for method in ("adaptive", "permanova")]
        )
    print(f"| leukemia sets | {percent(outcomes)} |")
    assert (np.mean(outcomes, axis=0) <= MOST).all()


@pytest.mark.parametrize("equal", [True, False], ids=["equal", "unequal"])
@pytest.mark.parametrize("within", [False, True], ids=["between", "within"])
def test_level_with_blocks(within, equal):
    """Twelve subjects, whose own effects are as large as the noise. Within them, the treatment's effect varies."""
    rng, outcomes = generator("blocks", within, equal), []
    for _ in range(1000):
        subject = np.arange(12).repeat(4 if equal else rng.integers(2, 9, 12))
        arm, covariates = (each[subject] for each in confounded(rng, 12))
        x = (
            rng.normal(size=(len(subject), 20))
            + rng.normal(size=(12, 20))[subject]
            + covariates @ rng.normal(size=(2, 20))
        )
        if within:
            arm = np.arange(len(subject)) % 2
            x += (arm[:, None] - 0.5) * rng.normal(size=(12, 20))[subject]
        grouping = Adjusted.fit(
            arm, Scheme.build(len(x), None, subject), covariates, arm[:, None].astype(float)
        )
        outcomes.append([rejects(rng, method, x, grouping) for method in ("adaptive", "permanova")])
    print(
        f"| blocks, {'within' if within else 'between'}, {'equal' if equal else 'unequal'} | {percent(outcomes)} |"
    )
    assert np.mean(outcomes, axis=0)[0] <= MOST


@pytest.mark.parametrize("noise", ["t2", "expression"])
def test_step_down_holds_the_family_wise_rate_after_covariates(noise):
    """Of twenty overlapping sets, the first two have an effect."""
    rng, errors, found = generator("step-down", noise), [], []
    sets = {
        f"set{i}": [str(f) for f in range(5 * i + 10 * (i > 1), 5 * i + 10 * (i > 1) + 10)] for i in range(20)
    }
    for seed in range(500):
        arm, covariates = confounded(rng, 24)
        x = NOISE[noise](rng, 24, 120) + covariates @ rng.normal(size=(2, 120))
        x[:, :15] += 3.0 * arm[:, None]
        labels = {"arm": arm, "age": covariates[:, 0], "sex": covariates[:, 1]}
        data = xr.DataArray(
            x, {name: ("sample", values) for name, values in labels.items()}, ("sample", "feature")
        )
        data = data.assign_coords(sample=np.arange(24), feature=np.arange(120).astype(str))
        results = mvflow.compare_many(
            data, group_by="arm", adjust_for=["age", "sex"], sets=sets, n_resamples=199, rng=seed
        )
        assert results.fwer_family.values.flat[0].startswith("Westfall-Young")
        rejected = results.pvalue_fwer.values.ravel() <= LEVEL
        errors.append(rejected[2:].any())
        found.append(rejected[:2].mean())
    print(f"| family-wise, {noise} | {percent(np.column_stack([errors, found]))} |")
    assert np.mean(errors) <= MOST


@pytest.mark.parametrize("noise", ["normal", "t2", "skewed"])
def test_level_of_permdisp(noise):
    """It is vegan's test, and has its faults. Only with normal errors and `bias_adjust` is the level claimed."""
    rng, outcomes = generator("permdisp", noise), []
    for _ in range(1000):
        x = NOISE[noise](rng, 30, 20)
        splits = [(15, False), (8, False), (8, True)]
        results = [
            mvflow.compare(
                x[:size], x[size:], method="permdisp", bias_adjust=adjust, n_resamples=RESAMPLES, rng=rng
            )
            for size, adjust in splits
        ]
        outcomes.append([result.pvalue <= LEVEL for result in results])
    print(f"| permdisp, {noise} | {percent(outcomes)} |")
    assert noise != "normal" or np.mean(outcomes, axis=0)[2] <= MOST
