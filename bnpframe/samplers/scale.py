"""What every term of the log scale shares.

A row's precision is a product with one factor for each owner: its given weight, exp(-2 log_scale) from the terms of
`sigma=`, and the kernel's latent precision. `row_weights` is the product of the first two, and `precision` of all.
"""

import math
from typing import NamedTuple

import numpy as np

from ..engine.jit import bare
from ..engine.plan import Plan
from .arrays import Array, Scales, Waist

LOG_SCALE_LIMIT = 12.0
"""The prior is cut off where a fitted row's log scale is further than this from 0, a factor of 160,000.

Rows that can be fitted exactly would otherwise drive their scale to 0. Every move of a scale term must keep to it.
"""


class RowScales(NamedTuple):
    given_weights: Array
    log_scale: Array
    """The sum of the terms of `sigma=`. It starts at 0."""
    row_weights: Array
    precision: Array


def declare(plan: Plan, weights: np.ndarray) -> None:
    plan.constant(given_weights=weights)
    plan.state(log_scale=np.zeros(len(weights)), row_weights=weights)


@bare
def standard_squares(rows: Waist, scales: Scales, out: Array) -> None:
    """Where rows are conjugate, adding d to a row's log scale gives it the log likelihood -d - out exp(-2 d) / 2."""
    for i in range(out.size):
        out[i] = rows.precision[i] * (rows.target[i] - rows.predictor[i]) ** 2 / scales.sigma2[scales.owner[i]]


@bare
def rescale(scaled: RowScales, change: Array) -> None:
    """Add to each row's log scale, and leave the kernel's factor of its precision as it is."""
    for i in range(change.size):
        latent = scaled.precision[i] / scaled.row_weights[i]
        scaled.log_scale[i] += change[i]
        scaled.row_weights[i] = scaled.given_weights[i] * math.exp(-2 * scaled.log_scale[i])
        scaled.precision[i] = latent * scaled.row_weights[i]
