"""The fixed coefficients' part in `window_hmc`.

Where the atoms are intercepts, the steps between them and the slopes in beta can stand in for each other, and known
labels would hold both in place. So beta moves too, if its prior is normal and it has columns that the atoms lack.
The position of its block is the change in beta. Held rows take part here, through their own atoms.
"""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Clusters, Fixed
from ..linalg import fill
from .window import (
    FORCE,
    HELD,
    POSITION,
    PRECISION,
    RESIDUAL,
    SCORE,
    SHIFT,
    Window,
    add_column_products,
    multiply_columns,
)


class MovingBeta(NamedTuple):
    fixed: Fixed
    predictor: Array
    beta_blocks: Array
    """One block, or none if beta stays."""
    beta_gram: Array
    beta_precision: Array
    beta_mean: Array
    beta_scale: Array
    """The prior is N(beta_mean, beta_scale[0] inverse(beta_precision))."""


def declare(plan: Plan) -> None:
    x = plan["x"].value
    z = plan["z"].value
    signed = z.any(axis=0).all()  # the features of a row whose z is 0 leave out the sign of its residual
    moves = bool(plan["plainly_gaussian"].value and len(x) > len(z) and signed)
    p = len(x) * moves
    plan.state(beta_blocks=np.zeros((int(moves), p + 3, p)))
    plan.constant(beta_gram=x[:p] @ x[:p].T / x.shape[1])
    if moves:
        plan.constant(
            beta_precision=plan["prior_precision"], beta_mean=plan["prior_mean"], beta_scale=plan["prior_scale"]
        )
    else:
        plan.constant(beta_precision=np.zeros((0, 0)), beta_mean=np.zeros(0), beta_scale=np.ones(1))


@bare
def set_beta_mass(moving: MovingBeta, information: float) -> None:
    """For typical rows whose precisions sum to `information`."""
    for block in moving.beta_blocks:
        fill(block[POSITION], 0.0)
        for a in range(block.shape[1]):
            for b in range(a + 1):
                block[a, b] = information * moving.beta_gram[a, b] + moving.beta_precision[a, b] / moving.beta_scale[0]


@bare
def shift_rows(moving: MovingBeta, window: Window) -> None:
    for block in moving.beta_blocks:
        multiply_columns(moving.fixed.x, block[POSITION], 0, window.window_rows[SHIFT])


@bare
def weigh_beta(moving: MovingBeta, window: Window, clusters: Clusters) -> float:
    """The force on beta, after `share_rows`. Returns the log of its prior and of the held rows' likelihood."""
    rows = window.window_rows
    beta = moving.fixed.beta
    total = 0.0
    for block in moving.beta_blocks:
        for i, k in enumerate(clusters.labels):
            if rows[HELD, i]:
                error = rows[RESIDUAL, i] - rows[SHIFT, i]
                for a in range(len(window.z)):
                    error -= window.z[a, i] * clusters.atoms[k, a]
                rows[SCORE, i] = error * rows[PRECISION, i] / clusters.variances[k]
                total -= error * rows[SCORE, i] / 2
        for a in range(beta.size):
            force = 0.0
            for b in range(beta.size):
                force -= moving.beta_precision[a, b] * (beta[b] + block[POSITION, b] - moving.beta_mean[b])
            block[FORCE, a] = force / moving.beta_scale[0]
            total += block[FORCE, a] * (beta[a] + block[POSITION, a] - moving.beta_mean[a]) / 2
        add_column_products(moving.fixed.x, 0, rows[SCORE], block[FORCE])
    return total


@bare
def adopt_beta(moving: MovingBeta, window: Window, features: Array) -> None:
    """Add the change to beta, and to all that follows from it."""
    rows = window.window_rows
    for block in moving.beta_blocks:
        for a in range(block.shape[1]):
            moving.fixed.beta[a] += block[POSITION, a]
        for i, shift in enumerate(rows[SHIFT]):
            residual = rows[RESIDUAL, i] - shift
            moving.fixed.fixed_part[i] += shift
            moving.predictor[i] += shift
            features[1, i] = rows[PRECISION, i] * residual**2
            for a in range(len(window.z)):
                features[2 + a, i] = rows[PRECISION, i] * residual * window.z[a, i]
