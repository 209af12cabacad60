"""What is measured of a sample whichever method tests it: in its own distance, and after any covariates."""

import numpy as np
from scipy.sparse import csr_array

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.methods.base import Sample
from mvflow.stats.description.effects import EffectSizes
from mvflow.stats.distances import inner_products, squared_from
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import Adjusted


def effect_size(sample: Sample, grouping: Grouping, effect_sizes: EffectSizes) -> tuple[float, float, float]:
    """The estimate and its interval."""
    rows = effect_sizes.rows
    if sample.distance is not None:
        try:
            return effect_sizes(sample.x, _squared_distances(sample, grouping, rows))
        except Unsuitable:
            return np.nan, np.nan, np.nan
    if isinstance(grouping, Adjusted):
        return effect_sizes(grouping.model.residuals(sample.x))
    return effect_sizes(sample.rows, sample.squared_distances if len(rows) == len(sample.rows) else None)


def r_squared(sample: Sample, grouping: Grouping) -> float:
    """The comparison's sum of squares over the total about the centroid, or for one sample about the centre."""
    if sample.distance is not None:
        try:
            products = sample.inner_products
        except Unsuitable:
            return np.nan
        basis = _basis(grouping)
        explained, total = np.trace(basis @ (basis @ products).T), products.trace()
    else:
        explained, total = sample.by_feature(_sums_of_squares, grouping)[0].sum(axis=0).tolist()
    return float(explained / total) if total > 0 else np.nan


def _sums_of_squares(columns: Floats, grouping: Grouping) -> tuple[Floats]:
    """By feature: that of the comparison, and the total. Without BLAS, a feature's neighbours change no bit."""
    if len(grouping.group_sizes) > 1:
        columns = columns - columns[:, :1]  # exact for constant features, whatever their offset
        columns -= columns.mean(axis=1, keepdims=True)
    basis = _basis(grouping)
    coordinates = (
        np.einsum("fi,ci->fc", columns, basis) if isinstance(basis, np.ndarray) else (basis @ columns.T).T
    )
    return (
        np.column_stack(
            [np.einsum("fi,fi->f", each, each) for each in (np.ascontiguousarray(coordinates), columns)]
        ),
    )


def ordination(sample: Sample, grouping: Grouping, rows: Ints) -> tuple[Floats, Floats]:
    """Some rows on their first two principal coordinates, and the share of their variation along each."""
    if sample.distance is not None:
        products = inner_products(_squared_distances(sample, grouping, rows))
    else:
        points = (grouping.model.residuals(sample.x) if isinstance(grouping, Adjusted) else sample.x)[rows]
        points = points if sample.one_sample else points - points.mean(axis=0)
        products = points @ points.T
    values, vectors = np.linalg.eigh(products)
    top, total = np.maximum(np.append(values[::-1], 0.0)[:2], 0.0), values.clip(0.0).sum()
    axes = np.column_stack([vectors[:, ::-1], np.zeros(len(rows))])[:, :2] * np.sqrt(top)
    return axes, top / total if total > 0 else np.zeros(2)


def _squared_distances(sample: Sample, grouping: Grouping, rows: Ints) -> Floats:
    squared = sample.squared_distances
    if isinstance(grouping, Adjusted) and grouping.model.nuisance.shape[1] > 1:
        squared = squared_from(grouping.model.residual_products(sample.inner_products))
    return squared if len(rows) == len(squared) else squared[np.ix_(rows, rows)]


def _basis(grouping: Grouping) -> "Floats | csr_array":
    """Orthonormal rows for what is tested."""
    return (
        np.ascontiguousarray(grouping.model.tested.T)
        if isinstance(grouping, Adjusted)
        else grouping.mean_basis
    )
