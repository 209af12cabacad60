"""Spatial medians and robust shapes, with the rows standardised by them."""

from typing import NamedTuple

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.families.shapes import approach_median, standardise_signs
from mvflow.kernels.linear import normalise_rows
from mvflow.methods.shared.conditioning import column_medians
from mvflow.methods.shared.scores import ROUNDING

STEPS = 2000
UNSETTLED = (
    "the robust standardisation did not converge, as happens when many observations lie in one subspace; "
    "resampled p-values remain valid"
)


class Fit(NamedTuple):
    """Standardised rows z, such that the given rows are location + z @ root'."""

    z: Floats
    location: Floats
    root: Floats
    settled: bool

    @property
    def note(self) -> str:
        return "" if self.settled else UNSETTLED


def fit_signs(white: Floats, locate: bool) -> Fit:
    """Tyler's shape of whitened rows about the origin; with `locate`, Hettmansperger and Randles's pair."""
    if locate and white.shape[1] == 1:
        location = column_medians(white)
        return Fit(white - location, location, np.eye(1), True)
    z = white.copy() if locate else white * (np.abs(white).max(axis=1, keepdims=True) > ROUNDING)
    return Fit(z, *standardise_signs(z, locate, STEPS))


def fit_spatial_median(x: Floats) -> tuple[Floats, Floats, bool]:
    """The spatial median, the rows less it, and whether it converged.

    The start is the marginal median, which is the conventional answer if the rows lie on a line.
    """
    location = column_medians(x)
    z = x - location
    for _ in range(50):
        moved, settled = approach_median(z, 60)
        location += moved
        if settled:
            break
        step = _newton_step(z)
        z -= step
        location += step
    return location, z, settled


def _newton_step(z: Floats) -> Floats:
    """Weiszfeld's steps crawl along a flat valley, as when one feature dwarfs the rest; this crosses it."""
    signs, lengths = normalise_rows(z, 0.0)
    weights = np.divide(1.0, lengths, out=np.zeros(len(z)), where=lengths > 0)
    _, values, axes = np.linalg.svd(signs * np.sqrt(weights)[:, None], full_matrices=False)
    curvature = np.maximum(weights.sum() - values**2, 1e-15 * weights.sum())
    step = axes.T @ (axes @ signs.sum(axis=0) / curvature)
    for _ in range(60):
        if normalise_rows(z - step, 0.0)[0].sum(axis=0) @ step >= 0:  # still downhill on arrival
            return step
        step *= 0.7
    return np.zeros_like(step)
