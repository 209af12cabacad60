"""The multivariate Kolmogorov-Smirnov test of Fasano and Franceschini (1987)."""

from mvflow.kernels.families.orthants import orthant_gaps, orthant_lists
from mvflow.methods.base import TWO, Cost, Method, Sample, at_most
from mvflow.methods.shared.scores import MARGINAL, join_notes
from mvflow.stats.forms import General


def fasano_franceschini(sample: Sample) -> General:
    varies = sample.varying  # a constant feature would empty every open orthant
    x = sample.x.compress(varies, axis=1) if varies.any() else sample.x
    lists = orthant_lists(x)
    sparse = "orthants far outnumber the observations: expect little power" * (2 ** x.shape[1] > len(x) ** 2)
    return General(
        score=lambda labels: orthant_gaps(lists, labels), note=join_notes(sample.constant_note, sparse)
    )


METHODS = (
    Method(
        name="fasano_franceschini",
        summary="The largest gap between the groups' shares of an orthant: any difference, in few features.",
        statistic="n1 n2 (D1 + D2)",
        citation="Fasano and Franceschini (1987)",
        embed=fasano_franceschini,
        takes_models=False,
        designs=TWO,
        needs=(at_most(10_000),),
        invariances=MARGINAL,
        cost=Cost(
            embed=lambda n, d: 1e-4 + 3e-9 * n * n * (d + 2),
            replicate=lambda n, d: 5e-9 * n + 1e-10 * n * n,
            memory=lambda n, d: 16.0 * n * d + 4.0 * n * n,
        ),
    ),
)
