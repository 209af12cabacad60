"""The steps of the adaptive test's neighbourhoods that would each be several passes over their matrix."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import loop
from mvflow.kernels.simd import (
    WIDTH,
    add_product,
    broadcast,
    lane_sum,
    load_within,
    multiply,
    store_within,
    zeros,
)


@loop
def fill_remoteness(products: Floats, own: Floats, squares: Floats, mirrored: bool, out: Floats) -> None:
    """The squared distances of rows from some centres, plus a positive term that covers their rounding errors.

    `own` and `squares` are the squared lengths of centres and rows. If `mirrored`, a row's nearer image counts.
    """
    for c in range(len(own)):
        added = 2.0 * own[c] + 1.0
        for i in range(len(squares)):
            out[c, i] = squares[i] - 2.0 * (abs(products[c, i]) if mirrored else products[c, i]) + added


@loop
def normalise_rows(rows: Floats) -> None:
    for r in range(len(rows)):
        row, total = rows[r], zeros()
        for i in range(0, len(row), WIDTH):
            total = add_product(total, load_within(row, i), load_within(row, i))
        factor = broadcast(1.0 / np.sqrt(lane_sum(total)))
        for i in range(0, len(row), WIDTH):
            store_within(row, i, multiply(load_within(row, i), factor))
