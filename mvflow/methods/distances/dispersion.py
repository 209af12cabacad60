"""The test of equal dispersion of Anderson (2006), about centroids."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.errors import Unsuitable
from mvflow.methods.base import GROUPS, Cost, Method, Sample, at_least, centre
from mvflow.methods.distances.energy_permanova import analysis_of_variance
from mvflow.settings import Settings
from mvflow.stats.forms import Gram, Quadratic


class DispersionOptions(Settings):
    bias_adjust: bool = False
    """Correct each distance for the pull of its own observation on the centroid, which makes small groups look
    tight. With covariates this is always done."""


def permdisp(sample: Sample, fitted: Floats, covariates: bool, bias_adjust: bool = False) -> Quadratic:
    """`fitted` is an orthonormal basis of the centroids. Negative squared distances count as zero."""
    if sample.distance is None:
        centred = sample.x - sample.x[0]
        residuals = centred - fitted @ (fitted.T @ centred)
        squares, whole = np.einsum("if,if->i", residuals, residuals), float(np.vdot(centred, centred))
    else:
        products = sample.inner_products
        half = products - fitted @ (fitted.T @ products)
        squares, whole = (
            half.diagonal() - np.einsum("ic,ic->i", half @ fitted, fitted),
            float(products.trace()),
        )
    distances = np.sqrt(np.where(squares > 1e-14 * whole / len(squares), squares, 0.0))
    if bias_adjust or covariates:
        freedom = 1.0 - np.einsum("ic,ic->i", fitted, fitted)
        if freedom.min() < 1e-9:
            raise Unsuitable("an observation is alone in its level of a covariate, so it has no dispersion")
        distances /= np.sqrt(freedom)
    if np.ptp(distances) <= 1e-9 * distances.max():
        raise Unsuitable("every observation is equally far from its centroid")
    unequal = not (bias_adjust or covariates) and min(sample.sizes) < min(20, max(sample.sizes))
    note = "small groups look tighter than large ones; the option bias_adjust corrects for that" * unequal
    return analysis_of_variance(Gram(centre(distances[:, None])), len(sample.sizes), note)


METHODS = (
    Method(
        name="permdisp",
        summary="Distances from each group's own centroid: differences in dispersion, whatever the means.",
        statistic="F of the distances to centroids",
        citation="Anderson (2006)",
        embed=permdisp,
        embed_distances=permdisp,
        embed_linear=permdisp,
        about_centroids=True,
        designs=GROUPS,
        needs=(at_least(3),),
        invariances=("shift", "scale", "feature_order", "rotation"),
        options=DispersionOptions,
        cost=Cost(embed=lambda n, d: 1e-4 + 1e-8 * n * d, replicate=lambda n, d: 3e-9 + 2e-9 * n),
    ),
)
